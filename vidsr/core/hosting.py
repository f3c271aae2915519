"""Whether vidsr has its process to itself, or is a guest in someone else's program."""

import ctypes
import sys
import threading

alone = threading.Event()
"""Set by the command. Only then may a setting that holds for the whole process be changed."""


def take_over() -> None:
    """Say that the process is vidsr's own, and tune it."""
    alone.set()
    keep_freed_memory()


def keep_freed_memory() -> None:
    """Stop glibc from returning each frame's arrays to the system, only to fault them in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        for option, megabytes in ((trim_threshold, 256), (top_pad, 16), (mmap_threshold, 32)):
            mallopt(option, megabytes << 20)
        arena_max = -8
        mallopt(arena_max, 1)  # or each thread keeps a heap as large as its own peak
