"""`enhance` and `Enhancer`."""

from __future__ import annotations

import sys
import typing
import weakref
from collections import deque
from collections.abc import Generator, Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Generic, Self, Unpack, cast

import numpy as np

from vidsr.adapters.arrays import Arrays
from vidsr.adapters.live import LivePipeline, longest_reach
from vidsr.core import limits
from vidsr.core.errors import Cancelled, InputError, SettingsError
from vidsr.core.frame import Format, Frame
from vidsr.core.pipeline import core_count
from vidsr.planning.request import validate
from vidsr.settings import Settings, commands
from vidsr.settings.groups import Frames
from vidsr.settings.keywords import StreamKeywords

if TYPE_CHECKING:
    from av import VideoFrame
    from numpy.typing import NDArray
    from typing_extensions import TypeVar

    from vidsr.adapters.video_frames import VideoFrames

    # The default spares callers an annotation. Python has it from 3.13.
    Picture = TypeVar("Picture", bound=VideoFrame | NDArray[Any], default=Any)
else:
    Picture = typing.TypeVar("Picture")

_SCAN_SETTINGS = {name for name, each in commands.PICTURE.items() if each.heading == "interlacing"}
_ANY_FORMAT = Format(width=720, height=576)


def enhance(
    frames: Iterable[Picture], **settings: Unpack[StreamKeywords]
) -> Generator[Picture, None, None]:
    """Yield the enlarged, deinterlaced or cleaned `frames`, as the same kind of object.

    Frames are `av.VideoFrame`s, or uint8 or uint16 arrays: grey, RGB, RGBA, or with ``bgr=True``
    in OpenCV's order. They are drawn from `frames` as they are needed, on the caller's thread, so
    the source may be endless. To stop early, close the generator or just drop it.

    The keywords are those of `convert` that concern the picture. Arrays are taken as progressive
    unless a keyword about interlacing is given, so that one comes out for each that goes in.
    """
    return _results(Enhancer[Picture](**settings), frames)


def _results(
    enhancer: Enhancer[Picture], frames: Iterable[Picture]
) -> Generator[Picture, None, None]:
    with enhancer:
        for frame in frames:
            yield from enhancer._advance(frame, keep_pace=False)
        yield from enhancer._finish()


class Enhancer(Generic[Picture]):
    """`enhance` for callbacks and live sources: `push` each frame, then `flush`.

    Use it from one thread at a time; `close` may come from any. Its threads stop on `flush`, on
    `close`, at the end of a ``with`` block, and when it is dropped.
    """

    def __init__(self, **settings: Unpack[StreamKeywords]) -> None:
        request = validate(settings, commands.STREAM)
        self._settings, self._frames = request.picture, request.get(Frames)
        self._threads, self._rate = request.running.threads, request.selection.input_rate
        self._run: _Stream | None = None
        self._closed = False

    @property
    def delay(self) -> int:
        """The most frames by which the output lags behind the input.

        It is the reach of the stages, plus one for each thread after the first. Before the first
        `push` it allows for deinterlacing, which arrays may turn out not to need.
        """
        if self._run:
            return self._run.delay
        settings = self._settings.updated(crop=None)
        try:
            return _delay(longest_reach(settings, _ANY_FORMAT), self._threads)
        except SettingsError as error:
            raise SettingsError("with these settings the delay is known after a push") from error

    def push(self, frame: Picture) -> list[Picture]:
        """Add a frame, and return the results that are ready.

        They include all that come from the frames pushed `delay` or more calls ago.
        """
        return list(self._advance(frame, keep_pace=True))

    def flush(self) -> list[Picture]:
        """End the stream, and return the remaining results."""
        return list(self._finish())

    def close(self) -> None:
        """Stop the threads and drop unfinished work. `push` and `flush` now raise `Cancelled`."""
        self._closed = True
        if self._run:
            self._run.pipeline.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _advance(self, picture: Picture, keep_pace: bool) -> Iterable[Picture]:
        self._check_open()
        if self._run is None:
            self._run = self._start(picture)
            weakref.finalize(self, self._run.pipeline.close)
        return self._written(self._run, self._run.push(picture, keep_pace))

    def _finish(self) -> Generator[Picture, None, None]:
        self._check_open()
        with self:
            if self._run:
                yield from self._written(self._run, self._run.pipeline.flush())

    def _written(self, run: _Stream, frames: Iterable[Frame]) -> Iterable[Picture]:
        return (cast(Picture, run.pictures.write(frame, run.output)) for frame in frames)

    def _check_open(self) -> None:
        if self._closed:
            raise Cancelled("this Enhancer was flushed or closed; make another for a new stream")

    def _start(self, first: object) -> _Stream:
        settings, aspect = self._settings, self._frames.sample_aspect
        pictures: Arrays | VideoFrames
        if isinstance(first, np.ndarray):
            pictures = Arrays(first, self._rate or Fraction(25), aspect, self._frames.bgr)
            if not settings.given & _SCAN_SETTINGS:
                settings = settings.updated(deinterlace="off")
        elif (av := sys.modules.get("av")) and isinstance(first, av.VideoFrame):
            from vidsr.adapters.video_frames import VideoFrames

            pictures = VideoFrames(first, self._rate, aspect)
        else:
            raise InputError(
                f"a frame must be an av.VideoFrame or a numpy array, not {type(first).__name__}"
            )
        return _Stream(pictures, settings, self._threads)


class _Stream:
    """What exists once the first frame has shown the stream's format."""

    def __init__(
        self, pictures: Arrays | VideoFrames, settings: Settings, threads: int | None
    ) -> None:
        limits.check_input_size(pictures.format.width, pictures.format.height)
        self.pictures = pictures
        self.pipeline = LivePipeline(settings, pictures.format, pictures.align, threads)
        self.output = self.pipeline.chain.output
        self.delay = _delay(self.pipeline.reach, threads)
        self._ends: deque[Fraction] = deque(maxlen=self.delay + 1)
        self._reached: Fraction | None = None

    def push(self, picture: object, keep_pace: bool) -> list[Frame]:
        frame = self.pictures.read(picture)
        self._ends.append(frame.time + frame.duration)
        due = len(self._ends) > self.delay
        late = due and (self._reached is None or self._reached < self._ends[0])
        results = self.pipeline.push(frame, wait=keep_pace and late)
        if results:
            self._reached = results[-1].time + results[-1].duration
        return results


def _delay(reach: int, threads: int | None) -> int:
    # Each further thread needs a frame of its own to work on.
    return reach + (threads or core_count()) - 1
