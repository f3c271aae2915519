"""From an input to timed frames."""
