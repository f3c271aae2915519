"""The fields or frames around the current one, and the motion between them."""

from typing import NamedTuple

import cv2
import numpy as np

from vidsr.core.frame import Array
from vidsr.core.stage import Window

from ..motion import flow as motion
from ..motion import matching, refinement
from ..motion.view import View, make_view

_SHRINK = 4
_PREVAILING_BIAS = 2.0
_NOTE = "line motion"


class _Motion(NamedTuple):
    parity: int | None
    onward: Array | None
    """The flow to the next picture, before the lines of either were moved."""
    shifts: Array


def own_rows(plane: Array, parity: int | None) -> Array:
    """Return the rows of `plane` that a field of `parity`, or a whole frame, has."""
    return plane if parity is None else plane[parity::2]


class Neighbours:
    """The unbroken run of frames, or of alternating fields, around ``window[0]``."""

    def __init__(self, window: Window) -> None:
        self.window = window
        first = last = 0
        while self._continues(first - 1):
            first -= 1
        while self._continues(last + 1):
            last += 1
        self.offsets = range(first, last + 1)

    def _continues(self, offset: int) -> bool:
        # A whole frame has either field.
        return offset in self.window and self.window[offset].parity in (self.parity(offset), None)

    def parity(self, offset: int) -> int | None:
        own = self.window[0].parity
        return None if own is None else (own + offset) % 2

    def lines(self, offset: int) -> Array:
        return own_rows(self.window[offset].luma, self.parity(offset))

    def packed(self, offset: int) -> Array:
        """Return `lines` as one block of memory, for kernels."""
        key = "packed lines", self.parity(offset)
        return self.window[offset].shared(key, lambda: np.ascontiguousarray(self.lines(offset)))

    def view(self, offset: int) -> View:
        frame, parity = self.window[offset], self.parity(offset)
        return frame.shared(("view", parity), lambda: make_view(frame.luma, parity))

    def flow(self, source: int, target: int) -> Array:
        """Return where each tile of the picture at `source` lies in the one at `target`."""
        step = 1 if target > source else -1
        if target - source != step:
            return motion.follow(self.flow(source, target - step), self.flow(target - step, target))

        def compute() -> Array:
            first, second = self.view(source), self.view(target)
            if step < 0:
                flow = motion.reverse(self.flow(target, source))
            elif (known := self._noted_flow(source)) is not None:
                flow = known
            else:
                flow = refinement.refine(first, second, motion.search(first, second, _SHRINK))
                others = [motion.prevailing(flow)]
                flow = matching.choose(first, second, flow, others, _PREVAILING_BIAS)
            return refinement.refine(first, second, flow)

        return self.window[source].shared(("repair flow", self.parity(source), step), compute)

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
