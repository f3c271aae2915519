"""One preview: from the page's wishes to a series of events, the most urgent first."""

import contextlib
import functools
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

from vidsr import viewer
from vidsr.core import messages, values
from vidsr.core.errors import Cancelled, SettingsError, VidsrError
from vidsr.core.frame import Frame
from vidsr.gui import folder, form, words
from vidsr.gui.cache import Cache
from vidsr.gui.thumbnails import thumbnails
from vidsr.jobs import job
from vidsr.jobs.preview import Remember, times
from vidsr.jobs.preview.analysis import findings_of
from vidsr.jobs.preview.estimate import estimate
from vidsr.jobs.preview.renderer import Renderer, as_shown
from vidsr.media.read.source import Source
from vidsr.media.write.containers import Y4M, container_for
from vidsr.planning.request import Request
from vidsr.settings import Encoding, Selection

T = TypeVar("T")
Emit = Callable[[dict[str, Any]], None]

CACHE_BYTES = 256 << 20
_MAX_PIXELS = 8192 * 4320
_QUICK_PNG = 1
_LOOP_SIDE, _LOOP_QUALITY = 2560, 93


@dataclass(frozen=True)
class PreviewRequest:
    input: list[str]
    settings: dict[str, Any]
    output: str = ""
    """A file, or a folder for the suggested name. Empty puts that beside the input."""
    time: float | None = None
    pinned: dict[str, Any] | None = None
    """The settings of the left side, in place of the plain way."""
    loop: bool = False
    cropping: bool = False
    """Asks for the whole picture, to draw a crop on."""
    opening: bool = False
    """Asks for a first glimpse and the thumbnails."""


