"""Telling frames that only repeat the one before, as a change of rate leaves them."""

from collections.abc import Sequence

import cv2
import numpy as np

from vidsr.analysis.alignment import shrunk
from vidsr.core.frame import Array

_BLOCK = 8  # pixels
_EXACT, _RECODED = 0.25, 2.0  # levels by which a repeat may differ: at any time, and amid motion
_SHARE = 0.2  # of the changes around it
AROUND = 3
"""The changes on each side with which `are_repeats` compares one."""


def change_between(first: Array, second: Array) -> float:
    """Return how much two pictures differ, in levels. A small thing that moves outweighs noise."""
    difference = cv2.absdiff(first, second)
    size = max(difference.shape[1] // _BLOCK, 1), max(len(difference) // _BLOCK, 1)
    blocks = shrunk(difference, size).astype(np.float64)
    return float(np.mean(blocks**4) ** 0.25)


def are_repeats(changes: Sequence[float]) -> list[bool]:
    """Return for each `change_between` consecutive frames whether only coding made it."""
    found = []
    for n, change in enumerate(changes):
        sides = changes[max(n - AROUND, 0) : n], changes[n + 1 : n + 1 + AROUND]
        # The lesser side, so that the calm beside a cut is not taken for repeats.
        usual = min((max(side) for side in sides if side), default=0.0)
        found.append(change < _EXACT or change < min(_SHARE * usual, _RECODED))
    return found
