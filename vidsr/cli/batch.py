"""Many inputs into one folder."""

import glob
import logging
import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from vidsr import Cancelled, OutputError, SettingsError
from vidsr.cli import console, process
from vidsr.core import values
from vidsr.planning import recipe
from vidsr.planning.keywords import gather
from vidsr.settings import (
    Encoding,
    Selection,
    Settings,
    check_cluster,
    read_segment_seconds,
    read_threads,
)

_log = logging.getLogger("vidsr")
_SUFFIXES = {name: f".{name}" for name in ("mp4", "mkv", "mov", "webm", "y4m", "nut")}
_SUFFIXES |= {"matroska": ".mkv", "mpegts": ".ts"}
_HOMES = {"ffv1": "mkv", "prores": "mov", "prores_ks": "mov"}  # codecs that MP4 does not suit


def run(
    inputs: Sequence[str],
    folder: Path,
    keywords: dict[str, Any],
    convert: Callable[[str, str, dict[str, Any]], None],
) -> int:
    """Convert each input that has no output yet, and return the exit status."""
    if "-" in inputs:
        raise SettingsError("a pipe has no name to give its output; name a file, not a folder")
    suffix = _checked_suffix(keywords)
    keywords = {name: value for name, value in keywords.items() if name != "container"}
    names = output_names(_expanded(inputs), suffix)
    originals = {_identity(input) for input in names}
    folder.mkdir(parents=True, exist_ok=True)
    results: dict[str, list[str]] = {"converted": [], "skipped": [], "failed": []}
    for number, (input, name) in enumerate(names.items(), 1):
        output = folder / name
        try:
            result = "skipped" if _is_finished(output, originals, keywords) else "converted"
            note = f": skipped, since {output} exists" if result == "skipped" else ""
            _log.info("[%d/%d] %s%s", number, len(names), input, note)
            if result == "converted":
                convert(input, str(output), keywords)
        except Exception as error:
            if isinstance(error, Cancelled) or process.interrupted():
                raise
            result, cause = "failed", console.describe(error)
            console.say(f"error: {cause}" if input in cause else f"error: {input}: {cause}")
        results[result].append(input)
        console.event("file", input=input, output=str(output), result=result)
    _summarise(results)
    return 1 if results["failed"] else 0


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


def _checked_suffix(keywords: dict[str, Any]) -> str:
    """Return the outputs' suffix. A wrong flag is reported here, once and not for every file."""
    gather(Selection, keywords)
    read_threads(keywords.get("threads"))
    read_segment_seconds(keywords.get("segment_seconds"))
    check_cluster(keywords.get("cluster"))
    recipe.check(gather(Settings, keywords))
    return suffix_for(gather(Encoding, keywords))


def suffix_for(encoding: Encoding) -> str:
    """Return the suffix of an output that the user does not name."""
    container = encoding.container or _HOMES.get((encoding.codec or "").lower(), "mp4")
    return _SUFFIXES[values.choice("container", container, _SUFFIXES)]


def _expanded(inputs: Sequence[str]) -> list[str]:
    """Windows' shells leave wildcards to the program, and no name there can hold one."""
    if os.name != "nt":
        return list(inputs)
    return [name for input in inputs for name in sorted(glob.glob(input)) or [input]]  # noqa: PTH207


def _identity(name: str | Path) -> tuple[int, int] | None:
    try:
        facts = Path(name).stat()
    except (OSError, ValueError):
        return None
    return facts.st_dev, facts.st_ino


def _is_finished(
    output: Path, inputs: set[tuple[int, int] | None], keywords: dict[str, Any]
) -> bool:
    """An output gets its name only when it is complete, so one that exists is finished."""
    if not output.is_file():
        return False
    if _identity(output) in inputs:
        raise OutputError(f"{output} is one of the inputs; choose another folder")
    return not keywords.get("overwrite")


def _summarise(results: dict[str, list[str]]) -> None:
    counts = {result: len(inputs) for result, inputs in results.items()}
    line = ", ".join(f"{count} {result}" for result, count in counts.items())
    if console.event("summary", **counts):
        return
    if results["failed"]:
        console.say(f"{line}: {', '.join(results['failed'])}")
    else:
        _log.info(line)
