"""Finding a video's ends, and its frame at a time."""

from fractions import Fraction

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Frame
from vidsr.media.read.source import Source
from vidsr.settings import Selection


def end_of(source: Source) -> Fraction:
    """Return where the picture ends. A raw stream does not say, and a truncated file overstates."""
    if source.duration is None:
        return max((frame.time + frame.duration for frame in source.frames()), default=source.start)
    last = frame_at(source, source.duration, or_last=True)
    return last.time + last.duration


def selected(source: Source, selection: Selection, end: Fraction) -> tuple[Fraction, Fraction]:
    """Return the range that `selection` takes of a video that lasts until `end`."""
    start, end = max(selection.start or 0, source.start), min(selection.end or end, end)
    if start >= end:
        raise _no_frame(source, start)
    return Fraction(start), end


def frame_at(source: Source, time: Fraction, *, or_last: bool = False) -> Frame:
    """Return the frame on show at `time`, or the first if none is yet."""
    around = list(source.frames(time, time + Fraction(1, 10**6), margin=1))
    shown = [frame for frame in around if frame.time <= time] or around[:1]
    if not shown:
        raise _no_frame(source, time)
    if shown[-1] is around[-1] and time >= shown[-1].time + shown[-1].duration and not or_last:
        raise _no_frame(source, time)
    return shown[-1]


def _no_frame(source: Source, time: Fraction | int) -> SettingsError:
    return SettingsError(f"{source.name} has no frame at {float(time):g} s")
