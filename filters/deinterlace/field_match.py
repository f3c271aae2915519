"""Pairing each field with another that shows the same moment."""

from collections.abc import Container
from dataclasses import replace
from fractions import Fraction

from vidsr.analysis.scan.cadence import Cadence, Kind, combed_frames, frame_repeat
from vidsr.analysis.scan.combing import Weaves, ramp
from vidsr.core.frame import FieldOrder, Frame
from vidsr.core.stage import Window

# Combing at which a weave is refused, whatever the cadence says: across frames, and within one.
_MISMATCH = 0.3
_PLAINLY = 0.6


class Run:
    """A window, with the cadence of each frame and the weaves that lead to it, by offset.

    Fields are counted in time order from the current frame's first. The frames `trusted` are
    never taken for combed.
    """

    def __init__(
        self,
        window: Window,
        cadences: dict[int, Cadence],
        weaves: dict[int, Weaves],
        trusted: Container[int],
    ) -> None:
        self.window, self.cadences = window, cadences
        self.weaves, self._trusted = weaves, trusted

    def continues(self, offset: int) -> bool:
        """Whether the frame at `offset` carries on the cadence of the one before it."""
        before = self.cadences.get(offset - 1)
        return before is not None and before.successor == self.cadences.get(offset)

    def repeats(self, field: int) -> bool:
        """Whether a field shows the same moment as the one before it.

        Two whole frames never do: only their difference can tell that, and not the cadence.
        """
        offset, second = divmod(field, 2)
        if (cadence := self.cadences.get(offset)) is None or cadence.begins_picture(second):
            return False
        if second:
            return not self._stray(offset)
        return self._fits_across(offset) and not (cadence.whole and self.cadences[offset - 1].whole)

    def group(self, last: int) -> range:
        """Return the fields, up to `last`, that show its moment."""
        first = last
        while self.repeats(first):
            first -= 1
        return range(first, last + 1)

    def best_field(self, group: range) -> int:
        """Return the field of a group that gives the best picture: one of a whole frame."""

        def rank(field: int) -> tuple[bool, bool]:
            partner = self._partner(*divmod(field, 2))
            return partner == field // 2, partner is not None

        return max(group, key=rank)

    def change_at(self, field: int) -> tuple[float, float] | None:
        """Return how much a field's rows have changed, and how surely that is motion.

        That is None in the first frame, and after the last.
        """
        offset, second = divmod(field, 2)
        if (weaves := self.weaves.get(offset)) is None:
            return None
        cadence = self.cadences[offset]
        held = frame_repeat([*self.weaves.values()], offset - min(self.weaves))
        motion = weaves.weight * (1 - held)
        if not second and cadence.whole and self.cadences[offset - 1].whole:
            return weaves.change, motion
        change = weaves.changes[cadence.first ^ second]
        return change, motion * ramp(change / (max(weaves.changes) + 1e-6), 0.1, 0.3)

    def with_context(self, field: int, time: Fraction, duration: Fraction) -> list[Frame]:
        """Show one field. In interlaced video the other goes along as context, for its rows."""
        if self.cadences[0].kind is not Kind.INTERLACED or field not in (0, 1):
            return [self.picture(field, time, duration)]
        half = self.window[0].duration / 2
        both = [self.picture(n, time + (n - field) * half, duration) for n in (0, 1)]
        both[1 - field] = replace(both[1 - field], context=True)
        return both

    def picture(self, field: int, time: Fraction, duration: Fraction) -> Frame:
        """Return the moment that a field shows: whole if some other field shows it too."""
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
        if cadence.kind is Kind.INTERLACED or not self._fits_across(offset + second):
            return None
        return offset + 1 if second else offset - 1

    def _fits_across(self, offset: int) -> bool:
        """Whether a frame's first field can be woven with the last of the frame before."""
        if not self.continues(offset):
            return False
        weaves = self.weaves[offset]
        across = weaves.bff if self.cadences[offset].first else weaves.tff
        return weaves.weight * across <= _MISMATCH

    def _stray(self, offset: int) -> bool:
        """Whether a frame that should be whole is combed, as by an edit between its fields."""
        if offset in self._trusted or not {offset, offset + 1} <= self.weaves.keys():
            return False
        into, out_of = self.weaves[offset], self.weaves[offset + 1]
        entering = combed_frames(into)[1] * into.weight * abs(into.order)
        leaving = combed_frames(out_of)[0] * out_of.weight * abs(out_of.order)
        return min(entering, leaving) > _PLAINLY
