"""Messages belong to the job that logs them.

Code logs to the logger `vidsr` as usual. Whoever runs a job can listen to that job alone, whatever
the logger's level. Listeners live in a context variable, which the pipeline's threads inherit.
"""

import contextlib
import logging
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

logger = logging.getLogger("vidsr")


@dataclass(frozen=True)
class _Listener:
    hear: Callable[[logging.LogRecord], object]
    level: int
    exclusive: bool


_listeners: ContextVar[tuple[_Listener, ...]] = ContextVar("listeners", default=())


@contextlib.contextmanager
def listening(
    hear: Callable[[logging.LogRecord], object],
    *,
    level: int = logging.INFO,
    exclusive: bool = False,
) -> Iterator[None]:
    """Pass `hear` what the code inside logs at `level` or above, on the thread that logs it.

    With `exclusive`, those messages reach neither outer listeners nor the logger's handlers.
    """
    token = _listeners.set((_Listener(hear, level, exclusive), *_listeners.get()))
    try:
        yield
    finally:
        _listeners.reset(token)


def muted() -> contextlib.AbstractContextManager[None]:
    """Drop the messages of the code inside, and of no other job."""
    return listening(lambda record: None, exclusive=True)


def _is_wanted(level: int) -> bool:
    return _handlers_want(level) or any(level >= each.level for each in _listeners.get())


def _route(record: logging.LogRecord) -> bool:
    for each in _listeners.get():
        if record.levelno >= each.level:
            each.hear(record)
            if each.exclusive:
                return False
    return _handlers_want(record.levelno)


# Lowering the logger's level for a listener would send the application more than it asked for.
_handlers_want = logger.isEnabledFor
logger.isEnabledFor = _is_wanted  # type: ignore[method-assign]
logger.addFilter(_route)
