"""The share of a job's work that cannot be spread over cores, and the scaling that follows.

A timer on the process's CPU time interrupts whichever thread is running, and a native handler
notes that thread and whether it holds the GIL. Linux only.
"""

import argparse
import ctypes
import os
import signal
import tempfile
import threading
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OPENCV_FOR_THREADS_NUM"] = "1"  # as the command

import numba
import numpy as np

import vidsr
from vidsr.core.hosting import keep_freed_memory
from vidsr.core.pipeline import READER
from vidsr.filters.simd.vectors import address_of, floats_at

from .footage import JOBS, SAMPLE, Footage

_WARM_UP = 30  # frames
_LIBC = ctypes.CDLL(None)
_thread = ctypes.CFUNCTYPE(ctypes.c_int)(("gettid", _LIBC))
_holds_gil = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", ctypes.pythonapi))
_THREADS = 1 << 16
_counts = np.zeros((_THREADS, 2), np.float32)
_COUNTS = address_of(_counts)


@numba.cfunc("void(int32)")  # type: ignore[untyped-decorator]
def _note(_: int) -> None:
    floats_at(_COUNTS, _THREADS, 2)[_thread() % _THREADS, _holds_gil()] += 1


def shares(source: Path, output: Path, preset: str, scale: int) -> dict[str, float]:
    """Return the shares of the CPU time that hold the GIL, and that only read or only write."""
    threads: dict[str, int] = {}

    def watch(progress: vidsr.Progress) -> None:
        if progress.frames == _WARM_UP:
            threads.update({t.name: (t.native_id or 0) % _THREADS for t in threading.enumerate()})
            _counts[:] = 0
            signal.setitimer(signal.ITIMER_PROF, 0.001, 0.001)

    vidsr.convert(source, output, overwrite=True, preset=preset, scale=scale, progress=watch)
    signal.setitimer(signal.ITIMER_PROF, 0)
    total = float(_counts.sum())
    return {
        "GIL": float(_counts[:, 1].sum()) / total,
        "reading": float(_counts[threads[READER], 0]) / total,
        "writing": float(_counts[threads["MainThread"], 0]) / total,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", type=Path, default=SAMPLE)
    parser.add_argument("--preset", default="default")
    parser.add_argument("--frames", type=int, default=300)
    args = parser.parse_args()
    keep_freed_memory()
    _LIBC.signal(signal.SIGPROF, ctypes.c_void_p(_note.address))
    with tempfile.TemporaryDirectory() as name:
        footage = Footage(args.clip, Path(name))
        for kind, scale in (("480p", 2), ("480i", 1)):
            source = footage.file(JOBS[kind].case, args.frames)
            found = shares(source, Path(name) / "out.y4m", args.preset, scale)
            # Amdahl's law for the GIL. Reading and writing overlap the rest, and set a ceiling.
            gil, ceiling = found["GIL"], 1 / max(found["reading"], found["writing"], 1e-3)
            gains = {n: min(1 / (gil + (1 - gil) / n), ceiling) for n in (8, 16, 32)}
            print(
                f"{kind}:",
                ", ".join(f"{part} {share:.1%}" for part, share in found.items()) + ";",
                ", ".join(f"{n} cores about {gain:.1f} times one" for n, gain in gains.items()),
            )


if __name__ == "__main__":
    main()
