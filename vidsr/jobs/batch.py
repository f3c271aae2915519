"""Many inputs, a disc's titles or a tape's recordings into one folder."""

import contextlib
import glob
import os
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Literal

from vidsr.analysis.recordings.survey import Recording
from vidsr.core.errors import Cancelled, InputError, OutputError, SettingsError
from vidsr.core.messages import logger
from vidsr.core.progress import Progress
from vidsr.jobs import editing, naming, running, splitting
from vidsr.jobs.job import expected_length, suffix_for
from vidsr.jobs.provenance import Provenance
from vidsr.media.read import discs, folders
from vidsr.media.read.inputs import Input
from vidsr.media.read.parts import label, parts_of
from vidsr.media.read.source import Source
from vidsr.media.write.containers import names_a_folder, names_a_video
from vidsr.media.write.destination import writing
from vidsr.planning.request import Request
from vidsr.settings import Encoding, Selection
from vidsr.settings.groups import Batching

Result = Literal["converted", "skipped", "failed"]
Watcher = Callable[[str, str], contextlib.AbstractContextManager[Callable[[Progress], None] | None]]
"""Takes the names of a job's input and output, and gives its progress callback."""

_EXPANDS_WILDCARDS = os.name == "nt"
_REDO = "--overwrite replaces it"
_ROUNDING = 0.25  # seconds by which an output's length may differ, besides `_LENGTH_ERROR`
_LENGTH_ERROR = Fraction(1, 50)


@dataclass(frozen=True)
class Outcome:
    input: str
    output: str
    result: Result
    error: Exception | None = None
    progress: Progress | None = None


@dataclass(frozen=True, kw_only=True)
class _Item:
    """One output to make."""

    input: str
    label: str
    request: Request
    number: int
    folder: Path
    stem: str
    ending: str = ""
    """What tells a title or a recording from the input's others."""
    recording: Recording | None = None
    cuts: tuple[Fraction, ...] = ()