class Preview:
    def __init__(
        self, wishes: PreviewRequest, cache: Cache, emit: Emit, cancel: threading.Event
    ) -> None:
        self._wishes, self._cache, self._emit, self._cancel = wishes, cache, emit, cancel
        self._stack = contextlib.ExitStack()
        self._sources: dict[Selection, Source] = {}

    def run(self) -> None:
        try:
            with self._stack, messages.listening(self._hear, exclusive=True):
                self._run()
        except Exception as error:
            if not self._cancel.is_set():
                self._send("error", **form.complaint(error, self._wishes.settings))

    def _run(self) -> None:
        wishes = self._wishes
        self._input = folder.input_name(wishes.input)
        request = form.read(wishes.settings)
        encoding = self._name_output(request)
        source = self._source(request.selection)
        end = self._cached(source, "end", lambda: times.end_of(source))
        moment = self._moment(source, request.selection, end)
        if wishes.opening:
            picture = as_shown(moment, source.format, source.display)
            self._send("glimpse", **viewer.still(picture, (0, 0, 1, 1), _QUICK_PNG))
        after = self._renderer(request, encoding, describe=True)
        if wishes.cropping:
            self._send("whole", **self._still(after.whole(), moment))
        if wishes.pinned is None:
            before = after.plain()
        else:
            pinned = form.read(wishes.pinned)
            before = self._renderer(pinned, pinned.encoding)
        self._send("status", message="Drawing the picture…")
        self._send("before", words=after.plain_words, **self._still(before, moment))
        self._send("after", **self._still(after, moment))
        if wishes.opening:
            self._send("thumbnails", urls=thumbnails(source, end))
        if wishes.loop:
            span = after.loop_range(moment, end)
            left, right = self._loop("left", before, *span), self._loop("right", after, *span)
            self._send("loops", before=left, after=right)
        span = times.selected(source, request.selection, end)
        key = request.picture, encoding, span, after.threads
        cost = self._rendered(after, key, lambda: estimate(after, encoding, *span))
        self._send("estimate", words=str(cost))

    def _name_output(self, request: Request) -> Encoding:
        """Send the output's name and the command, and return the encoding that the name implies."""
        encoding = request.encoding
        suggested = folder.output_for(self._input, job.suffix_for(encoding))
        try:
            name = folder.placed(suggested, self._wishes.output)
            output = folder.output_name(name, encoding.container)
        except VidsrError as error:
            self._send("job", output=suggested, error=str(error))
            return encoding
        self._send("job", output=suggested, commands=form.commands(self._input, output, request))
        container = container_for(output, encoding.container)
        return encoding.updated(container="y4m" if container == Y4M else container.muxer)

    def _source(self, selection: Selection) -> Source:
        if selection not in self._sources:
            opened = Source(self._input, selection, cancel=self._cancel)
            self._sources[selection] = self._stack.enter_context(opened)
        return self._sources[selection]

    def _moment(self, source: Source, selection: Selection, end: Fraction) -> Frame:
        """Send what the timeline needs, and return the frame that it points at."""
        if self._wishes.time is None:  # a tape seldom begins with its picture
            time = source.start + (end - source.start) / 3
        else:  # containers round their times
            time = values.seconds("time", round(self._wishes.time, 6)) + 1 / source.rate / 4
        find = functools.partial(times.frame_at, source, min(time, end), or_last=True)
        moment = self._cached(source, (source.format, time), find)
        self._send(
            "video",
            summary=words.summary(source, float(end - source.start)),
            size=words.upright(source.format, source.rotation),
            start=float(source.start),
            end=float(end),
            kept=[
                float(min(max(time, source.start), end))
                for time in (selection.start or 0, selection.end or end)
            ],
            rate=float(source.rate),
            time=float(moment.time),
            stamps=[folder.stamp(path) for path in source.input.files()],
        )
        return moment

    def _renderer(self, request: Request, encoding: Encoding, describe: bool = False) -> Renderer:
        source, settings = self._source(request.selection), request.picture
        if self._wishes.opening:
            self._send("status", message="Looking at the video…")
        findings = findings_of(source, settings, self._memory(source))
        plan = job.plan_unnamed(source, settings, encoding, findings)
        if describe:
            name = f"out{job.suffix_for(encoding)}"
            codec = job.Job.of(plan, source, name, request.selection, encoding).video.codec
            self._send(
                "plan",
                found=words.found(plan, source),
                borders=words.borders(plan, source),
                actions=words.trim(request.selection)
                + words.actions(plan, source.rotation, codec.name),
                notes=words.notes(plan, source),
            )
        if plan.output.width * plan.output.height > _MAX_PIXELS:
            raise SettingsError("a picture larger than 8K has no preview, but can be queued")
        return Renderer(source, plan, request.running.threads, self._cancel)

    def _still(self, renderer: Renderer, moment: Frame) -> dict[str, object]:
        def draw() -> dict[str, object]:
            frame = renderer.still(moment, self._memory(renderer.source))
            return viewer.still(renderer.shown(frame), renderer.box, _QUICK_PNG)

        return self._rendered(renderer, moment.time, draw)

    def _loop(
        self, side: str, renderer: Renderer, start: Fraction, end: Fraction
    ) -> list[dict[str, object]]:
        def draw() -> list[dict[str, object]]:
            loop = []
            with contextlib.closing(renderer.loop(start, end)) as frames:
                for frame, picture in frames:
                    small = viewer.shrunk(picture, _LOOP_SIDE)
                    loop.append(viewer.loop_frame(frame, small, _LOOP_QUALITY))
                    share = float((frame.time - start) / (end - start))
                    self._send("status", message=f"Drawing the loop's {side} side: {share:.0%}")
            return loop

        return self._rendered(renderer, (start, end), draw)

    def _rendered(self, renderer: Renderer, key: object, make: Callable[[], T]) -> T:
        plan = renderer.plan
        masks = [folder.stamp(mask) for mask in plan.masks]
        return self._cached(renderer.source, (plan.source, plan.stages, masks, key), make)

    def _memory(self, source: Source) -> Remember:
        return lambda key, make: self._cached(source, key, make)

    def _cached(self, source: Source, key: object, make: Callable[[], T]) -> T:
        def make_whole() -> T:
            made = make()
            source.input.check_cancelled()  # to a reader, a cancel can look like the file's end
            return made

        files = [(path, folder.stamp(path)) for path in source.input.files()]
        return self._cache.get(
            repr((files, source.input.extents, source.stream.index, source.rate, key)), make_whole
        )

    def _hear(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        with contextlib.suppress(Cancelled):
            if record.levelno >= logging.WARNING:
                self._send("warning", message=message)
            elif message.startswith("compiling"):
                self._send("wait", message=message)

    def _send(self, event: str, **facts: Any) -> None:
        if self._cancel.is_set():
            raise Cancelled("the preview was cancelled")
        self._emit({"event": event, **facts})
