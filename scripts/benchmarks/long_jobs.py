"""What segments and workers cost, for docs/performance.md. It needs Linux and two cores."""

import argparse
import contextlib
import copy
import io
import math
import os
import tempfile
import time
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any
from unittest import mock

import cv2
import numpy as np
import psutil
from distributed import Client

import vidsr
from vidsr.jobs import job
from vidsr.jobs.segments import grid, joining, manifest
from vidsr.jobs.segments.local import local_cluster
from vidsr.media.read.source import Source
from vidsr.media.write.encoder import Encoder
from vidsr.planning.request import validate
from vidsr.settings import commands

from . import draw_clips
from .cases import read_clip
from .footage import SAMPLE, SD, tiled

NTSC = Fraction(30000, 1001)
TAPE: dict[str, Any] = {"scale": 2, "deinterlace": "tff"}
FIELDS, TAPE_FIELDS = 60, 430_000
HALF = Fraction(FIELDS, 4) / NTSC

Cost = tuple[float, float]  # seconds on the clock, and of this process's CPU time


def write(path: Path, size: tuple[int, int], count: int, *, interlaced: bool = False) -> Path:
    frames = tiled(read_clip(SAMPLE, 60), size, count)
    frames = draw_clips.woven(frames) if interlaced else frames
    options = {"qmax": "3", "g": "15", "bf": "2"}
    with contextlib.redirect_stdout(io.StringIO()):
        draw_clips.write(path, frames, NTSC, "mpeg2video", options, interlaced=interlaced)
    return path


def cost(work: Callable[[], object]) -> Cost:
    clock, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - clock, time.process_time() - cpu


def convert(source: Path, **keywords: Any) -> Cost:
    out = source.with_name("out.mp4")
    return cost(lambda: vidsr.convert(source, out, overwrite=True, **keywords))


def growth(before: Cost, after: Cost) -> str:
    return f"{after[0] / before[0] - 1:+.1%} on the clock, {after[1] / before[1] - 1:+.1%} CPU"


def flatness(folder: Path) -> None:
    source, process = write(folder / "many.mkv", (64, 48), 20_000), psutil.Process()
    samples = {}

    def sample(progress: vidsr.Progress) -> None:
        if progress.frames in (2_000, 10_000, 19_900):
            samples[progress.frames] = process.memory_info().rss / 1e6, process.num_fds()

    convert(source, method="lanczos", deinterlace="off", progress=sample)
    for frames, (megabytes, files) in samples.items():
        print(f"at frame {frames} of 20000: {megabytes:.0f} MB, {files} open files")


def default_length(folder: Path) -> None:
    source = write(folder / "small.mkv", (96, 64), 1500)
    asked: dict[str, Any] = {"scale": 2, "deinterlace": "off"}
    convert(source, end=0.2, **asked)
    rounds = [[convert(source, segment_seconds=s, **asked) for s in (3600, None)] for _ in range(2)]
    whole, parts = np.min(rounds, axis=0)
    print(f"default segments, 1500 frames of 96x64: {growth(whole, parts)}")


def shortest_length(tape: Path) -> tuple[float, float]:
    """Return a field's CPU time, and its share of the join on the clock."""
    convert(tape, end=0.05, **TAPE)
    whole, joins, deliver = convert(tape, **TAPE), [], joining.deliver
    with mock.patch.object(joining, "deliver", lambda *a: joins.append(cost(lambda: deliver(*a)))):
        parts = convert(tape, segment_seconds=HALF, **TAPE)
    print(f"segments of {FIELDS // 2} fields of 720x480: {growth(whole, parts)}")
    print(f"a field: {whole[1] / FIELDS:.3f} s of CPU, {joins[0][0] / FIELDS * 1e3:.2f} ms to join")
    return whole[1] / FIELDS, joins[0][0] / FIELDS


def task_start(tape: Path, field: float) -> tuple[int, float]:
    """Return the fields in a default segment, and the CPU time of a worker's start on one."""
    with Source(tape) as source:
        request = validate(TAPE, commands.CONVERT)
        prepared = job.prepare(source, tape.with_name("out.mp4"), request, overwrite=True)

    def one_field() -> None:
        plan, encoder = copy.copy(prepared.plan), Encoder(prepared.video)  # as a worker gets it
        manifest.fingerprints([tape], plan)
        with Source(tape) as source:
            for frame in job.processed(plan, source, HALF, HALF + 1 / NTSC / 2, threads=1):
                list(encoder.encode(frame))
        list(encoder.flush())

    start = min(cost(one_field)[1] for _ in range(2)) - field
    fields = round(grid.usual_seconds(prepared) * 2 * NTSC)
    print(f"a worker's start on a segment of {fields}: {start / field / fields:.1%} of its CPU")
    return fields, start


def pin(core: int) -> None:
    for thread in psutil.Process().threads():
        os.sched_setaffinity(thread.id, {core})


def on_cluster(tape: Path, client: Client) -> Cost:
    """The CPU time is that of the busiest worker, plus the command's and the scheduler's."""
    before = client.run(time.process_time)
    clock, cpu = convert(tape, cluster=client, segment_seconds=HALF, **TAPE)
    after = client.run(time.process_time)
    return clock, cpu + max(after[address] - before[address] for address in after)


def workers(tape: Path) -> None:
    """Each is held to a core, or one alone would have the other core for its encoder."""
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        addresses = list(client.nthreads())
        for address, core in zip(addresses, sorted(os.sched_getaffinity(0)), strict=False):
            client.run(pin, core, workers=[address])
        convert(tape, cluster=client, end=0.1, segment_seconds=0.05, **TAPE)
        two = on_cluster(tape, client)
        cluster.scale(1)
        while len(client.nthreads()) > 1:
            time.sleep(0.1)
        one = on_cluster(tape, client)
    print(f"two workers against one: {one[0] / two[0]:.2f} on the clock, {one[1] / two[1]:.2f} CPU")


def estimate(field: float, join: float, fields: int, start: float) -> None:
    for machines in (1, 8, 64):
        cores = 2 * machines
        rounds = math.ceil(TAPE_FIELDS / fields / cores)
        starts = rounds * start * (machines > 1)
        seconds = TAPE_FIELDS * (field / cores + join) + starts
        print(f"a two-hour tape on {machines} of two cores: {seconds / 3600:.2f} h")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    cv2.setNumThreads(1)  # as the command does
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flatness(folder)
        default_length(folder)
        tape = write(folder / "tape.mkv", SD, FIELDS, interlaced=True)
        field, join = shortest_length(tape)
        fields, start = task_start(tape, field)
        workers(tape)
        estimate(field, join, fields, start)


if __name__ == "__main__":
    main()
