"""The titles of a DVD, from its VIDEO_TS folder or its ISO image."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from vidsr.core.errors import InputError, SettingsError
from vidsr.media.read import ifo, iso
from vidsr.media.read.ifo import SECTOR, Playback
from vidsr.media.read.parts import Extent, JoinedFile, sliced

_VOB = re.compile(r"VTS_(\d\d)_(\d)\.VOB", re.IGNORECASE | re.ASCII)
_SAMPLED_SECTORS = 400
_STRAY_MARKS = 0.05  # the share of packets that damage may mark as encrypted
_FASTEST = 10_080_000 / 8  # bytes a second, by the standard
_LONGEST = 12 * 3600  # seconds; a longer duration comes of a clock that was reset


@dataclass(frozen=True)
class Title:
    number: int
    vobs: dict[str, Extent]
    """The files of its title set, by name."""
    extents: list[Extent]
    """What is played of them."""
    playback: Playback

    def check_whole(self, place: Path) -> str | None:
        """Raise `InputError` if the title is unreadable. Return a warning if its end is lacking."""
        if missing := missing_parts(self.vobs):
            raise InputError(f"{place / missing[0]} is missing")
        wanted = sum(end - start for start, end in self.playback.cells)
        if not self.extents:
            raise InputError(f"the VOB files of title {self.number} are missing from {place}")
        if sum(extent.size for extent in self.extents) >= wanted:
            return None
        last = list(self.vobs)[-1]
        after = f"{last[:-5]}{len(self.vobs) + 1}{last[-4:]}"
        return f"title {self.number} is incomplete: {last} is cut short, or {after} is missing"


class Disc:
    """Without usable IFO files, each title set counts as one title."""

    def __init__(self, place: Path, *, reads_ifo: bool = True) -> None:
        self.place = place
        self.warnings: list[str] = []
        if place.is_dir():
            paths = (path for path in listing(place) if path.is_file())
            files = {path.name: Extent.whole(path) for path in paths}
        else:
            files = iso.video_files(place)
        self._files = {name.upper(): extent for name, extent in files.items()}
        self._sets = {
            number: {name: files[name] for name in names}
            for number, names in title_sets(files).items()
        }
        if not self._sets:
            raise InputError(f"{place} holds no title: no file has a name like VTS_01_1.VOB")
        self.titles = list(self._titles(self._title_places() if reads_ifo else []))

    @property
    def longest(self) -> Title:
        present = [title for title in self.titles if title.vobs]
        return max(present, key=lambda title: title.playback.seconds)

    def title(self, number: int | None) -> Title:
        if number is None:
            return self.longest
        for title in self.titles:
            if title.number == number:
                return title
        numbers = ", ".join(str(title.number) for title in self.titles)
        raise SettingsError(f"--title {number} does not exist: {self.place} has {numbers}")

    def _titles(self, places: list[tuple[int, int]]) -> Iterator[Title]:
        described: dict[int, list[Playback]] = {}
        for set_number in dict.fromkeys(set_number for set_number, _ in places):
            own = [number for each, number in places if each == set_number]
            described[set_number] = self._playbacks(set_number, own)
        whole = set()
        for number, (set_number, _) in enumerate(places, 1):
            vobs = self._sets.get(set_number, {})
            if playbacks := described[set_number]:
                playback = playbacks.pop(0)
                yield Title(number, vobs, sliced(list(vobs.values()), playback.cells), playback)
            elif vobs and set_number not in whole:
                whole.add(set_number)
                yield _whole_set(number, vobs)
        unlisted = [vobs for number, vobs in self._sets.items() if number not in described]
        for number, vobs in enumerate(unlisted, len(places) + 1):
            yield _whole_set(number, vobs)

    def _title_places(self) -> list[tuple[int, int]]:
        for data in self._copies("VIDEO_TS"):
            with contextlib.suppress(ifo.Damaged):
                return ifo.title_places(data)
        self._warn_of("VIDEO_TS", "each title set is read whole, without chapters")
        return []

    def _playbacks(self, set_number: int, numbers: list[int]) -> list[Playback]:
        stem = f"VTS_{set_number:02}_0"
        for data in self._copies(stem):
            with contextlib.suppress(ifo.Damaged):
                return [ifo.playback(data, number) for number in numbers]
        self._warn_of(stem, "its title set is read whole, without chapters")
        return []

    def _copies(self, stem: str) -> Iterator[bytes]:
        """Yield an IFO file, and then its backup."""
        for name in (f"{stem}.IFO", f"{stem}.BUP"):
            if name in self._files:
                with contextlib.suppress(OSError):  # a scratch
                    yield self._files[name].read(ifo.MOST_BYTES)

    def _warn_of(self, stem: str, outcome: str) -> None:
        if f"{stem}.IFO" in self._files:
            self.warnings.append(f"{self.place / stem}.IFO is damaged, so {outcome}")


def is_disc(folder: Path) -> bool:
    if Path(os.path.abspath(folder)).name.upper() == "VIDEO_TS":  # noqa: PTH100 (links keep their names)
        return True
    return any(path.name.upper() == "VIDEO_TS.IFO" for path in listing(folder))


def listing(folder: Path) -> list[Path]:
    """Return what `folder` holds, but for hidden files."""
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error
    return sorted(paths, key=lambda path: path.name.upper())


def title_sets(names: Iterable[str]) -> dict[int, list[str]]:
    """Group those of `names` that are like VTS_01_1.VOB by their title set's number."""
    sets: dict[int, list[str]] = {}
    for name in sorted(names, key=str.upper):
        if (part := _VOB.fullmatch(name)) and part[2] != "0":  # that is its menu
            sets.setdefault(int(part[1]), []).append(name)
    return sets


