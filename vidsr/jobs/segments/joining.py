"""From finished segments to the output, without encoding again."""

import io
import json
import os
import threading
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vidsr.jobs import job
from vidsr.jobs.segments import records
from vidsr.jobs.segments.records import Segment
from vidsr.jobs.segments.rendering import Task
from vidsr.media.sequences import Sequence
from vidsr.media.write import atomic, destination
from vidsr.media.write.containers import PICTURES
from vidsr.media.write.destination import Name, writing
from vidsr.media.write.output import Output
from vidsr.media.write.plain import Y4mWriter, warn_of_older


def deliver(
    task: Task, segments: Iterable[Segment], output: Output, cancel: threading.Event | None
) -> None:
    for segment in segments:
        path = task.folder.segment(segment.number)
        job.deliver(records.pictures(path, task.manifest.job, segment.number), output, cancel)


def publish(task: Task, draft: Path, output: Name, inputs: list[Path], overwrite: bool) -> None:
    """Give the joined `draft` its name."""
    folder = task.folder
    is_numbered = task.job.video.container.muxer == PICTURES.muxer
    if is_numbered and (sequence := Sequence.named(Path(output))):
        count = destination.publish_sequence(
            draft.parent, sequence, overwrite=overwrite, inputs=inputs
        )
        warn_of_older(sequence, count)
    else:
        destination.check(output, overwrite=overwrite, inputs=inputs)
        with writing(output):
            folder.note_finished(draft)
        destination.publish(draft, output, overwrite=overwrite, inputs=inputs)


@dataclass
class RawJoin:
    """A y4m output, as far as it is joined.

    Raw video is too large to hold twice, so each segment is removed once it has been appended.
    What is appended then stands in for those segments, as one.
    """

    segment: Segment | None = None
    size: int = 0
    checksum: int = 0
    place: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def load(cls, task: Task) -> "RawJoin":
        """Return what an earlier run joined, or an empty join if that is not whole."""
        try:
            facts = json.loads(task.folder.joined_state.read_bytes())
            with task.folder.joined.open("rb") as file:
                found = facts["job"], records.checksum(file, facts["size"])
            if found == (task.manifest.job, facts["checksum"]):
                segment = Segment.of(facts["segment"])
                return cls(segment, facts["size"], facts["checksum"], facts["place"])
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return cls()

    def append(
        self, task: Task, segments: Iterable[Segment], name: str, cancel: threading.Event | None
    ) -> int:
        """Append those of `segments` that are not in yet, and return the size of the whole."""
        folder = task.folder
        with writing(name), _Summed(folder.joined, self.size, self.checksum) as file:
            writer = Y4mWriter(file, task.job.video)
            if self.place:
                writer.resume(self.place)
            for segment in segments:
                if segment is self.segment:
                    continue
                deliver(task, [segment], Output(name, writer, []), cancel)
                os.fsync(file)
                self.segment = self.segment.followed_by(segment) if self.segment else segment
                self.size, self.checksum, self.place = writer.size, file.checksum, writer.place()
                facts = {**vars(self), "segment": self.segment.facts(), "job": task.manifest.job}
                with atomic.write(folder.joined_state) as state:
                    state.write(json.dumps(facts).encode())
                folder.segment(segment.number).unlink()
            writer.finish()
        return self.size


class _Summed(io.FileIO):
    """Appends to the first `size` bytes of a file, and keeps up their checksum."""

    def __init__(self, path: Path, size: int, checksum: int) -> None:
        super().__init__(path, "r+" if size else "w+")
        self.checksum = checksum
        self.truncate(self.seek(size))

    def write(self, data: Any) -> int:
        count = super().write(data)
        self.checksum = zlib.crc32(data[:count], self.checksum)
        return count
