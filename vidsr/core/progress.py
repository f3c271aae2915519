"""How far a job has come."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from vidsr.core import values

# The first frames wait for kernels to compile, then arrive together.
_SETTLING_FRAMES = 3


@dataclass(frozen=True, kw_only=True)
class Progress:
    """A job's state. Totals are estimates until `done`, and None where nothing is known."""

    frames: int = 0
    total_frames: int | None = None
    seconds: float = 0.0
    """Length of the video that has been made."""
    total_seconds: float | None = None
    elapsed: float = 0.0
    fps: float | None = None
    """Frames made in a second, leaving out the start-up."""
    remaining: float | None = None
    """Seconds until the job is done."""
    bytes: int = 0
    total_bytes: int | None = None
    done: bool = False


def summary(progress: Progress) -> str:
    """Return the words beside a progress bar."""
    of = f"/{progress.total_frames}" if progress.total_frames and not progress.done else ""
    parts = [f"{progress.frames}{of} frames"]
    if progress.fps:
        parts.append(f"{progress.fps:.{1 if progress.fps >= 1 else 2}f} fps")
    if progress.done:
        parts.append(f"{megabytes(progress.bytes)} in {values.clock(progress.elapsed)}")
    elif progress.remaining is not None:
        parts.append(f"{values.clock(progress.remaining)} left")
        if progress.total_bytes:
            parts.append(f"about {megabytes(progress.total_bytes)}")
    return ", ".join(parts)


def megabytes(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"


class Meter:
    """Turns counts into `Progress`, and tells a listener."""

    def __init__(
        self,
        listener: Callable[[Progress], None] | None,
        total_seconds: float | None,
        total_frames: int | None,
    ) -> None:
        self._listener = listener
        self._total_seconds, self._total_frames = total_seconds, total_frames
        self._began = time.monotonic()
        self._settled: tuple[float, int] | None = None
        self._skipped = 0

    def skip(self, frames: int) -> None:
        """Leave out of the speed the frames that an earlier run made."""
        self._skipped = frames

    def update(self, frames: int, seconds: float, size: int, *, done: bool = False) -> Progress:
        now, fps = time.monotonic(), None
        if self._settled is None and frames >= self._skipped + _SETTLING_FRAMES:
            self._settled = now, frames
        elif self._settled and now > self._settled[0] and frames > self._settled[1]:
            fps = (frames - self._settled[1]) / (now - self._settled[0])
        total = self._total_frames and max(self._total_frames, frames)
        total = frames if done else total
        length = seconds if done else self._total_seconds and max(self._total_seconds, seconds)
        progress = Progress(
            frames=frames,
            total_frames=total,
            seconds=seconds,
            total_seconds=length,
            elapsed=now - self._began,
            fps=fps,
            remaining=0.0 if done else (total - frames) / fps if total and fps else None,
            bytes=size,
            total_bytes=size * total // frames if total and frames and size else None,
            done=done,
        )
        if self._listener:
            self._listener(progress)
        return progress
