"""The pictures around the current one, as the repairs read them."""

from typing import NamedTuple

import cv2
import numpy as np

from vidsr.core.frame import Array

from ..motion import neighbours
from .pictures import own_rows

_NOTE = "line motion"


class _Motion(NamedTuple):
    parity: int | None
    onward: Array | None
    """The flow to the next picture, before the lines of either were moved."""
    shifts: Array


class Neighbours(neighbours.Neighbours):
    """Adds the pictures' own lines, and takes over the motion that an earlier repair found."""

    def lines(self, offset: int) -> Array:
        return own_rows(self.window[offset].luma, self.parity(offset))

    def packed(self, offset: int) -> Array:
        """Return `lines` as one block of memory, for kernels."""
        key = "packed lines", self.parity(offset)
        return self.window[offset].shared(key, lambda: np.ascontiguousarray(self.lines(offset)))

    def _searched(self, source: int, target: int) -> Array:
        noted = self._noted_flow(source)
        return super()._searched(source, target) if noted is None else noted

    def note(self, shifts: Array) -> dict[str, object]:
        """Return notes that spare the next stage a search, after lines were moved by `shifts`."""
        onward = self.flow(0, 1) if 1 in self.offsets else None
        return {_NOTE: _Motion(self.parity(0), onward, shifts)}

    def _noted_flow(self, offset: int) -> Array | None:
        own, other = (self.window[n].notes.get(_NOTE) for n in (offset, offset + 1))
        if not (isinstance(own, _Motion) and isinstance(other, _Motion)) or own.onward is None:
            return None
        if (own.parity, other.parity) != (self.parity(offset), self.parity(offset + 1)):
            return None
        flow, moved = own.onward.copy(), (own.shifts - other.shifts)[:, None]
        flow[..., 0] += cv2.resize(moved, (1, len(flow)), interpolation=cv2.INTER_AREA)
        return flow
