"""Estimating a job's time and size from a short stretch of the real thing, encoder and all."""

import contextlib
import os
import time
from dataclasses import dataclass
from fractions import Fraction

from vidsr.core import messages
from vidsr.core.errors import OutputError
from vidsr.core.pipeline import core_count
from vidsr.core.progress import Meter, Progress, megabytes
from vidsr.jobs.job import Job, deliver, no_frames, suffix_for
from vidsr.jobs.preview.renderer import Renderer
from vidsr.jobs.preview.times import frame_at
from vidsr.media.read.source import Source
from vidsr.media.write.encoder import EncodedPacket, Encoder
from vidsr.media.write.output import open_output
from vidsr.settings import Encoding, Selection

_FRAMES = 40
_PATIENCE_SECONDS = 4.0
_KEYFRAME_INTERVAL = 250  # frames, in x264 and x265


@dataclass(frozen=True)
class Estimate:
    seconds: float
    bytes: int

    def __str__(self) -> str:
        size = megabytes(self.bytes) if self.bytes >= 1e5 else f"{self.bytes / 1e3:.0f} kB"
        return f"about {_duration(self.seconds)} and {size}"


def estimate(renderer: Renderer, encoding: Encoding, start: Fraction, end: Fraction) -> Estimate:
    """Return the cost of the job from `start` to `end`. Nothing is written to a disk.

    The stages should have run once already, so that they are compiled.
    """
    source, plan, workers = renderer.source, renderer.plan, renderer.threads or core_count()
    stretch = min(end - start, max(_FRAMES, 4 * workers) / plan.output.rate)
    first = frame_at(source, start + (end - start - stretch) / 2, or_last=True).time
    sample = Selection(start=first, end=first + stretch)
    job = Job.of(plan, source, f"sample{suffix_for(encoding)}", sample, encoding)
    marks: list[tuple[float, Progress]] = []
    meter = Meter(lambda progress: marks.append((time.perf_counter(), progress)), None, None)
    encoder, count, seconds = Encoder(job.video), 0, 0.0
    packets: list[EncodedPacket] = []
    # What a job says about the sample would only confuse.
    with messages.muted(), contextlib.closing(renderer.frames(first, first + stretch)) as frames:
        meter.update(0, 0.0, 0)
        for frame in frames:
            packets += encoder.encode(frame)
            count, seconds = count + 1, seconds + float(frame.duration)
            if meter.update(count, seconds, 0).elapsed > _PATIENCE_SECONDS and count >= 3 * workers:
                break
        if not count:
            raise no_frames(source, sample)
        for packet in encoder.flush():
            source.input.check_cancelled()
            packets.append(packet)
        last = meter.update(count, seconds, _with_tracks(packets, job, source), done=True)
    length = float(end - start)
    return Estimate(extrapolate(marks, length, workers), _size(last, len(packets[0].data), length))


def _with_tracks(packets: list[EncodedPacket], job: Job, source: Source) -> int:
    """Return the bytes of `packets` and of the audio that goes with them."""
    size, start, end = (
        sum(len(each.data) for each in packets),
        job.selection.start,
        job.selection.end,
    )
    with (
        contextlib.suppress(OutputError),  # a device cannot take every track that a file can
        open_output(os.devnull, job.video, source, start, end, overwrite=True) as output,
    ):
        deliver(packets, output, None)
        size = output.size
    return size


def extrapolate(marks: list[tuple[float, Progress]], seconds: float, workers: int) -> float:
    """Return the time for `seconds` of video, from a sample's updates and their clock times."""
    (began, _), (ended, last) = marks[0], marks[-1]
    running = [(clock, each) for clock, each in marks if not each.done]
    # The first frames also pay for filling the window, which a long job does once.
    (settled, early), (written, late) = running[min(workers, len(running) - 1)], running[-1]
    if late.seconds <= early.seconds:
        return (ended - began) * max(1.0, seconds / (last.seconds or seconds))
    # What the encoder does after the last frame is work that it had put off.
    pace = (written - settled) / (late.seconds - early.seconds) + (ended - written) / late.seconds
    return ended - began + pace * max(0.0, seconds - last.seconds)


def _size(sample: Progress, keyframe: int, seconds: float) -> int:
    """A sample begins with a keyframe, of which a whole job has far fewer."""
    usual = (sample.bytes - keyframe) / (sample.frames - 1) if sample.frames > 1 else keyframe
    more = sample.frames * max(0.0, seconds / (sample.seconds or seconds) - 1)
    return round(sample.bytes + more * (usual + keyframe / _KEYFRAME_INTERVAL))


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
