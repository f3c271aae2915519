"""Keeps kernels' machine code on disk, and never loads any that is stale or damaged.

numba's own cache knows a kernel by its file alone, so it misses a change to an inlined helper or an
imported constant. It also trusts whatever its files hold. Here each compiled kernel is one file,
named for its argument types and the processor, with a checksum that covers the sources too.
"""

import contextlib
import functools
import hashlib
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize

_TOOLCHAIN = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Lies where numba's cache would. Raises `RuntimeError` if no such folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        # Now, and not at the first call: by then the files may be newer than what was imported.
        sources = source_digest(sys.modules[function.__module__])
        self._cache_file = _CheckedFiles(Path(self.cache_path), name, sources)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk should cost the next run its compiling, and not this one its job.
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


class _CheckedFiles:
    """Stands in for numba's `IndexDataCacheFile`. A key holds the argument types and the CPU."""

    def __init__(self, folder: Path, name: str, sources: bytes) -> None:
        self._folder, self._name, self._sources = folder, name, sources

    def load(self, key: tuple[Any, ...]) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(payload):
            return None
        stored_key, code = pickle.loads(payload)
        return code if stored_key == key else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        payload, path = serialize.dumps((key, code)), self._path(key)
        draft = path.with_suffix(f".{secrets.token_hex(4)}.part")
        try:
            draft.write_bytes(self._checksum(payload) + payload)
            draft.replace(path)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: tuple[Any, ...]) -> Path:
        """The sources are no part of the name, so new code replaces old and nothing piles up."""
        argument_types, processor, *_ = key
        target = hashlib.sha256(repr((argument_types, processor, _TOOLCHAIN)).encode())
        return self._folder / f"{self._name}.{target.hexdigest()[:16]}.nbc"

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._sources + payload).digest()


@functools.cache
def source_digest(module: ModuleType) -> bytes:
    """Hash what can be compiled into the kernels of `module`: it, and what it takes code from."""
    reached, waiting = set[ModuleType](), [module]
    while waiting:
        if (each := waiting.pop()) not in reached:
            reached.add(each)
            waiting += _code_imported_by(each)
    return hashlib.sha256(b"".join(sorted(map(_own_digest, reached)))).digest()


@functools.cache
def _code_imported_by(module: ModuleType) -> list[ModuleType]:
    found = []
    for value in _globals(module):
        if isinstance(value, ModuleType):
            if value.__name__.startswith("vidsr."):
                found.append(value)
        # Only functions of the filters are ever compiled.
        elif (home := str(getattr(value, "__module__", ""))).startswith("vidsr.filters."):
            found.append(sys.modules[home])
    return found


@functools.cache
def _own_digest(module: ModuleType) -> bytes:
    """Hash a module's file, and its constants by value, since they may come from any file."""
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for value in _globals(module):
        digest.update(b"".join(_constant_bytes(value)))
    return digest.digest()


def _globals(module: ModuleType) -> list[object]:
    if hasattr(module, "__path__"):  # a package's names depend on what else has been imported
        return []
    return [value for name, value in vars(module).items() if not name.startswith("__")]


def _constant_bytes(value: object) -> Iterator[bytes]:
    """Yield the bytes of a value of a kind that numba freezes into machine code."""
    if isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, tuple):
        for item in value:
            yield from _constant_bytes(item)
    elif isinstance(value, int | float | str | bytes | np.generic):
        yield repr(value).encode() + b","
