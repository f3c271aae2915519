"""From frames, and the input's other tracks, to a finished output."""
