"""The folder beside an output that holds a job's finished work."""

import contextlib
import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path

from vidsr.core.errors import OutputError
from vidsr.jobs.segments.manifest import Manifest
from vidsr.media.write import atomic, locks
from vidsr.media.write.destination import Name, writing

_SEGMENT = re.compile(r"([0-9]{6,})\.segment")
_UNFINISHED = re.compile(
    r"\.?([0-9]{6,}|manifest|joined|finished|probe|attempt-[0-9]+)\.[0-9a-f]{8}\.part"
)
_LONGEST_NAME = 200


class Folder:
    """It may hold somebody's other files too, and they are left alone."""

    def __init__(self, output: Name) -> None:
        self.output = Path(os.path.realpath(output))
        name = self.output.name
        if len(raw := os.fsencode(name)) > _LONGEST_NAME:
            name = f"{name[:40]}-{zlib.crc32(raw):08x}"
        self.path = self.output.with_name(f"{name}.vidsr")
        is_link = os.path.islink(output)  # noqa: PTH114 (never raises)
        self.name = os.fspath(self.path if is_link else Path(output).with_name(self.path.name))
        self.manifest = self.path / "manifest.json"
        self.joined, self.joined_state = self.path / "joined.raw", self.path / "joined.json"
        self.drafts = self.path / "draft.part"
        self._lock, self._finished = self.path / "vidsr.lock", self.path / "finished.txt"

    def exists(self) -> bool:
        return any(map(os.path.exists, (self.manifest, self._lock)))

    def segment(self, number: int) -> Path:
        return self.path / f"{number:06d}.segment"

    def numbers(self) -> list[int]:
        """Return the numbers of the segments that have a file, whole or not."""
        matches = (_SEGMENT.fullmatch(path.name) for path in self.path.iterdir())
        return sorted(int(match[1]) for match in matches if match)

    def holds_work(self) -> bool:
        return bool(self.numbers()) or self.joined_state.exists()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. At the end, remove the folder unless there is work to keep."""
        makes_parent = not self.path.parent.exists()
        lock = contextlib.ExitStack()
        with writing(self.name):
            if makes_parent:  # numbered pictures get their folder made for them
                self.path.parent.mkdir()
            self.path.mkdir(exist_ok=True)
            try:
                lock.enter_context(locks.locked(self._lock))
            except locks.Held:
                raise OutputError(
                    f"another vidsr is already running on this output: {self.name} is locked"
                ) from None
        is_spent = False
        try:
            self._sweep()
            yield
        finally:
            with contextlib.suppress(OSError):
                self._sweep()
                if is_spent := not self.holds_work():
                    self.discard()
                    self._lock.unlink()
            lock.close()
            with contextlib.suppress(OSError):
                if is_spent and os.name == "nt":  # where an open file cannot be removed
                    self._lock.unlink(missing_ok=True)
                self.path.rmdir()
                if makes_parent:
                    self.path.parent.rmdir()

    def begin(self, manifest: Manifest) -> None:
        with writing(self.name), atomic.write(self.manifest) as file:
            file.write(manifest.dumps())

    def try_writing(self) -> None:
        probe = self.path / f"probe.{secrets.token_hex(4)}.part"
        probe.touch()
        probe.unlink(missing_ok=True)

    @contextlib.contextmanager
    def attempting(self, number: int) -> Iterator[None]:
        """Leave a mark that stays if this process dies while it works from the segment `number`."""
        mark = self.path / f"attempt-{number}.{secrets.token_hex(4)}.part"
        with writing(self.name):
            mark.touch()
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                mark.unlink()

    def deaths(self, number: int) -> int:
        """Count the marks of `attempting`, while no worker is at that segment."""
        return len(list(self.path.glob(f"attempt-{number}.*.part")))

    def discard(self) -> None:
        """Remove the work, and last what describes it."""
        segments = map(self.segment, self.numbers())
        with writing(self.name):
            for path in (*segments, self.joined_state, self.joined, self.manifest, self._finished):
                path.unlink(missing_ok=True)

    def note_finished(self, draft: Path) -> None:
        """Remember the file that is about to become the output."""
        with atomic.write(self._finished) as file:
            file.write(_stamp(draft))

    def has_finished(self) -> bool:
        """Return whether the output is this job's, which stopped while it was clearing up."""
        try:
            return self._finished.read_bytes() == _stamp(self.output)
        except (OSError, ValueError):
            return False

    def _sweep(self) -> None:
        shutil.rmtree(self.drafts, ignore_errors=True)
        for path in self.path.iterdir():
            if _UNFINISHED.fullmatch(path.name):
                with contextlib.suppress(OSError):
                    path.unlink()


def _stamp(path: Path) -> bytes:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}\n".encode()
