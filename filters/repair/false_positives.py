"""Telling a ball or confetti from a blemish: they turn up elsewhere in the next picture."""

import numpy as np

from vidsr.core.frame import Array

from .kernels.blemishes import found_near
from .neighbours import Neighbours

_LONGEST = 48  # pixels
_TRAVEL = 12, 40  # lines and columns that a thing may move from one picture to the next
_CROWD = 12, 48  # lines and columns within which a mark is taken to be one of a crowd
# Error as a share of the mark's squared contrast. The opposite field shows other lines of it.
_SAME, _SAME_IN_OTHER_FIELD = 0.2, 0.45
_MATCHES = 2  # another blemish may look the same by chance, but hardly two


def belong_to_scene(run: Neighbours, usable: list[int], residual: Array, marks: Array) -> Array:
    """Return which `marks` are part of the scene. Each is (line, start, stop, height)."""
    line, start, stop, _ = marks.T
    short = stop - start <= _LONGEST
    real = np.zeros(len(marks), bool)
    for n in np.flatnonzero(short):
        # Things in a crowd cover each other and change shape, so one vouches for those near it.
        if not real[n] and _moves_on(run, usable, residual, *marks[n].tolist()):
            apart = np.maximum(start - stop[n], start[n] - stop)
            real |= short & (np.abs(line - line[n]) <= _CROWD[0]) & (apart <= _CROWD[1])
    return real


def _moves_on(
    run: Neighbours, usable: list[int], residual: Array, y: int, start: int, stop: int, height: int
) -> bool:
    lines, top, left = run.packed(0), max(y - height, 0), max(start - 3, 0)
    area = np.s_[top : y + height + 1, left : stop + 3]
    # It moves onto other backgrounds, so only the levels nearer to its own are compared.
    level = float(lines[y, start:stop].mean())
    ground = level - 0.6 * float(residual[y, start:stop].mean())
    levels = min(level, ground), max(level, ground)
    patch, without = (np.clip(a, *levels) for a in (lines[area], lines[area] - residual[area]))
    contrast = float(min(np.sum((patch - ground) ** 2), np.sum((patch - without) ** 2)))
    matches = 0
    for offset in sorted(usable, key=abs):
        if abs(offset) > 1 and not matches:
            break
        down, across = (abs(offset) * distance for distance in _TRAVEL)
        box = top - down, top + down, left - across, left + across
        same = _SAME if run.parity(offset) == run.parity(0) else _SAME_IN_OTHER_FIELD
        matches += found_near(patch, run.packed(offset), box, levels, same * contrast)
        if matches == _MATCHES:
            return True
    return False
