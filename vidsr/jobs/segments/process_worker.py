"""A worker of `processes`. It reads a task and then numbers of segments, and reports on each."""

import os
import pickle
import queue
import signal
import sys
import threading
import time
from typing import BinaryIO

from vidsr.core import hosting
from vidsr.jobs.segments import rendering
from vidsr.jobs.segments.records import Segment
from vidsr.media.read.source import Source

_REPORT_SECONDS = 0.5


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the job's own process
    hosting.take_over()
    # Libraries and plugins may print, and on Windows they cannot load while descriptor 0 is read.
    orders, reports = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    task, input = pickle.load(orders)
    numbers: queue.SimpleQueue[int] = queue.SimpleQueue()
    threading.Thread(target=_take_orders, args=[orders, numbers], daemon=True).start()
    reported = 0.0

    def report(event: str, segment: Segment) -> None:
        pickle.dump((event, segment), reports)
        reports.flush()

    def note(segment: Segment) -> None:
        nonlocal reported
        if (now := time.monotonic()) - reported > _REPORT_SECONDS:
            reported = now
            report("progress", segment)

    with Source(input, task.job.selection, reading=task.job.reading) as source:
        source.format = task.job.plan.source  # which takes a search of the file
        while True:
            number = numbers.get()
            (segment,) = rendering.render(task, source, number, number + 1, note)
            report("done", segment)


def _take_orders(orders: BinaryIO, numbers: "queue.SimpleQueue[int]") -> None:
    try:
        while True:
            numbers.put(pickle.load(orders))
    finally:
        os._exit(0)  # the job has ended, or was killed


if __name__ == "__main__":
    try:
        main()
    finally:
        os._exit(1)  # an ordinary exit would wait for the thread that reads the orders
