"""Runs a chain on a stream of frames, on several threads, in bounded memory."""

from __future__ import annotations

import contextvars
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from vidsr.core.chain import Chain, Link
from vidsr.core.errors import (
    OUT_OF_MEMORY,
    Cancelled,
    SettingsError,
    StageError,
    VidsrError,
    is_out_of_memory,
    one_line,
)
from vidsr.core.frame import Frame
from vidsr.core.stage import Window

READER = "vidsr reader"
"""The name of the thread that draws on the input."""
_POLL_SECONDS = 0.1
_JOIN_SECONDS = 0.5
# Each worker holds an output frame's temporaries, so huge frames get fewer workers by default.
_PIXELS_IN_FLIGHT = 1 << 28


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass
class _Task:
    window: Window | None
    results: list[Frame] | None = None
    error: Exception | None = None


class _Step:
    """A stage with a window, and the per-frame stages behind it.

    They run as one task, so what passes between them is short-lived and stays in the cache.
    """

    def __init__(self, link: Link) -> None:
        self.links = [link]
        self.reach = link.stage.reach
        self.frames: deque[Frame] = deque()
        self.centre = 0
        self.ended = False
        self.tasks: deque[_Task] = deque()

    @property
    def backlog(self) -> int:
        """Windows that are complete and not yet begun."""
        return max(0, len(self.frames) - self.centre - (0 if self.ended else self.reach))

    def begin(self) -> _Task:
        frames, centre = list(self.frames), self.centre
        first, last = 0, min(centre + self.reach, len(frames) - 1)
        if not self.links[0].stage.crosses_cuts:
            first = next((n for n in range(centre, 0, -1) if frames[n].cut), first)
            last = next((n for n in range(centre, last) if frames[n + 1].cut), last)
        if centre < self.reach:
            self.centre += 1
        else:
            self.frames.popleft()
        self.tasks.append(_Task(Window(frames[first : last + 1], centre - first)))
        return self.tasks[-1]

    def compute(self, window: Window) -> list[Frame]:
        frames = _apply(self.links[0], window)
        for link in self.links[1:]:
            frames = [out for frame in frames for out in _apply(link, Window([frame], 0))]
        return frames


def _apply(link: Link, window: Window) -> list[Frame]:
    for note, complaint in link.needed_notes.items():
        if note not in window[0].notes and note not in window[0].props:
            raise SettingsError(complaint)
    try:
        result = link.stage.process(window)
        frames = [result] if isinstance(result, Frame) else list(result)
        shapes = [[plane.shape for plane in frame.planes] for frame in frames]
    except VidsrError:
        raise
    except Exception as error:
        at = float(window[0].time)
        cause = OUT_OF_MEMORY if is_out_of_memory(error) else one_line(error)
        raise StageError(f"the stage {link.name} failed at {at:.2f} s: {cause}") from error
    declared = link.output.plane_shapes()
    for found in shapes:
        if found != declared:
            raise StageError(f"the stage {link.name} returned planes of {found}, not {declared}")
    return frames


