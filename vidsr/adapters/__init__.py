"""Frames in, frames out: the engine inside somebody else's program."""
