"""From a request to a sheet or a page."""

import contextlib
import threading
from dataclasses import replace
from pathlib import Path

from vidsr.core import values
from vidsr.core.errors import SettingsError, suggestion
from vidsr.core.messages import logger
from vidsr.jobs.compare import page, sheet, timing
from vidsr.jobs.compare.comparison import Comparison
from vidsr.media.read.source import Source
from vidsr.media.write.destination import staged
from vidsr.planning import recipe
from vidsr.planning.request import Request
from vidsr.settings import PRESETS, Selection, Settings
from vidsr.settings.groups import Comparing


def compare(input: str, output: str, request: Request, cancel: threading.Event) -> None:
    """Write a few moments of `input`, plainly scaled and through vidsr, as a PNG or a page."""
    asked, settings, selection = request.get(Comparing), request.picture, request.selection
    suffix = Path(output).suffix.lower()
    if suffix not in (".png", ".html", ".htm"):
        raise SettingsError(f"compare writes a .png or an .html file, not {output}")
    versions = _versions(settings, asked.others, all_presets=suffix != ".png")
    inputs = [name for name in (input, asked.truth, settings.mask) if name]
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(Source(input, selection, cancel=cancel))
        truth = None
        if asked.truth is not None:
            untimed = Selection(input_rate=selection.input_rate)
            truth = stack.enter_context(Source(asked.truth, untimed, cancel=cancel))
        path = stack.enter_context(
            staged(output, overwrite=request.running.overwrite, inputs=inputs)
        )
        comparison = Comparison(source, request, versions, truth, cancel)
        moments = comparison.moments(asked.at)
        whole, notes = replace(selection, start=comparison.start, end=comparison.end), {}
        for label, plan in comparison.plans.items():
            seconds = timing.estimate(input, plan, whole, request.encoding, request.running.threads)
            notes[label] = f"whole job: about {timing.in_words(seconds)}"
            logger.info("%s, %s", label, notes[label])
        if suffix == ".png":
            path.write_bytes(sheet.draw(moments, notes))
        else:
            facts = (
                f"{source.format.width}×{source.format.height} to "
                f"{comparison.output.width}×{comparison.output.height}, "
                f"{values.clock(float(comparison.end - comparison.start), 1)} long"
            )
            name = Path(input).name
            path.write_bytes(page.write(name, facts, moments, notes, _label(settings)))
    logger.info("wrote %s", output)


def _label(settings: Settings) -> str:
    if settings.method != Settings().method:
        return f"vidsr {settings.method}"
    return f"vidsr {settings.preset}"


def _versions(settings: Settings, names: tuple[str, ...], all_presets: bool) -> dict[str, Settings]:
    """Return the job as it was typed and the others to try, by label."""
    if all_presets and not names and settings.method == Settings().method:
        with contextlib.suppress(SettingsError):  # a chain need not have presets
            return _checked([settings.updated(preset=preset) for preset in PRESETS])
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
    method, preset = (usual.method, name) if name in PRESETS else (name, None)
    options = settings.method_options if method == settings.method else {}
    return settings.updated(method=method, preset=preset, method_options=options)