class Pipeline:
    """One run of a chain. Use `stream`, or `push` and `flush`; then `close`.

    Frames come out in order, and the same whatever `threads` is. Those that `wanted` rejects,
    like context frames, still serve their neighbours, but the costly last stages skip them.
    """

    def __init__(
        self,
        chain: Chain,
        *,
        threads: int | None = None,
        wanted: Callable[[Frame], bool] = lambda frame: True,
        cancel: threading.Event | None = None,
    ) -> None:
        self._steps: list[_Step] = []
        for link in chain.links:
            if self._steps and not link.stage.reach:
                self._steps[-1].links.append(link)
            else:
                self._steps.append(_Step(link))
        # A stage that changes the rate also changes times, so only its results can be judged.
        self._skips_early = bool(self._steps) and all(
            link.stage.stride == 1 for link in self._steps[-1].links
        )
        affordable = max(2, _PIXELS_IN_FLIGHT // (chain.output.width * chain.output.height))
        count = threads or min(core_count(), affordable)
        self._depth = count + 1
        self._wanted = wanted
        self._cancel = cancel or threading.Event()
        # Each kind of waiter has its own condition, so that a change wakes only those it concerns.
        self._lock = threading.RLock()
        self._has_work, self._has_space, self._has_result = (
            threading.Condition(self._lock) for _ in range(3)
        )
        self._outputs: deque[Frame] = deque()
        self._done = self._closed = self._streaming = False
        self._error: BaseException | None = None
        self._threads: list[threading.Thread] = []
        for _ in range(count if self._steps else 0):
            self._spawn(self._work)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def stream(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Yield each result as soon as it is ready, while another thread draws on `frames`."""
        self._streaming = True
        self._spawn(lambda: self._feed(frames), READER)
        yield from self._drain(lambda: self._done)

    def push(self, frame: Frame, *, wait: bool = False) -> list[Frame]:
        """Add a frame and return the results so far; with `wait`, all that it makes possible."""
        with self._lock:
            self._accept(frame)
        return list(self._drain(self._idle if wait else self._has_room))

    def flush(self) -> Iterator[Frame]:
        """End the stream and yield the remaining results."""
        self._end()
        return self._drain(lambda: self._done)

    def close(self) -> None:
        """Stop the threads. One that is deep in a frame, or in a blocked read, ends after it."""
        with self._lock:
            self._closed = True
            self._wake()
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join(_JOIN_SECONDS / len(self._threads))

    def _spawn(self, body: Callable[[], None], name: str = "vidsr") -> None:
        def guarded() -> None:
            try:
                body()
            except BaseException as error:
                with self._lock:
                    self._error = self._error or error
                    self._closed = True
                    self._wake()

        inherit = contextvars.copy_context().run  # so that messages reach the job's listeners
        thread = threading.Thread(target=inherit, args=[guarded], name=name, daemon=True)
        self._threads.append(thread)
        thread.start()

    def _drain(self, enough: Callable[[], bool]) -> Iterator[Frame]:
        while True:
            with self._lock:
                while True:
                    if self._error:
                        raise self._error
                    if self._closed or self._cancel.is_set():
                        raise Cancelled("the job was cancelled")
                    if self._outputs:
                        break
                    if enough():
                        return
                    self._has_result.wait(_POLL_SECONDS)
                frame = self._outputs.popleft()
                self._wake()
            yield frame

    def _feed(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            with self._lock:
                self._accept(frame)
                self._has_space.wait_for(lambda: self._closed or self._has_room())
                if self._closed:
                    return
        self._end()

    def _accept(self, frame: Frame) -> None:
        self._deliver(0, [frame])
        self._wake()

    def _end(self) -> None:
        with self._lock:
            if self._steps:
                self._steps[0].ended = True
            self._advance()

    def _keeps(self, frame: Frame) -> bool:
        return not frame.context and self._wanted(frame)

    def _deliver(self, index: int, frames: list[Frame]) -> None:
        if index < len(self._steps):
            self._steps[index].frames.extend(frames)
        else:
            self._outputs.extend(filter(self._keeps, frames))

    def _waiting_at(self, index: int) -> int:
        return self._steps[index].backlog if index < len(self._steps) else len(self._outputs)

    def _has_room(self) -> bool:
        return self._waiting_at(0) < self._depth

    def _idle(self) -> bool:
        return not any(step.backlog or step.tasks for step in self._steps)

    def _advance(self) -> None:
        """Pass finished work downstream, in order."""
        upstream_done = not self._steps or self._steps[0].ended
        for index, step in enumerate(self._steps):
            step.ended = upstream_done
            while step.tasks and (results := step.tasks[0].results) is not None:
                step.tasks.popleft()
                self._deliver(index + 1, results)
            # A failure waits its turn too, so that a step reports its earliest.
            if step.tasks and (error := step.tasks[0].error):
                raise error
            upstream_done = step.ended and not step.backlog and not step.tasks
        self._done = upstream_done
        self._wake()

    def _wake(self) -> None:
        if self._closed or self._done:
            self._has_work.notify_all()
        elif self._runnable():
            self._has_work.notify()  # which wakes the next, once it has taken its task
        if self._closed or self._has_room():
            self._has_space.notify_all()
        if self._closed or self._done or self._outputs or not self._streaming:
            self._has_result.notify_all()

    def _runnable(self) -> _Step | None:
        # Last steps first: finishing frames frees memory, and starting them takes it.
        for index, step in reversed(list(enumerate(self._steps))):
            if step.backlog and len(step.tasks) + self._waiting_at(index + 1) < self._depth:
                return step
        return None

    def _work(self) -> None:
        while self._work_once():
            pass

    def _work_once(self) -> bool:
        with self._lock:
            while not (self._closed or self._done or (step := self._runnable())):
                self._has_work.wait()
            if self._closed or self._done or step is None:
                return False
            task = step.begin()
            self._wake()
        window, task.window = task.window, None
        assert window is not None
        skip = step is self._steps[-1] and self._skips_early and not self._keeps(window[0])
        results, error = None, None
        try:
            results = [] if skip else step.compute(window)
        except Exception as failure:
            error = failure
        with self._lock:
            task.results, task.error = results, error
            self._advance()
        return True
