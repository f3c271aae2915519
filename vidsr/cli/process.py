"""What only the program may do to its process: libraries' threads, signals, and leaving."""

import contextlib
import gc
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator

from vidsr.cli import console
from vidsr.core import hosting

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_GRACE_SECONDS = 1.4
_YOUNG_OBJECTS = 20_000
# The pipeline owns the threads. These libraries read their setting once, as they load.
_THREAD_POOLS = (
    "OPENCV_FOR_THREADS_NUM",
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

cancel = threading.Event()
"""Set by a signal, in case the code that it interrupts swallows the KeyboardInterrupt."""
_received: list[int] = []


def interrupted() -> bool:
    return bool(_received)


@contextlib.contextmanager
def in_charge() -> Iterator[None]:
    """Prepare the process. Any of the signals now raises KeyboardInterrupt, once."""
    for name in _THREAD_POOLS:
        os.environ.setdefault(name, "1")
    hosting.take_over()
    # Importing and compiling make many objects that last, and collecting walks through them all.
    gc.set_threshold(_YOUNG_OBJECTS)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    sys.unraisablehook = _unraisable
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=[listener], name="watchdog", daemon=True).start()
    for number in _SIGNALS:
        # nohup's choice stands.
        if number in (signal.SIGINT, signal.SIGTERM) or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    try:
        yield
    finally:
        signal.set_wakeup_fd(-1)
        bell.close()


def leave(status: int) -> int:
    """Return `status`, or end the process here where Python's own way out would not do."""
    if _received:
        # Dying of the signal tells a shell to stop its loop too.
        signal.signal(_received[0], signal.SIG_DFL)
        if os.name == "posix":
            signal.raise_signal(_received[0])
        os._exit(128 + _received[0])
    if any(thread.name.startswith("vidsr") for thread in threading.enumerate()):
        # A worker that is still in native code can crash the interpreter's shutdown.
        os._exit(status)
    gc.freeze()  # or Python's way out would spend a fifth of a second on collecting numba's objects
    return status


def _interrupt(number: int, _frame: object) -> None:
    if not _received:  # a second Ctrl-C must not break the cleaning up
        _received.append(number)
        cancel.set()
        raise KeyboardInterrupt


def _unraisable(event: "sys.UnraisableHookArgs") -> None:
    if not _received:
        sys.__unraisablehook__(event)


def _watch(listener: socket.socket) -> None:
    """End the process if the main thread is too deep in native code to hear a signal."""
    with listener:
        while (rung := listener.recv(1)) and rung[0] not in _SIGNALS:
            pass
    if rung:
        cancel.set()
        time.sleep(_GRACE_SECONDS)
        if atomic := sys.modules.get("vidsr.media.write.atomic"):
            getattr(atomic, "discard_unfinished", lambda: None)()  # it may be half loaded
        console.say("interrupted")
        os._exit(128 + rung[0])
