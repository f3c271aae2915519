"""What the search for recordings costs, against decoding alone, for docs/performance.md."""

import argparse
import resource
import time
from collections.abc import Callable

import av

from vidsr.core import messages
from vidsr.jobs.surveying import survey
from vidsr.media.read.source import Source
from vidsr.settings import Selection


def cpu_seconds(work: Callable[[], object]) -> float:
    """Return the least of three runs."""
    times = []
    for _ in range(3):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def measure(path: str) -> str:
    def decode() -> int:
        with av.open(path) as container:
            container.streams.video[0].codec_context.thread_count = 1
            return sum(1 for _ in container.decode(video=0))

    with Source(path) as source, messages.muted():
        bare, count = cpu_seconds(decode), decode()
        frames = cpu_seconds(lambda: sum(1 for _ in source.frames()))
        search = cpu_seconds(lambda: survey(source, Selection(), None))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    return (
        f"{path}: {1000 * search / count:.2f} ms a frame, {search / frames:.2f} times a job's "
        f"decoding, {search / bare:.2f} times the bare decoder; peak memory {peak} MB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+")
    for video in parser.parse_args().videos:
        print(measure(video), flush=True)
