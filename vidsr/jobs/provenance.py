"""The tag that says what made an output, and from which input."""

import contextlib
import hashlib
import re
import shlex
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Self

from vidsr.core.errors import InputError
from vidsr.media.read.inputs import Input
from vidsr.media.write.tags import MP4_TOOL
from vidsr.planning.request import Request
from vidsr.settings.commands import FILE
from vidsr.settings.spelling import plain

_LINE = re.compile(r"vidsr ([^\s;]+)(?:; input ([0-9a-f]+))?; settings: (.*)", re.DOTALL)
_KEY = "vidsr"
_DEFAULTS, _HIDDEN = "defaults", "FILE"
_PLACES, _BLOCK_BYTES = 16, 1 << 16
_VALUE = re.compile(r"(?:\b[A-Za-z]\\*:(?=[\\/])|[^=:,'\"])+")
_PATH = re.compile(r"^\s*(?:[A-Za-z]\\*:|[.~]*/)|\\\w|\.\d?[A-Za-z]\w*\s*$|[A-Za-z]{3}/[A-Za-z]{3}")


@dataclass(frozen=True)
class Provenance:
    version: str
    input: str | None
    """A digest of the input's contents. A pipe or a URL has none."""
    settings: str
    """The flags that differ from their defaults, without paths."""

    @classmethod
    def of(cls, input: Input, request: Request) -> Self:
        """Leave out how the job is run, so that segments and resuming change nothing."""
        changes = request.picture.changes() | request.selection.changes()
        changes |= request.encoding.updated(container=None).changes()
        if input.disc and input.title is input.disc.longest:
            changes.pop("title", None)  # it is the default
        words = [word for name, value in changes.items() for word in _flag(name, value)]
        digest = digest_of(input)
        return cls(metadata.version("vidsr"), digest, shlex.join(words) or _DEFAULTS)

    @classmethod
    def from_tags(cls, tags: Mapping[str, str]) -> Self | None:
        for key, text in tags.items():
            if key.lower() in (_KEY, MP4_TOOL, "encoder") and (line := _LINE.fullmatch(text)):
                return cls(line[1], line[2], line[3])
        return None

    @classmethod
    def from_file(cls, path: str | Path) -> Self | None:
        with contextlib.suppress(InputError), Input(path, None, threading.Event()).open() as opened:
            return cls.from_tags(opened.metadata)
        return None

    def put_in(self, tags: dict[str, str], muxer: str) -> None:
        """Replace whatever `tags` say of the tool that made their file."""
        for key in [key for key in tags if key.lower() in (_KEY, MP4_TOOL)]:
            del tags[key]
        input = f"; input {self.input}" if self.input else ""
        # A name of its own would put all of an MP4's tags into a form that few players read.
        key = MP4_TOOL if muxer == "mp4" else _KEY
        tags[key] = f"vidsr {self.version}{input}; settings: {self.settings}"


def digest_of(input: Input) -> str | None:
    if not input.repeatable:
        return None
    digest = _digest(input.files())
    if input.reads_whole_files:
        return digest
    # The titles of a disc share their files.
    places = [
        (input.files().index(extent.path), extent.start, extent.size) for extent in input.extents
    ]
    return hashlib.sha256(repr((digest, places)).encode()).hexdigest()[:16]


def _flag(name: str, value: object) -> Iterator[str]:
    setting, written = FILE[name], plain(name, value)
    if setting.kind.form == "switch":
        yield setting.flag
    elif setting.kind.form == "path":
        yield from (setting.flag, _HIDDEN)
    elif isinstance(written, dict):
        for key in sorted(written):
            yield from (setting.flag, _without_paths(f"{key}={written[key]}"))
    else:
        yield from (setting.flag, _without_paths(str(written)))


def _without_paths(text: str) -> str:
    """Hide each value in a chain or a list of options that looks like a file's name."""
    return _VALUE.sub(lambda value: _HIDDEN if _PATH.search(value[0]) else value[0], text)


def _digest(paths: list[Path]) -> str:
    """Hash the sizes and some samples, so that a copy, or another name, is the same input."""
    digest = hashlib.sha256()
    try:
        sizes = [path.stat().st_size for path in paths]
        digest.update(repr(sizes).encode())
        for path, size in list(zip(paths, sizes, strict=True))[:: -(-len(paths) // _PLACES)]:
            with path.open("rb") as file:
                for place in range(_PLACES):
                    file.seek(max(0, size - _BLOCK_BYTES) * place // (_PLACES - 1))
                    digest.update(file.read(_BLOCK_BYTES))
    except OSError as error:
        raise InputError(f"cannot read {paths[0]}: {error.strerror}") from error
    return digest.hexdigest()[:16]
