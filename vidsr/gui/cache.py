"""Results that are worth keeping between previews."""

import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    """Forgets what was used longest ago, once it holds more than `capacity` bytes."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self.size = capacity, 0
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            if key in self._items:
                self._items.move_to_end(key)
                found: T = self._items[key][0]
                return found
        value = make()
        size = _size((key, value))
        with self._lock:
            if key not in self._items and size <= self._capacity:
                self._items[key] = value, size
                self.size += size
            while self.size > self._capacity:
                self.size -= self._items.popitem(last=False)[1][1]
        return value


def _size(value: object) -> int:
    arrays: list[pickle.PickleBuffer] = []  # which are measured, and not copied
    rest = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    return len(rest) + sum(memoryview(each).nbytes for each in arrays)
