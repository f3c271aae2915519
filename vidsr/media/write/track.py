"""A track beside the picture, on its way into the output."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

from av.stream import Stream

from vidsr.media.read import streams
from vidsr.media.read.splices import Packet
from vidsr.media.timeline import Gaps

_NOTABLE_OVERLAP = Fraction(1, 2)


@dataclass(frozen=True)
class Cut:
    """The part of the input that is kept, on the file's clock. `start` is the output's zero."""

    start: Fraction
    end: Fraction | None
    is_midway: bool
    """Whether anything that is heard lies before `start`."""
    gaps: Gaps = field(default_factory=Gaps)
    stretch: Fraction = Fraction(1)
    """Seconds of the output for one of the file's."""

    def placed(self, time: Fraction) -> Fraction:
        """Return where the file's `time` lies in the output."""
        if self.gaps:
            return (self.gaps.closed(time) - self.gaps.closed(self.start)) * self.stretch
        return (time - self.start) * self.stretch

    def delayed(self, delay: Fraction) -> "Cut":
        """Return the cut of a track that is to play `delay` seconds later."""
        shift = delay / self.stretch
        return replace(
            self,
            start=self.start - shift,
            end=None if self.end is None else self.end - shift,
            is_midway=self.is_midway or delay < 0,
            gaps=self.gaps.mapped(lambda time: time - shift),
        )


@dataclass
class Extent:
    """From the start of a track's first packet to the end of its last, in seconds."""

    start: float = float("inf")
    end: float = float("-inf")

    def add(self, start: float | Fraction, end: float | Fraction) -> None:
        self.start, self.end = min(self.start, float(start)), max(self.end, float(end))

    @property
    def is_empty(self) -> bool:
        return self.end < self.start

    @property
    def length(self) -> float:
        return max(0.0, self.end - self.start)


class Track:
    """Turns the input's packets into packets for `target`, with times from `Cut.start`."""

    def __init__(self, label: str, target: Stream) -> None:
        self.label, self.target, self.kind = label, target, target.type
        self.read, self.muxed = Extent(), Extent()
        """Of what lies in the range and is meant to be played, and of what went to the muxer."""
        self.lost = 0
        """Packets that were too damaged to keep."""
        self.overlap = Fraction(0)
        """Seconds that were dropped, because other audio had their time."""

    def warnings(self) -> Iterator[str]:
        if self.lost:
            yield f"{self.label} is damaged in {self.lost} place{'s' if self.lost > 1 else ''}"
        if self.overlap > _NOTABLE_OVERLAP:
            dropped = f"{float(self.overlap):.1f} s were dropped to keep sync"
            yield f"{self.label} overlaps itself; {dropped}"

    def write(self, packet: Packet, cut: Cut) -> Iterator[Packet]:
        raise NotImplementedError

    def advance(self, time: Fraction, cut: Cut) -> Iterator[Packet]:
        """Yield what was held back, now that the picture has reached `time` on the file's clock."""
        return iter(())

    def flush(self, cut: Cut) -> Iterator[Packet]:
        return iter(())

    def _placed(self, packet: Packet, time: Fraction, duration: Fraction) -> Packet:
        packet.time_base = tick = streams.tick_of(self.target)
        packet.pts = packet.dts = round(time / tick)
        packet.duration = round((time + duration) / tick) - packet.pts
        return packet
