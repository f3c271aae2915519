"""Filling the pixels that a mask marks, from other frames where they show."""
