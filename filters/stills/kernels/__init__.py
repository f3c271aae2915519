"""Solving for the picture that explains a burst of frames."""
