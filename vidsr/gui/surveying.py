"""The pass over a whole video, for the timeline and for what is wrong with the file."""

import threading
from typing import Any

from vidsr.core import messages
from vidsr.core.errors import VidsrError
from vidsr.core.progress import Progress
from vidsr.gui import folder, form
from vidsr.gui.cache import Cache
from vidsr.gui.preview import Emit
from vidsr.jobs.preview import times
from vidsr.jobs.surveying import Surveying, survey
from vidsr.media.read.faults import Faults
from vidsr.media.read.source import Source
from vidsr.settings import Selection

_LAST_SECONDS = 1


def send_survey(
    parts: list[str], settings: dict[str, Any], cache: Cache, emit: Emit, cancel: threading.Event
) -> None:
    """Send the faults that show at once, the progress, and then the recordings and all faults."""
    try:
        with messages.muted():
            selection = form.read(settings).selection.updated(start=None, end=None)
            with Source(folder.input_name(parts), selection, cancel=cancel) as source:
                files = [(path, folder.stamp(path)) for path in source.input.files()]
                key = repr(("survey", files, selection))
                emit(cache.get(key, lambda: _surveyed(source, selection, emit)))
    except (VidsrError, OSError):
        emit({"event": "survey", "starts": [], "blanks": [], "faults": []})  # the preview says why


def _surveyed(source: Source, selection: Selection, emit: Emit) -> dict[str, Any]:
    def report(progress: Progress) -> None:
        if isinstance(progress, Surveying):
            emit({"event": "progress", "share": progress.surveyed})

    faults = Faults()
    for _ in source.frames(times.end_of(source) - _LAST_SECONDS, None, faults=faults):
        pass
    faults = Faults(ends_early=faults.ends_early)
    emit({"event": "faults", "faults": _lines(faults)})
    found = survey(source, selection, report, faults)
    source.input.check_cancelled()  # to a reader, a cancel can look like the file's end
    sizes = [
        (each.shape.width, each.shape.height, each.shape.sample_aspect) for each in found.recordings
    ]
    changes = (
        each.start for each, size in zip(found.recordings, sizes, strict=True) if size != sizes[0]
    )
    faults.resized = next(map(float, changes), None)
    return {
        "event": "survey",
        "starts": [float(each.start) for each in found.recordings],
        "blanks": [[float(each.start), float(each.end)] for each in found.blanks],
        "faults": _lines(faults),
    }


def _lines(faults: Faults) -> list[str]:
    """A run says what it has kept. Here that is still to come."""
    return [line.replace(" was kept", " will be kept") for line in faults.warnings("the file")]
