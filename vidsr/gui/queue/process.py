"""One job of the queue, as a process that runs the command."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from dataclasses import fields
from pathlib import Path

from vidsr.core.progress import Progress, summary

_NICENESS = 5  # jobs give way to previews
_GRACE_SECONDS = 5
_MAX_WARNINGS = 20


class Process:
    """It stops when its standard input closes: on `cancel`, and if the server is killed."""

    def __init__(self, arguments: list[str], lock: Path) -> None:
        self.progress = Progress()
        self.note = ""
        """Why it waits, or from where it resumes."""
        self.warnings: list[str] = []
        self._error = self._stray = ""
        self._killer = threading.Timer(_GRACE_SECONDS, lambda: self._child.kill())
        self._killer.daemon = True
        # In a group of its own, it does not take the Ctrl-C that is meant for the server.
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
        # With -P, no file in the served folder can be imported.
        program = [sys.executable, "-P", "-m", "vidsr.cli.tethered", str(lock)]
        self._child = subprocess.Popen(
            [*program, "--progress", "json", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,
            creationflags=flags,
        )
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._child.pid, os.nice(0) + _NICENESS)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def is_cancelled(self) -> bool:
        return self._child.stdin is None or self._child.stdin.closed

    def cancel(self) -> None:
        if self._child.stdin and not self._child.stdin.closed:
            self._child.stdin.close()
            self._killer.start()

    def wait(self, seconds: float | None) -> bool:
        """Return whether the process has ended."""
        self._reader.join(seconds)
        return not self._reader.is_alive()

    def close(self) -> None:
        self.cancel()
        self.wait(None)
        self._killer.cancel()

    @property
    def has_succeeded(self) -> bool:
        # A cancel may come between the output's renaming and the end.
        return self._child.returncode == 0 or self.progress.done

    @property
    def status(self) -> str:
        return summary(self.progress) if self.progress.frames else "starting"

    @property
    def error(self) -> str:
        ended = f"the job's process ended with status {self._child.returncode}"
        return self._error or (f"{ended}: {self._stray}" if self._stray else ended)

    def _read(self) -> None:
        assert self._child.stderr
        with self._child.stderr as lines:
            for line in lines:
                try:
                    self._take(**json.loads(line))
                except (ValueError, TypeError):  # from a library, or a crash
                    self._stray = line.decode(errors="replace").strip()
        self._child.wait()

    def _take(self, event: str, message: str = "", **facts: object) -> None:
        if event == "progress":
            known = {each.name: facts[each.name] for each in fields(Progress)}
            self.progress = Progress(**known)  # type: ignore[arg-type]
        elif event == "error":
            self._error = message
        elif event == "warning":
            self.warnings = [*self.warnings, message][:_MAX_WARNINGS]
        elif message.startswith(("compiling", "resuming")):
            self.note = message
