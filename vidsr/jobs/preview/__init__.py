"""A look at a job before it runs, for `compare` and the GUI: stills, loops and its cost."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class Remember(Protocol):
    def __call__(self, key: object, make: Callable[[], T], /) -> T:
        """Return what `make` does, or what it did before for a key with the same `repr`."""


def remembering() -> Remember:
    """Return a memory that forgets nothing."""
    kept: dict[str, Any] = {}

    def remember(key: object, make: Callable[[], T]) -> T:
        if repr(key) not in kept:
            kept[repr(key)] = make()
        found: T = kept[repr(key)]
        return found

    return remember
