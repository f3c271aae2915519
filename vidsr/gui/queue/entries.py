"""Making the queue's entries, and turning one into the command's arguments."""

import threading
from pathlib import Path
from typing import Any

from vidsr.gui import folder, form
from vidsr.gui.queue.stored import Entry
from vidsr.jobs.job import suffix_for
from vidsr.jobs.provenance import Provenance
from vidsr.jobs.segments import resuming
from vidsr.jobs.segments.folder import Folder
from vidsr.media.read.inputs import Input
from vidsr.media.write import destination
from vidsr.planning.request import Request
from vidsr.settings import command_line


def for_video(parts: list[str], settings: dict[str, Any], output: str) -> Entry:
    input, request = folder.input_name(parts), form.read(settings)
    suggested = folder.output_for(input, suffix_for(request.encoding))
    return _entry(input, folder.placed(suggested, output), request)


def for_folder(
    name: str, settings: dict[str, Any], output: str, own: dict[str, Any]
) -> tuple[list[Entry], list[str]]:
    """Return a job for each video in the folder, and the names of vidsr's own results there.

    They go to the folder of `output`. `own` holds further settings, by a video's first part.
    """
    videos = folder.videos(name)
    results = [input for input in videos if Path(input).is_file() and Provenance.from_file(input)]
    originals = [input for input in videos if input not in results]
    if output and not folder.is_folder_name(output):
        output = f"{Path(output).parent}/"
    jobs = []
    suffix = suffix_for(form.read(settings).encoding)
    for input, suggested in folder.outputs_for(originals, suffix).items():
        target, more = Path(folder.placed(suggested, output)), own.get(folder.parts_of(input)[0])
        while target.as_posix() in originals:  # an original that is named like a result
            target = target.with_stem(f"{target.stem}-2")
        request = form.read(settings | more if isinstance(more, dict) else settings)
        jobs.append(_entry(input, target.as_posix(), request))
    return jobs, results


def _entry(input: str, output: str, request: Request) -> Entry:
    output, parts = folder.output_name(output, request.encoding.container), folder.parts_of(input)
    destination.check(output, overwrite=True, inputs=parts)
    return Entry(input=parts, output=output, settings=form.written(request.given()))


def arguments(entry: Entry) -> list[str]:
    """Check the job afresh, since links and the queue's file may have changed."""
    input, request = folder.input_name(entry.input), form.read(entry.settings)
    output = folder.output_name(entry.output, request.encoding.container)
    destination.check(output, overwrite=True)  # the command would take a folder for many outputs
    may_replace = entry.replaces is not None and entry.replaces == folder.stamp(output)
    flags = [*command_line.flags(request.given()), *(["--overwrite"] if may_replace else [])]
    return [*flags, "--", *folder.parts_of(input), output]


def has_its_output(entry: Entry) -> bool:
    """Return whether a job finished in the moment in which its server was killed."""
    output = folder.inside(entry.output)
    if folder.stamp(output) in (None, entry.replaces) or not Path(output).is_file():
        return False
    request, name = form.read(entry.settings), folder.input_name(entry.input)
    input = Input(name, None, threading.Event(), title=request.selection.title)
    return Provenance.from_file(output) == Provenance.of(input, request)


def make_way(entry: Entry) -> None:
    """The user has agreed to lose what is in the job's way: an output, or another job's work."""
    output = folder.output_name(entry.output, form.read(entry.settings).encoding.container)
    entry.replaces = folder.stamp(output)
    # With --overwrite, an output that appeared meanwhile would be replaced unasked.
    if entry.replaces is None and (work := Folder(output)).exists():
        with work.locked():
            work.discard()


def has_other_work(entry: Entry) -> bool:
    """Return whether an unfinished job with other settings has its work where this one would."""
    work = Folder(folder.inside(entry.output))
    return (
        work.exists()
        and work.holds_work()
        and not resuming.unfinished(work, form.read(entry.settings))
    )


def discard_other_work(entry: Entry) -> None:
    if has_other_work(entry):
        with (work := Folder(entry.output)).locked():
            work.discard()
