"""The queue: what the page may do to it, and the loop that runs its jobs one at a time."""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from vidsr.core.errors import InputError, SettingsError, VidsrError, describe
from vidsr.core.messages import logger
from vidsr.gui import folder, form
from vidsr.gui.queue import entries, store
from vidsr.gui.queue.process import Process
from vidsr.gui.queue.stored import MAX_JOBS, Entry

_TICK_SECONDS = 0.2


class Queue:
    """Any thread may call its methods. Nothing is written to the folder before the first job."""

    def __init__(self) -> None:
        self._store, self._lock = store.Store(), threading.RLock()
        self._entries: list[Entry] = []
        self._running: tuple[Entry, Process] | None = None
        self._problem: VidsrError | None = None
        """Why the file cannot be opened, or is behind."""

    def view(self) -> dict[str, Any]:
        with self._lock:
            return {
                "jobs": [self._view_of(entry) for entry in self._entries],
                "problem": self._problem and str(self._problem),
                "unusable": isinstance(self._problem, store.Unusable),
            }

    def add(self, new: list[Entry], replace: list[str] | None) -> dict[str, Any]:
        """Add jobs. Of those whose output exists, only the ones named in `replace` are added.

        With None for `replace`, such outputs stop all of it, and are returned to ask about.
        """
        with self._changing():
            taken = {entry.output for entry in self._entries if self._is_busy(entry)}
            free = [each for each in new if not taken & {each.output, *each.input}]
            if not free:
                cause = f"the queue already has a job for {new[0].output}" if new else None
                raise SettingsError(cause or "the folder holds no video to add")
            for entry in free:
                entry.replaces = folder.stamp(entry.output)
            existing = [entry.output for entry in free if entry.replaces]
            unfinished = [entry.output for entry in free if entries.has_other_work(entry)]
            if (existing or unfinished) and replace is None:
                return {"existing": existing} | ({"unfinished": unfinished} if unfinished else {})
            refused = {*existing, *unfinished} - set(replace or ())
            free = [entry for entry in free if entry.output not in refused]
            if len(self._entries) + len(free) > MAX_JOBS:
                raise SettingsError(f"the queue holds at most {MAX_JOBS} jobs; remove some")
            for entry in free:
                entries.discard_other_work(entry)
            self._entries += free
            skipped = [entry.input[0] for entry in new if entry not in free]
            return {"added": len(free), "skipped": skipped}

    def act(
        self,
        id: str,
        action: Literal["cancel", "retry", "replace", "remove"],
        settings: dict[str, Any] | None = None,
    ) -> None:
        """A job is retried with new `settings`, if any. Work that they do not fit is lost."""
        with self._lock:
            entry = next((each for each in self._entries if each.id == id), None)
            if entry is None:
                return
            if self._running and self._running[0] is entry:
                if action == "cancel":
                    entry.state = "cancelled"  # at once, in case the server stops before it does
                    self._running[1].cancel()
            elif action == "remove":
                self._entries.remove(entry)
            elif action == "cancel" and entry.is_pending:
                entry.state = "cancelled"
            elif action != "cancel" and entry.state in ("failed", "cancelled"):
                if settings is not None:
                    entry.settings = form.written(form.read(settings).given())
                    entries.discard_other_work(entry)
                if action == "replace":
                    entries.make_way(entry)
                entry.state, entry.outcome, entry.warnings = "waiting", "", []
            self._save()

    def result(self, id: str) -> Path:
        """Return the file that a finished job wrote."""
        with self._lock:
            entry = next((each for each in self._entries if each.id == id), None)
        if entry is None or entry.state != "done":
            raise InputError("the queue has no such finished job")
        if not (path := Path(folder.inside(entry.output))).is_file():
            raise InputError(f"{entry.output} has been moved or deleted")
        return path

    def _is_busy(self, entry: Entry) -> bool:
        return entry.is_pending or (self._running is not None and self._running[0] is entry)

    def clear_finished(self) -> None:
        with self._changing():
            self._entries = [entry for entry in self._entries if entry.state != "done"]

    def set_aside(self) -> None:
        with self._lock:
            if isinstance(self._problem, store.Unusable):
                logger.info("the unusable queue is now %s", self._store.set_aside())
                self._problem = None

    def work(self, stop: threading.Event) -> None:
        """Run jobs until `stop` is set or the thread is interrupted. One in hand will resume."""
        try:
            self._tick()
            while not stop.wait(_TICK_SECONDS):
                self._tick()
        finally:
            if self._running:
                self._running[1].close()
            self._store.close()

    def _tick(self) -> None:
        with self._lock:
            if not self._store.is_open:
                with self._noting_problem():
                    if store.HOME.exists():
                        self._entries = self._store.open()
                return
            if self._problem:
                self._save()
            if self._running and self._running[1].wait(0):
                self._finish(*self._running)
            entry = next((each for each in self._entries if each.is_pending), None)
            if entry and not self._running and not store.is_a_job_running():
                self._start(entry)

    def _start(self, entry: Entry) -> None:
        try:
            if entry.state == "running" and entries.has_its_output(entry):
                entry.state = "done"
            else:
                entry.state = "running"
                self._save()
                self._running = entry, Process(entries.arguments(entry), store.JOB_LOCK)
                return
        except Exception as error:  # one bad job must not stop the rest
            entry.state, entry.outcome = "failed", describe(error)
        self._save()

    def _finish(self, entry: Entry, process: Process) -> None:
        if process.has_succeeded:
            entry.state, entry.outcome = "done", process.status
        elif process.is_cancelled:
            entry.state = "cancelled"
        else:
            entry.state, entry.outcome = "failed", process.error
        entry.warnings, self._running = process.warnings, None
        process.close()
        self._save()

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        """Make a change to the list of jobs, and take it back unless it reaches the disk."""
        with self._lock:
            if not self._store.is_open:
                self._entries = self._store.open()
            before = list(self._entries)
            try:
                yield
                self._store.save(self._entries)
            except BaseException:
                self._entries = before
                raise

    def _save(self) -> None:
        """On a full disk the queue goes on in memory, and each tick tries again."""
        with self._noting_problem():
            self._store.save(self._entries)

    @contextlib.contextmanager
    def _noting_problem(self) -> Iterator[None]:
        try:
            yield
            self._problem = None
        except VidsrError as error:
            if str(error) != str(self._problem):
                logger.warning("%s", error)
            self._problem = error

    def _view_of(self, entry: Entry) -> dict[str, Any]:
        view = {
            "id": entry.id,
            "input": entry.input,
            "output": entry.output,
            "path": str(Path(entry.output).absolute()),
            "settings": entry.settings,
            "state": entry.state,
            "status": entry.outcome,
            "warnings": entry.warnings,
            "blocked": entry.state == "failed" and "use --overwrite" in entry.outcome,
        }
        if self._running and self._running[0] is entry:
            process = self._running[1]
            progress = process.progress
            view |= {
                "state": "running",
                "status": "stopping" if process.is_cancelled else process.status,
                "note": process.note,
                "warnings": process.warnings,
                "share": progress.seconds / (progress.total_seconds or float("inf")),
            }
        return view
