"""Pairing each field with another that shows the same moment."""

from dataclasses import replace
from fractions import Fraction

from vidsr.analysis.scan.cadence import Cadence, Kind, combed_frames
from vidsr.analysis.scan.combing import Weaves
from vidsr.core.frame import FieldOrder, Frame
from vidsr.core.stage import Window

# Combing at which a weave is refused, whatever the cadence says: across frames, and within one.
_MISMATCH = 0.3
_PLAINLY = 0.6


class Run:
    """A window, with the cadence of each frame and the weaves that lead to it, by offset."""

    def __init__(
        self,
        window: Window,
        cadences: dict[int, Cadence],
        weaves: dict[int, Weaves],
        *,
        trusts_frames: bool,
    ) -> None:
        self.window, self.cadences = window, cadences
        self._weaves, self._trusts_frames = weaves, trusts_frames

    def continues(self, offset: int) -> bool:
        """Whether the frame at `offset` carries on the cadence of the one before it."""
        before = self.cadences.get(offset - 1)
        return before is not None and before.successor == self.cadences.get(offset)

    def picture(self, field: int, time: Fraction, duration: Fraction) -> Frame:
        """Return the moment that a field shows: whole if some other field shows it too.

        Fields are counted in time order from the current frame's first.
        """
        offset, second = divmod(field, 2)
        frame, cadence = self.window[offset], self.cadences[offset]
        parity = cadence.first ^ second
        planes, partner = frame.planes, self._partner(offset, second)
        if partner is not None and partner != offset:
            planes = tuple(plane.copy() for plane in planes)
            for woven, other in zip(planes, self.window[partner].planes, strict=True):
                woven[1 - parity :: 2] = other[1 - parity :: 2]
        return replace(
            self.window[0],
            planes=planes,
            time=time,
            duration=duration,
            field_order=FieldOrder.PROGRESSIVE,
            parity=parity if partner is None else None,
            cut=False,
        )

    def _partner(self, offset: int, second: int) -> int | None:
        """Return the offset of the frame whose other field shows the same moment."""
        cadence = self.cadences[offset]
        if cadence.whole:
            return None if self._stray(offset) else offset
        joint = offset + second  # the later of the two frames
        if cadence.kind is Kind.INTERLACED or not self.continues(joint):
            return None
        weaves = self._weaves[joint]
        if weaves.weight * (weaves.bff if cadence.first else weaves.tff) > _MISMATCH:
            return None
        return offset + 1 if second else offset - 1

    def _stray(self, offset: int) -> bool:
        """Whether a frame that should be whole is combed, as by an edit between its fields."""
        if self._trusts_frames or not {offset, offset + 1} <= self._weaves.keys():
            return False
        into, out_of = self._weaves[offset], self._weaves[offset + 1]
        entering = combed_frames(into)[1] * into.weight * abs(into.order)
        leaving = combed_frames(out_of)[0] * out_of.weight * abs(out_of.order)
        return min(entering, leaving) > _PLAINLY
