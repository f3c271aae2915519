"""From a request to a sheet or a page."""

import contextlib
import functools
import threading
from pathlib import Path

from vidsr.core import messages, values
from vidsr.core.errors import InputError, SettingsError
from vidsr.core.messages import logger
from vidsr.jobs import job
from vidsr.jobs.compare import page, sheet
from vidsr.jobs.compare.comparison import PLAIN, Comparison
from vidsr.jobs.compare.versions import label_of, versions
from vidsr.jobs.naming import RESTORED
from vidsr.jobs.preview import remembering, times
from vidsr.jobs.preview.analysis import findings_of
from vidsr.jobs.preview.encoded import EncodedRenderer
from vidsr.jobs.preview.estimate import estimate
from vidsr.jobs.preview.renderer import Renderer
from vidsr.media.read.source import Source
from vidsr.media.write.destination import staged, writing
from vidsr.planning.request import Request
from vidsr.settings import Selection, command_line
from vidsr.settings.groups import Comparing


def compare(input: str, output: str, request: Request, cancel: threading.Event) -> None:
    """Write a few moments of `input`, the plain way and through vidsr, as a PNG or a page."""
    asked, suffix = request.get(Comparing), Path(output).suffix.lower()
    if suffix not in (".png", ".html", ".htm"):
        raise SettingsError(f"compare writes a .png or an .html file, not {output}")
    jobs = versions(request, all_presets=suffix != ".png")
    masks = (each.picture.mask for each in jobs.values())
    inputs = [name for name in (input, asked.truth, *masks) if name]
    with contextlib.ExitStack() as stack:

        @functools.cache
        def opened(name: str, selection: Selection) -> Source:
            source = stack.enter_context(Source(name, selection, cancel=cancel))
            if not source.seekable:
                raise InputError(f"compare needs to seek in {source.name}; save it to a file first")
            return source

        source = opened(input, request.selection)
        untimed = Selection(input_rate=request.selection.input_rate)
        truth = None if asked.truth is None else opened(asked.truth, untimed)
        path = stack.enter_context(
            staged(output, overwrite=request.running.overwrite, inputs=inputs)
        )
        length = times.end_of(source)
        start, end = times.selected(source, request.selection, length)
        renderers: dict[str, Renderer] = {}
        remember = remembering()
        for label, each in jobs.items():
            own = opened(input, each.selection)
            with messages.muted() if renderers else contextlib.nullcontext():
                findings = findings_of(own, each.picture, remember)
                plan = job.plan_unnamed(own, each.picture, each.encoding, findings)
                plan.report()
            renderers[label] = Renderer(own, plan, request.running.threads, cancel)
        shown = renderers
        if any(each.encoding != request.encoding for each in jobs.values()):
            # Where encodings are compared, every version shows what its encoder leaves.
            shown = {
                label: EncodedRenderer(
                    each.source, each.plan, each.threads, cancel, jobs[label].encoding
                )
                for label, each in renderers.items()
            }
        comparison = Comparison(shown, truth)
        moments = comparison.moments(asked.at, start, end)

        notes, commands = {PLAIN: comparison.renderers[PLAIN].plain_words}, {}
        for label, each in jobs.items():
            span = times.selected(source, each.selection, length)
            notes[label] = f"whole job: {estimate(renderers[label], each.encoding, *span)}"
            commands[label] = _command(input, source, each)
            logger.info("%s, %s: %s", label, notes[label], commands[label])
        if suffix == ".png":
            result = sheet.draw(moments, notes)
        else:
            facts = (
                f"{source.format.width}×{source.format.height} to "
                f"{comparison.output.width}×{comparison.output.height}, "
                f"{values.clock(float(end - start), 1)} long"
            )
            heading = page.Heading(Path(input).name, facts, label_of(request.picture))
            result = page.write(heading, comparison, moments, length, notes, commands)
        with writing(output):
            path.write_bytes(result)
    logger.info("wrote %s", output)


def _command(input: str, source: Source, request: Request) -> str:
    """Return the command that runs a version, from the folder in which this one was typed."""
    stem = "out" if source.input.sequence else Path(input).resolve().stem
    files = [input, stem + RESTORED + job.suffix_for(request.encoding)]
    return command_line.command(files, request.given(), command_line.users_shell())
