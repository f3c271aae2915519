"""``vidsr compare IN OUT.png|OUT.html``."""

import argparse
import contextlib
import logging
from dataclasses import replace
from pathlib import Path

from vidsr import SettingsError
from vidsr.cli import batch, flags, meter, process
from vidsr.core import values
from vidsr.core.errors import suggestion
from vidsr.planning import recipe
from vidsr.planning.keywords import gather
from vidsr.settings import PRESETS, Encoding, Selection, Settings, read_threads

_log = logging.getLogger("vidsr")
_MOST_MOMENTS = 24
_SETTINGS = (*flags.PICTURE, *flags.SELECTION, *flags.ENCODING)


def parser() -> flags.Parser:
    parser = flags.Parser(
        prog="vidsr compare",
        usage="vidsr compare IN OUT.png|OUT.html [flags]",
        description="Show a few moments plainly scaled and through vidsr, and estimate the job's "
        "time.\nIt takes the flags of a run.",
        epilog="examples:\n  vidsr compare tape.avi look.html --scale 2\n"
        "  vidsr compare clip.mp4 look.png --scale 3 --at 0:12 --try fast,robust",
    )
    parser.add_argument("input", metavar="IN", help=argparse.SUPPRESS)
    parser.add_argument("output", metavar="OUT", help=argparse.SUPPRESS)
    group = parser.add_argument_group("comparing")
    group.add_argument(
        "--at", metavar="T,...", action="append", help="show these times (default: it picks three)"
    )
    group.add_argument(
        "--try",
        dest="others",
        metavar="NAME,...",
        action="append",
        help="presets or methods to show too (default in a page: the presets)",
    )
    group.add_argument("--truth", metavar="FILE", help="the clean original, for PSNR and SSIM")
    flags.add(parser, *_SETTINGS, "overwrite", "threads", "progress", "quiet")
    return parser


def main(argv: list[str]) -> int:
    arguments = parser().parse(argv)
    meter.choose_style(arguments.progress, arguments.quiet)
    given = flags.given(arguments, _SETTINGS)
    selection, encoding = gather(Selection, given), gather(Encoding, given)
    sample = "sample" + batch.suffix_for(encoding)
    threads = read_threads(arguments.threads)
    suffix = Path(arguments.output).suffix.lower()
    if suffix not in (".png", ".html", ".htm"):
        raise SettingsError(f"compare writes a .png or an .html file, not {arguments.output}")
    times = [values.seconds("at", time) for time in _items(arguments.at)]
    if len(times) > _MOST_MOMENTS:
        raise SettingsError(f"--at takes at most {_MOST_MOMENTS} times, not {len(times)}")
    settings = gather(Settings, given)
    versions = _versions(settings, _items(arguments.others), all_presets=suffix != ".png")

    from vidsr.jobs.compare import page, sheet, timing
    from vidsr.jobs.compare.study import Study
    from vidsr.media.read.source import Source
    from vidsr.media.write.destination import staged

    inputs = [name for name in (arguments.input, arguments.truth, settings.mask) if name]
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(Source(arguments.input, selection, cancel=process.cancel))
        truth = None
        if arguments.truth is not None:
            untimed = Selection(input_rate=selection.input_rate)
            truth = stack.enter_context(Source(arguments.truth, untimed, cancel=process.cancel))
        path = stack.enter_context(
            staged(arguments.output, overwrite=arguments.overwrite, inputs=inputs)
        )
        study = Study(source, selection, versions, truth, threads, process.cancel)
        moments = study.moments(times)
        whole, notes = replace(selection, start=study.start, end=study.end), {}
        for label, each in versions.items():
            seconds = timing.estimate(
                arguments.input, sample, each, whole, encoding, study.output.rate, threads
            )
            notes[label] = f"whole job: about {timing.in_words(seconds)}"
            _log.info("%s, %s", label, notes[label])
        if suffix == ".png":
            path.write_bytes(sheet.draw(moments, notes))
        else:
            facts = (
                f"{source.format.width}×{source.format.height} to "
                f"{study.output.width}×{study.output.height}, "
                f"{values.clock(float(study.end - study.start), 1)} long"
            )
            name = Path(arguments.input).name
            path.write_bytes(page.write(name, facts, moments, notes, _label(settings)))
    _log.info("wrote %s", arguments.output)
    return 0


def _items(lists: list[str] | None) -> list[str]:
    return [item.strip() for text in lists or () for item in text.split(",")]


def _label(settings: Settings) -> str:
    if settings.method != Settings().method:
        return f"vidsr {settings.method}"
    return f"vidsr {settings.preset}"


def _versions(settings: Settings, names: list[str], all_presets: bool) -> dict[str, Settings]:
    """Return the job as it was typed and the others to try, by label."""
    recipe.check(settings)
    if all_presets and not names and settings.method == Settings().method:
        with contextlib.suppress(SettingsError):  # a chain need not have presets
            return _checked([replace(settings, preset=preset) for preset in PRESETS])
    return _checked([settings, *(_varied(settings, name) for name in names)])


def _checked(jobs: list[Settings]) -> dict[str, Settings]:
    versions: dict[str, Settings] = {}
    for settings in jobs:
        recipe.check(settings)
        versions.setdefault(_label(settings), settings)
    return versions


def _varied(settings: Settings, name: str) -> Settings:
    usual = Settings()
    if name not in PRESETS and name not in recipe.methods():
        known = [*PRESETS, *recipe.methods()]
        raise SettingsError(f"--try: {name!r} is no preset or method; {suggestion(name, known)}")
    method, preset = (usual.method, name) if name in PRESETS else (name, usual.preset)
    options = settings.method_options if method == settings.method else {}
    return replace(settings, method=method, preset=preset, method_options=options)