def is_vob(name: str) -> bool:
    """Return whether `name` is that of a title set's part or menu."""
    return _VOB.fullmatch(name) is not None


def missing_parts(names: Iterable[str], first: int = 1) -> list[str]:
    """Return the names that one title set's `names` pass over, counting from the part `first`."""
    found = {int(name[-5]): name for name in names}
    lacking = [n for n in range(first, max(found, default=0)) if n not in found]
    return [f"{(like := found[max(found)])[:-5]}{n}{like[-4:]}" for n in lacking]


def is_scrambled(extents: Sequence[Extent]) -> bool:
    """Return whether the packets of a VOB are marked as encrypted."""
    marks = []
    with contextlib.ExitStack() as stack:
        file = JoinedFile(extents, stack)
        count = file.seek(0, os.SEEK_END) // SECTOR
        for number in range(0, count, count // _SAMPLED_SECTORS + 1):
            file.seek(number * SECTOR)
            head = file.read(32)
            if len(head) == 32 and head.startswith(b"\0\0\1\xba") and head[4] >> 6 == 1:
                packet = head[14 + (head[13] & 7) :]
                if packet.startswith(b"\0\0\1\xe0") and packet[6] >> 6 == 2:
                    marks.append(bool(packet[6] & 0x30))
    return marks.count(True) > _STRAY_MARKS * len(marks)


def _whole_set(number: int, vobs: dict[str, Extent]) -> Title:
    extents = list(vobs.values())
    return Title(number, vobs, extents, Playback(seconds=Fraction(_seconds(extents))))


def _seconds(extents: list[Extent]) -> float:
    """Estimate a title set's length. Where its clock restarts, its size gives a lower bound."""
    stated = 0.0
    with contextlib.ExitStack() as stack, contextlib.suppress(av.FFmpegError):
        file: Any = JoinedFile(extents, stack)
        with av.open(file, "r", "mpeg") as container:
            stated = (container.duration or 0) / av.time_base
    size = sum(extent.size for extent in extents)
    return max(stated if stated < _LONGEST else 0, size / _FASTEST)
