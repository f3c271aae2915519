"""A Dask cluster on this machine, for one job."""

import contextlib
import logging
import os
import signal
from collections.abc import Iterator
from multiprocessing import resource_tracker
from typing import Any

import dask.config
from distributed import LocalCluster

_LOOPBACK = "127.0.0.1"
_CONFIG = {
    # Dask has malloc return memory at once, and then every plane costs its page faults again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator[LocalCluster]:
    """Yield a scheduler and `workers` processes of one thread each, all on loopback."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        with _sigint_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0", "preload": [__name__]},
                preload=[__name__],
                env={"OPENCV_FOR_THREADS_NUM": "1"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield cluster


def dask_setup(server: Any) -> None:
    """Close the web port that Dask opens even without a dashboard. It calls this by name."""
    server.http_server.stop()


@contextlib.contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal. Those begun here leave it to this one."""
    if os.name != "posix":
        yield
        return
    _start_tracker()  # it would lift the mask as it starts
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_tracker() -> None:
    """Start the process that frees semaphores after a signal, and have it do so in silence."""
    before = os.environ.get("PYTHONWARNINGS")
    os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"
    try:
        resource_tracker.ensure_running()
    finally:
        del os.environ["PYTHONWARNINGS"]
        if before is not None:
            os.environ["PYTHONWARNINGS"] = before
