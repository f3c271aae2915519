"""The one way in which kernels are compiled."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import event
from numba.extending import register_jitable

from vidsr.core import hosting
from vidsr.core.messages import logger

from .cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Everything but the promise of no NaN and no infinity, so that both keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
# Each wrapper that nothing calls costs compiling time.
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
# Rows are short, so more copies of a loop's body cost compiling time and gain nothing.
_SMALL_LOOPS = (
    "-force-vector-interleave=1",
    "-unroll-runtime=false",
    "-enable-epilogue-vectorization=false",
)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the wait, once."""

    def __init__(self) -> None:
        self._unsaid = threading.Lock()

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        ours = dispatcher.py_func.__module__.startswith("vidsr.")
        if ours and self._unsaid.acquire(blocking=False):
            outlook = "later runs start at once"
            if not isinstance(getattr(dispatcher, "_cache", None), KernelCache):
                outlook = "to keep them for later runs, set NUMBA_CACHE_DIR to a writable folder"
            logger.info(f"compiling kernels for this processor; {outlook}")
            if hosting.alone.is_set():  # the options are the whole process's
                for option in _SMALL_LOOPS:
                    binding.set_option("vidsr", option)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: F) -> F:
    """Compile on first use, without the GIL, and keep the machine code on disk."""
    return _compiled(function, _OPTIONS)


def lean_kernel(function: F) -> F:
    """A kernel that makes no array. It counts no references, so it compiles and runs faster."""
    return _compiled(function, {**_OPTIONS, "_nrt": False})


def _compiled(function: F, options: dict[str, Any]) -> F:
    compiled = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no folder is writable, or no source is there
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a helper into each kernel that calls it. To Python it stays a plain function."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))
