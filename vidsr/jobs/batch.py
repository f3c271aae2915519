"""Many inputs into one folder."""

import glob
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from vidsr.core.errors import Cancelled, OutputError, SettingsError
from vidsr.core.messages import logger
from vidsr.jobs.job import suffix_for
from vidsr.planning.request import validate
from vidsr.settings import commands

Result = Literal["converted", "skipped", "failed"]

_EXPANDS_WILDCARDS = os.name == "nt"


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
    """Call `convert` for each input that has no output yet. A failure does not stop the rest."""
    if "-" in inputs:
        raise SettingsError("a pipe has no name to give its output; name a file, not a folder")
    # A wrong setting is reported here, once and not for every file.
    request = validate(keywords, commands.CONVERT)
    names = output_names(_expanded(inputs), suffix_for(request.encoding))
    keywords = {name: value for name, value in keywords.items() if name != "container"}
    originals = {_identity(input) for input in names}
    folder.mkdir(parents=True, exist_ok=True)
    for number, (input, name) in enumerate(names.items(), 1):
        output = folder / name
        try:
            skip = _is_finished(output, originals) and not request.running.overwrite
            note = f": skipped, since {output} exists" if skip else ""
            logger.info("[%d/%d] %s%s", number, len(names), input, note)
            if not skip:
                convert(input, str(output), keywords)
        except Exception as error:
            if isinstance(error, Cancelled) or cancel.is_set():
                raise
            yield Outcome(input, str(output), "failed", error)
        else:
            yield Outcome(input, str(output), "skipped" if skip else "converted")


def output_names(inputs: Sequence[str], suffix: str) -> dict[str, str]:
    """Give each input a name of its own: its stem, or as much more as tells it from the others."""
    paths: dict[Path, str] = {}
    for input in inputs:
        paths.setdefault(Path(os.path.abspath(input)), input)  # noqa: PTH100 (links keep their names)
    choices = {input: _spellings(path, n) for n, (path, input) in enumerate(paths.items(), 1)}
    while True:
        # Some disks do not tell upper from lower case.
        uses = Counter(names[0].casefold() for names in choices.values())
        shared = [names for names in choices.values() if uses[names[0].casefold()] > 1]
        if not shared:
            return {input: names[0] + suffix for input, names in choices.items()}
        for names in shared:
            del names[: len(names) > 1]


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