class Batch:
    def __init__(
        self,
        inputs: Sequence[str],
        folder: str,
        request: Request,
        watcher: Watcher,
        cancel: threading.Event | None,
    ) -> None:
        if "-" in inputs:
            raise SettingsError("a pipe has no name to give its output; name a file, not a folder")
        if folder == "-" or (names_a_video(folder) and not names_a_folder(folder)):
            flag = "--split" if request.get(Batching).split else "--recursive"
            raise SettingsError(f"with {flag} the output must be a folder, like out/, not {folder}")
        self._root, self._watcher, self._cancel = Path(folder), watcher, cancel
        self._suffix, self._how = suffix_for(request.encoding), request.get(Batching)
        self.left_out: list[str] = []
        """What the folders among the inputs hold besides videos. A subfolder ends in a slash."""
        self._searched: set[tuple[int, int] | None] = set()
        by_folder: dict[Path, list[str]] = {}
        for name in _expanded(inputs):
            for input, target in list(self._videos(name, self._root)) or [(name, self._root)]:
                by_folder.setdefault(target, []).append(input)  # opening an empty folder says why
        request = _with(request, Encoding, container=None)
        self._items = [
            _Item(
                input=input, label=label(input), request=request, number=n, folder=target, stem=stem
            )
            for target, own in by_folder.items()
            for n, (input, stem) in enumerate(naming.output_names(own, "").items(), 1)
        ]
        self._originals = {_identity(p) for item in self._items for p in parts_of(item.input)}
        self._usual = {self._output(item, item.stem) for item in self._items}
        self._taken: set[Path] = set()

    def outcomes(self) -> Iterator[Outcome]:
        """Convert each input that has no output yet. A failure does not stop the rest."""
        with writing(self._root):
            self._root.mkdir(parents=True, exist_ok=True)
        for number, item in enumerate(self._items, 1):
            yield from self._guarded(item, self._titles(item, f"[{number}/{len(self._items)}]"))

    def _guarded(self, item: _Item, outcomes: Iterator[Outcome]) -> Iterator[Outcome]:
        try:
            yield from outcomes
        except Exception as error:
            if isinstance(error, Cancelled) or (self._cancel and self._cancel.is_set()):
                raise
            yield Outcome(item.label, str(self._output(item, item.stem)), "failed", error)

    def _videos(self, name: str, target: Path) -> Iterator[tuple[str, Path]]:
        """Yield the inputs that `name` stands for, each with its output's folder."""
        if not os.path.isdir(name):  # noqa: PTH112 (never raises)
            yield name, target
            return
        self._searched.add(_identity(name))
        found = folders.contents(Path(name))
        holds_outputs = _identity(name) == _identity(target)
        for video in found.videos:
            if not (holds_outputs and Provenance.from_file(video)):
                yield video, target
        self.left_out += (str(path) for path in found.left_out if path.suffix != ".vidsr")
        for path in found.subfolders:
            # A link may lead back up.
            if path.suffix == ".vidsr" or _identity(path) in {
                *self._searched,
                _identity(self._root),
            }:
                continue
            if not self._how.recursive:
                self.left_out.append(f"{path}{os.sep}")
                continue
            try:
                yield from self._videos(str(path), target / path.name)
            except InputError:
                yield str(path), target  # it fails with the others, and says why

    def _titles(self, item: _Item, counter: str) -> Iterator[Outcome]:
        """A disc gives each of its titles. The longest has the disc's own name."""
        convert = self._split if self._how.split else self._converted
        place = folders.disc_in(item.input)
        if place is None or len((disc := discs.Disc(place)).titles) == 1:
            yield from convert(item, counter)
            return
        asked = item.request.selection.title
        for title in disc.titles if asked is None else [disc.title(asked)]:
            own = replace(
                item,
                label=f"{item.label}, title {title.number}",
                request=_with(item.request, Selection, title=title.number),
                ending="" if title is disc.longest else naming.title_ending(title.number),
            )
            yield from self._guarded(own, convert(own, counter))

    def _split(self, item: _Item, counter: str) -> Iterator[Outcome]:
        selection = item.request.selection
        kept = item.folder / f"{item.stem}{item.ending}{splitting.SUFFIX}"
        self._make_folder(item)
        with (
            Source(item.input, selection, cancel=self._cancel) as source,
            self._watcher(item.label, str(item.folder)) as progress,
        ):
            survey = splitting.recordings(source, selection, kept, progress)
        if survey.blanks:
            editing.report_blanks(survey)
        count, has_failed = len(survey.recordings), False
        for number, recording in enumerate(survey.recordings, 1):
            part = replace(
                item,
                label=f"{item.label}, recording {number} of {count}",
                request=_with(item.request, Selection, start=recording.start, end=recording.end),
                ending=item.ending + naming.recording_ending(number, count, recording),
                recording=recording,
                cuts=survey.cuts,
            )
            for outcome in self._guarded(part, self._converted(part, counter)):
                has_failed |= outcome.result == "failed"
                yield outcome
        if not has_failed:
            kept.unlink(missing_ok=True)

    def _converted(self, item: _Item, counter: str) -> Iterator[Outcome]:
        output, warning = self._choose_output(item)
        self._taken.add(output)
        skips = self._is_finished(output) and not item.request.running.overwrite
        logger.info(
            f"{counter} {item.label}" + (f": skipped, since {output} exists" if skips else "")
        )
        if warning:
            logger.warning(warning)
        if skips:
            yield Outcome(item.label, str(output), "skipped")
            return
        self._make_folder(item)
        with self._watcher(item.label, str(output)) as progress:
            job = item.input, str(output), item.request
            done = running.run(*job, progress, self._cancel, item.recording, item.cuts)
        yield Outcome(item.label, str(output), "converted", progress=done)

    def _make_folder(self, item: _Item) -> None:
        with writing(item.folder):
            item.folder.mkdir(parents=True, exist_ok=True)

    def _output(self, item: _Item, stem: str) -> Path:
        return item.folder / f"{stem}{item.ending}{self._suffix}"

    def _choose_output(self, item: _Item) -> tuple[Path, str | None]:
        """Return where the output of `item` is or is to be, and any warning.

        Its name depends on the other inputs, so an earlier run may have given it another.
        """
        usual, request = self._output(item, item.stem), item.request
        names = [self._output(item, stem) for stem in naming.stems(item.input, item.number)]
        earlier = dict.fromkeys([usual, *names, *self._numbered(item)])
        existing = [path for path in earlier if os.path.isfile(path)]  # noqa: PTH113 (never raises)
        if not existing:
            return usual, None
        is_occupied = self._is_finished(usual)
        found = {path: Provenance.from_file(path) for path in existing}
        opened = Input(item.input, None, threading.Event(), title=request.selection.title)
        ours = Provenance.of(opened, request)
        for path, made in found.items():
            if made and made.input == ours.input and path not in self._taken:
                if made.settings == ours.settings or request.running.overwrite:
                    return path, None
                return path, f"{path} was made with other settings ({made.settings}); {_REDO}"
        if not is_occupied or (request.running.overwrite and usual not in self._taken):
            return usual, None
        if found[usual] is None and _has_same_length(item.input, request, usual):
            return usual, f"{usual} does not record its input, but has the right length; {_REDO}"
        free = next((path for path in names if path not in found and path not in self._usual), None)
        if found[usual] is None or free is None:
            raise OutputError(f"{usual} exists, and was not made from this input; {_REDO}")
        return free, f"{usual} was made from another input, so this one goes to {free}"

    def _numbered(self, item: _Item) -> list[Path]:
        """Return the outputs that `item` may have got at another place in a batch."""
        start, end = naming.numbered_stem(item.input), item.ending + self._suffix
        pattern = re.compile(f"{re.escape(start)}[0-9]+{re.escape(end)}")
        with contextlib.suppress(OSError):
            return [path for path in item.folder.iterdir() if pattern.fullmatch(path.name)]
        return []

    def _is_finished(self, output: Path) -> bool:
        """An output gets its name only when it is complete, so one that exists is finished."""
        if not os.path.isfile(output):  # noqa: PTH113 (never raises)
            return False
        if _identity(output) in self._originals:
            raise OutputError(f"{output} is one of the inputs; choose another folder")
        return True


def _with(request: Request, group: type[Selection | Encoding], **settings: object) -> Request:
    return Request({**request.groups, group: request.get(group).updated(**settings)})


def _has_same_length(input: str, request: Request, output: Path) -> bool:
    """The first release recorded no provenance, and some containers cannot."""
    with contextlib.suppress(InputError), Source(output) as made:
        with Source(input, request.selection) as source:
            expected = expected_length(source, request.selection)
        found = expected_length(made, Selection())
        if expected is None or found is None:
            return True
        excess = expected - found
        return (
            -excess if request.encoding.skip_blank else abs(excess)
        ) < _ROUNDING + expected * _LENGTH_ERROR
    return False


def _expanded(inputs: Sequence[str]) -> list[str]:
    """Windows' shells leave * and ? to the program. No name there holds one, but it may hold [."""
    if not _EXPANDS_WILDCARDS:
        return list(inputs)
    matches = (sorted(glob.glob(input.replace("[", "[[]"))) or [input] for input in inputs)  # noqa: PTH207
    return [name for names in matches for name in names]


def _identity(name: str | Path) -> tuple[int, int] | None:
    try:
        facts = Path(name).stat()
    except (OSError, ValueError):
        return None
    return facts.st_dev, facts.st_ino
