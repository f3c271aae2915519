"""Keeping the queue on the disk, for one server at a time."""

import contextlib
import itertools
from pathlib import Path

from vidsr.core.errors import OutputError, VidsrError
from vidsr.gui import folder
from vidsr.gui.queue import stored
from vidsr.gui.queue.stored import Entry
from vidsr.media.write import atomic, locks
from vidsr.media.write.destination import writing

HOME = Path(".vidsr-gui")
FILE, JOB_LOCK, _SERVER_LOCK = HOME / "queue.json", HOME / "job.lock", HOME / "server.lock"


class Unusable(VidsrError):
    """The file is damaged, or from a newer release. It stays as it is."""


class Store:
    def __init__(self) -> None:
        self._lock = contextlib.ExitStack()
        self.is_open = False

    def open(self) -> list[Entry]:
        """Take charge of the folder's queue, and return its jobs."""
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._locked())
            entries = self._load()
            self._lock, self.is_open = stack.pop_all(), True
        return entries

    def save(self, entries: list[Entry]) -> None:
        if len(data := stored.dumps(entries)) > stored.MAX_BYTES:
            raise OutputError("the queue is too large; remove some jobs")
        with writing(FILE):
            Path(folder.inside(str(HOME))).mkdir(exist_ok=True)
            with atomic.write(FILE) as file:
                file.write(data)

    def set_aside(self) -> str:
        """Give an unusable file another name, and return that."""
        names = (FILE.with_name(f"queue-{n}.json") for n in itertools.count(1))
        with self._locked(), writing(FILE):
            return FILE.rename(next(name for name in names if not name.exists())).as_posix()

    def close(self) -> None:
        self._lock.close()

    def _locked(self) -> contextlib.ExitStack:
        for path in (FILE, JOB_LOCK, _SERVER_LOCK):
            folder.inside(str(path))
        stack = contextlib.ExitStack()
        try:
            with writing(HOME):
                HOME.mkdir(exist_ok=True)
                stack.enter_context(locks.locked(_SERVER_LOCK))
        except locks.Held:
            raise VidsrError(
                "another vidsr gui is running this folder's queue; use its page, or stop it"
            ) from None
        return stack

    def _load(self) -> list[Entry]:
        try:
            with FILE.open("rb") as file:
                return stored.loads(file.read(stored.MAX_BYTES))
        except FileNotFoundError:
            return []
        except OSError as error:
            raise Unusable(f"cannot read {FILE}: {error.strerror}") from error
        except stored.Unreadable as error:
            raise Unusable(f"the queue {FILE} {error}, and is left as it is") from None


def is_a_job_running() -> bool:
    """The job of a killed server takes a moment to stop."""
    try:
        with contextlib.suppress(OSError), locks.locked(JOB_LOCK):
            pass
    except locks.Held:
        return True
    return False
