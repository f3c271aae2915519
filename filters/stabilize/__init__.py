"""The stabiliser: `track` follows the camera on the input, and `stabilize` moves the output."""
