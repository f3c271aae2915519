"""The queue's file. docs/reference.md gives the format."""

import json
import secrets
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from vidsr.gui import records

FORMAT = 1
MAX_JOBS = 1000
MAX_BYTES = 16 << 20

State = Literal["waiting", "running", "done", "failed", "cancelled"]


class Unreadable(Exception):
    """The file is no queue that this release can read."""


@dataclass(kw_only=True)
class Entry:
    """One job. Names begin at the served folder, so that the folder can be moved."""

    id: str = field(default_factory=lambda: secrets.token_hex(6))
    input: list[str]
    output: str
    settings: dict[str, Any]
    state: State = "waiting"
    replaces: str | None = None
    """The stamp of the file that the user agreed to replace. No other is."""
    warnings: list[str] = field(default_factory=list)
    outcome: str = ""
    """The error, or the summary of a finished job."""

    @property
    def is_pending(self) -> bool:
        return self.state in ("waiting", "running")


def dumps(entries: list[Entry]) -> bytes:
    return json.dumps({"format": FORMAT, "jobs": list(map(asdict, entries))}, indent=1).encode()


def loads(data: bytes) -> list[Entry]:
    try:
        table = json.loads(data)
        if table["format"] > FORMAT:
            raise Unreadable(f"has format {table['format']}, from a newer vidsr")
        if table["format"] != FORMAT or not isinstance(table["jobs"], list):
            raise ValueError
        return [records.read(Entry, each) for each in table["jobs"]]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise Unreadable("is damaged") from None
