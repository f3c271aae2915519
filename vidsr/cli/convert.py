"""``vidsr IN OUT`` and ``vidsr IN... FOLDER/``."""

import argparse
import functools
import os
import sys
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
    from vidsr.jobs.batch import Batch

_MOST_NAMED = 20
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
  vidsr tape.avi recordings/ --split
  vidsr *.avi restored/ --scale 2 --preset fast
  ffmpeg -i in.mov -f yuv4mpegpipe - | vidsr - - --scale 2 | ffplay -"""


def parser() -> flags.Parser:
    parser = flags.Parser(
        prog="vidsr",
        usage=_USAGE,
        description="Enlarge and deinterlace video, with real detail from neighbouring frames.\n"
        "IN is a file, files to join, a disc, a folder, a URL, pictures (%04d.png) or -.\n"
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

    # These load PyAV, which --help should not wait for.
    from vidsr.media.read.parts import as_one_name, label
    from vidsr.media.write.containers import names_a_folder

    if names_a_folder(output) or arguments.split or arguments.recursive:
        from vidsr.jobs.batch import Batch

        # A wrong setting is reported here, once and not for every file.
        request = validate(keywords, commands.CONVERT)
        watcher = functools.partial(meter.showing, style)
        return _report(Batch(inputs, output, request, watcher, process.cancel))
    if len(inputs) > 1:
        _check_joined_output(inputs, output)
    input = as_one_name(inputs)
    with meter.showing(style, label(input), output) as progress:
        vidsr.convert(input, output, progress=progress, cancel=process.cancel, **keywords)
    return 0


def _check_joined_output(inputs: list[str], output: str) -> None:
    """With the output forgotten, the last of many inputs would be taken for it."""
    from vidsr.jobs.provenance import Provenance
    from vidsr.media.write.containers import is_stream, names_a_video

    is_alike = Path(output).suffix.lower() in {Path(name).suffix.lower() for name in inputs}
    is_foreign = is_alike and os.path.isfile(output) and not Provenance.from_file(output)  # noqa: PTH113 (never raises)
    if is_foreign or not (names_a_video(output) or is_stream(output)):
        raise SettingsError(
            f"with {len(inputs)} inputs the last name must be a folder, like out/, or a new file "
            f"to join them in, not {output}"
        )


def _save_profile(arguments: argparse.Namespace, keywords: dict[str, Any]) -> None:
    from vidsr.jobs.profiles import save_profile

    name = values.text("save_profile", arguments.save_profile)
    save_profile(name, validate(keywords, commands.CONVERT), arguments.files)


def _report(batch: "Batch") -> int:
    """Tell what became of each file and of them all, and return the exit status."""
    results: dict[str, list[str]] = {"converted": [], "skipped": [], "failed": []}
    for each in batch.outcomes():
        if each.error:
            cause = describe(each.error)
            console.say(
                f"error: {cause}" if each.input in cause else f"error: {each.input}: {cause}"
            )
        results[each.result].append(each.input)
        console.event("file", input=each.input, output=each.output, result=each.result)
    counts = {result: len(inputs) for result, inputs in results.items()}
    line = ", ".join(f"{count} {result}" for result, count in counts.items())
    left_out = batch.left_out
    if not console.event("summary", **counts, **({"left_out": left_out} if left_out else {})):
        if results["failed"]:
            console.say(f"{line}: {', '.join(results['failed'])}{_left_out(left_out)}")
        else:
            logger.info(line + _left_out(left_out))
    return 1 if results["failed"] else 0


def _left_out(names: list[str]) -> str:
    if not names:
        return ""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    has_folders = any(name.endswith(os.sep) for name in names)
    advice = " (--recursive searches folders)" if has_folders else ""
    return f"; {len(names)} left out, as no video: {', '.join(names[:_MOST_NAMED])}{more}{advice}"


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
    if "-" in inputs and sys.stdin is not None and sys.stdin.isatty():
        raise SettingsError("the input is -, but nothing is piped in")
    if output == "-" and sys.stdout is not None and sys.stdout.isatty():
        raise SettingsError("the output is -, but it leads to a terminal; pipe it into a player")
    return inputs, output
