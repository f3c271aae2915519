"""``vidsr IN OUT`` and ``vidsr IN... FOLDER/``."""

import argparse
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import vidsr
from vidsr import SettingsError
from vidsr.cli import console, flags, meter, process
from vidsr.core import values
from vidsr.core.errors import describe, suggestion
from vidsr.core.messages import logger
from vidsr.planning.request import validate
from vidsr.settings import commands

if TYPE_CHECKING:
    from vidsr.jobs.batch import Outcome

_USAGE = """vidsr IN OUT [flags]
       vidsr IN... FOLDER/ [flags]         many files; skips the finished ones
       vidsr gui [FILE|FOLDER]             preview and queue jobs in a browser
       vidsr compare IN OUT.png|OUT.html   see the result before a long run
       vidsr still IN OUT.png              one picture from many frames
       vidsr probe IN                      what a file holds
       vidsr filters                       the stages and their options"""
_EXAMPLES = """examples:
  vidsr clip.mp4 out.mp4 --scale 2
  vidsr tape.avi out.mp4                    (deinterlace and clean only)
  vidsr dvd.vob out.mkv --size 1920x1080 --start 1:30 --end 1:40
  vidsr *.avi restored/ --scale 2 --preset fast
  ffmpeg -i in.mov -f yuv4mpegpipe - | vidsr - - --scale 2 | ffplay -"""


def parser() -> flags.Parser:
    parser = flags.Parser(
        prog="vidsr",
        usage=_USAGE,
        description="Enlarge and deinterlace video, with real detail from neighbouring frames.\n"
        "IN is a file, VOB parts, a folder, a URL, pictures (%04d.png) or - for a pipe.\n"
        "Every switch has an opposite, such as --no-overwrite.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("files", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    flags.add(parser, {**commands.CONVERT, **commands.pick("save_profile", "progress", "quiet")})
    return parser


def main(argv: list[str]) -> int:
    arguments = parser().parse(argv)
    if arguments.version:
        from importlib.metadata import version

        print(f"vidsr {version('vidsr')}")
        return 0
    style = meter.choose_style(arguments)
    keywords = flags.given(arguments, commands.CONVERT)
    saves = arguments.save_profile is not None
    if saves and not arguments.files:
        _save_profile(arguments, keywords)
        return 0
    inputs, output = _inputs_and_output(arguments.files)
    if saves:
        _save_profile(arguments, keywords)

    from vidsr.media.read import discs  # loads PyAV, which --help should not wait for

    def convert(input: str, output: str, keywords: dict[str, Any]) -> None:
        with meter.showing(style, discs.label(input), output) as progress:
            vidsr.convert(input, output, progress=progress, cancel=process.cancel, **keywords)

    if _is_folder(output):
        from vidsr.jobs.batch import convert_all

        return _report(convert_all(inputs, Path(output), keywords, convert, process.cancel))
    convert(discs.as_one_name(inputs), output, keywords)
    return 0


def _save_profile(arguments: argparse.Namespace, keywords: dict[str, Any]) -> None:
    from vidsr.jobs.profiles import save_profile

    name = values.text("save_profile", arguments.save_profile)
    save_profile(name, validate(keywords, commands.CONVERT), arguments.files)


def _report(outcomes: Iterable["Outcome"]) -> int:
    """Tell what became of each file and of them all, and return the exit status."""
    results: dict[str, list[str]] = {"converted": [], "skipped": [], "failed": []}
    for each in outcomes:
        if each.error:
            cause = describe(each.error)
            console.say(
                f"error: {cause}" if each.input in cause else f"error: {each.input}: {cause}"
            )
        results[each.result].append(each.input)
        console.event("file", input=each.input, output=each.output, result=each.result)
    counts = {result: len(inputs) for result, inputs in results.items()}
    line = ", ".join(f"{count} {result}" for result, count in counts.items())
    if not console.event("summary", **counts):
        if results["failed"]:
            console.say(f"{line}: {', '.join(results['failed'])}")
        else:
            logger.info(line)
    return 1 if results["failed"] else 0


def _is_folder(name: str) -> bool:
    return name != "-" and (name.endswith(("/", os.sep)) or os.path.isdir(name))  # noqa: PTH112


def _inputs_and_output(files: list[str]) -> tuple[list[str], str]:
    from vidsr.cli import SUBCOMMANDS

    if "" in files:
        raise SettingsError("a file name is empty")
    if files and files[0].isalpha() and not os.path.lexists(files[0]):
        advice = suggestion(files[0], SUBCOMMANDS)
        if advice.startswith("did you mean"):
            raise SettingsError(f"there is no file or command {files[0]!r}; {advice}")
    if len(files) < 2:
        missing = "the output is missing" if files else "name an input and an output"
        raise SettingsError(f"{missing}: vidsr IN OUT (see vidsr --help)")
    *inputs, output = files
    are_parts = all(name.lower().endswith(".vob") for name in inputs)
    # With the output forgotten, the last part would be taken for it.
    if (
        len(inputs) > 1
        and not _is_folder(output)
        and (not are_parts or output.lower().endswith(".vob"))
    ):
        raise SettingsError(
            f"with {len(inputs)} inputs the last name must be a folder, like out/, not {output}"
        )
    if "-" in inputs and sys.stdin is not None and sys.stdin.isatty():
        raise SettingsError("the input is -, but nothing is piped in")
    if output == "-" and sys.stdout is not None and sys.stdout.isatty():
        raise SettingsError("the output is -, but it leads to a terminal; pipe it into a player")
    return inputs, output
