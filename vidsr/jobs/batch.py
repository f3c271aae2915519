"""Many inputs into one folder."""

import contextlib
import glob
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from vidsr.core.errors import Cancelled, InputError, OutputError, SettingsError
from vidsr.core.messages import logger
from vidsr.jobs.job import expected_length, suffix_for
from vidsr.jobs.provenance import Provenance
from vidsr.media.read import discs
from vidsr.media.read.inputs import Input
from vidsr.media.read.source import Source
from vidsr.planning.request import Request, validate
from vidsr.settings import Selection, commands

Result = Literal["converted", "skipped", "failed"]

RESTORED = "-restored"
"""What ends the stem of an output that vidsr suggests, to stand beside its input."""
_EXPANDS_WILDCARDS = os.name == "nt"
_REDO = "--overwrite replaces it"
_ROUNDING = 0.25  # seconds by which an output's length may differ


@dataclass(frozen=True)
class Outcome:
    input: str
    output: str
    result: Result
    error: Exception | None = None


def convert_all(
    inputs: Sequence[str],
    folder: Path,
    keywords: Mapping[str, Any],
    convert: Callable[[str, str, dict[str, Any]], object],
    cancel: threading.Event,
) -> Iterator[Outcome]:
    """Call `convert` for each input without its output yet. A failure does not stop the rest."""
    if "-" in inputs:
        raise SettingsError("a pipe has no name to give its output; name a file, not a folder")
    # A wrong setting is reported here, once and not for every file.
    request = validate(keywords, commands.CONVERT)
    suffix = suffix_for(request.encoding)
    names = output_names(
        [each for name in _expanded(inputs) for each in _videos(name, folder)], suffix
    )
    keywords = {name: value for name, value in keywords.items() if name != "container"}
    originals = {_identity(part) for input in names for part in discs.parts_of(input)}
    folder.mkdir(parents=True, exist_ok=True)
    for number, (input, name) in enumerate(names.items(), 1):
        output, label = folder / name, discs.label(input)
        try:
            warning = None
            if _is_finished(output, originals):
                others = (folder / (each + suffix) for each in _spellings(_place(input), number))
                free = [each for each in others if each.name not in names.values()]
                output, warning = _choose_output(input, request, output, free)
            skip = _is_finished(output, originals) and not request.running.overwrite
            note = f": skipped, since {output} exists" if skip else ""
            logger.info("[%d/%d] %s%s", number, len(names), label, note)
            if warning:
                logger.warning(warning)
            if not skip:
                convert(input, str(output), keywords)
        except Exception as error:
            if isinstance(error, Cancelled) or cancel.is_set():
                raise
            yield Outcome(label, str(output), "failed", error)
        else:
            yield Outcome(label, str(output), "skipped" if skip else "converted")


def _choose_output(
    input: str, request: Request, usual: Path, others: list[Path]
) -> tuple[Path, str | None]:
    """Return where the output of `input` is or is to be, since `usual` exists, and any warning."""
    ours = Provenance.of(Input(input, None, threading.Event()), request)
    found = {path: Provenance.from_file(path) for path in (usual, *others) if path.is_file()}
    for path, made in found.items():
        if made and made.input == ours.input:
            if made.settings == ours.settings or request.running.overwrite:
                return path, None
            return path, f"{path} was made with other settings ({made.settings}); {_REDO}"
    if request.running.overwrite:
        return usual, None
    if found[usual] is None and _has_same_length(input, request, usual):
        return usual, f"{usual} does not record its input, but has the right length; {_REDO}"
    free = next((path for path in others if path not in found), None)
    if found[usual] is None or free is None:
        raise OutputError(f"{usual} exists, and was not made from this input; {_REDO}")
    return free, f"{usual} was made from another input, so this one goes to {free}"


def _has_same_length(input: str, request: Request, output: Path) -> bool:
    """Release 0.1.0 recorded no provenance, and some containers cannot."""
    with contextlib.suppress(InputError), Source(output) as made:
        with Source(input, request.selection) as source:
            expected = expected_length(source, request.selection)
        found = expected_length(made, Selection())
        if expected is None or found is None:
            return True
        return abs(found - expected) < _ROUNDING + expected / 50
    return False


def _videos(name: str, outputs: Path) -> list[str]:
    """Return the inputs that `name` stands for. Earlier outputs beside them are none."""
    if not os.path.isdir(name):  # noqa: PTH112 (never raises)
        return [name]
    videos = discs.videos_in(Path(name))
    if _identity(name) == _identity(outputs):
        videos = [video for video in videos if not Provenance.from_file(video)]
    return videos or [name]  # opening it says why


def _place(input: str) -> Path:
    """Return the path after which an input's output is named."""
    path = Path(os.path.abspath(discs.parts_of(input)[0]))  # noqa: PTH100 (links keep their names)
    return path.parent if path.name.upper() == "VIDEO_TS" else path


def output_names(inputs: Sequence[str], suffix: str) -> dict[str, str]:
    """Give each input a name of its own: its stem, or as much more as tells it from the others."""
    paths: dict[Path, str] = {}
    for input in inputs:
        paths.setdefault(_place(input), input)
    choices = {input: _spellings(path, n) for n, (path, input) in enumerate(paths.items(), 1)}
    while True:
        # Some disks do not tell upper from lower case.
        uses = Counter(names[0].casefold() for names in choices.values())
        shared = [names for names in choices.values() if uses[names[0].casefold()] > 1]
        if not shared:
            return {input: names[0] + suffix for input, names in choices.items()}
        for names in shared:
            if len(names) > 1:
                del names[0]


def _spellings(path: Path, number: int) -> list[str]:
    longer = ["-".join(path.parts[-count:]) for count in range(1, len(path.parts))]
    return [path.stem, *longer, f"{path.name}-{number}"]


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


def _is_finished(output: Path, inputs: set[tuple[int, int] | None]) -> bool:
    """An output gets its name only when it is complete, so one that exists is finished."""
    if not output.is_file():
        return False
    if _identity(output) in inputs:
        raise OutputError(f"{output} is one of the inputs; choose another folder")
    return True
