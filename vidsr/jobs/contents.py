"""A disc's titles and a video's recordings, as ``vidsr probe --json`` lists them."""

import threading
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from vidsr.core import messages
from vidsr.core.errors import SettingsError
from vidsr.core.progress import Progress
from vidsr.jobs import surveying
from vidsr.media.read.source import Source
from vidsr.settings import Selection


def titles(source: Source) -> list[dict[str, Any]]:
    disc = source.input.disc
    return [
        {
            "number": title.number,
            "duration": _seconds(title.playback.seconds),
            "chapters": list(map(_seconds, title.playback.chapters)),
            "selected": title is source.input.title,
        }
        for title in (disc.titles if disc else ())
    ]


def recordings(
    input: str,
    selection: Selection,
    progress: Callable[[Progress], None] | None,
    cancel: threading.Event | None,
) -> dict[str, Any]:
    with Source(input, selection, cancel=cancel) as source, messages.muted():
        if not source.seekable:
            raise SettingsError("--recordings needs a file, not a pipe or a URL")
        survey = surveying.survey(source, selection, progress)
    return {
        "recordings": [
            {
                "start": _seconds(each.start),
                "end": _seconds(each.end),
                "recorded": each.recorded and each.recorded.isoformat(),
                "width": each.shape.width,
                "height": each.shape.height,
                "rate": "{}/{}".format(*(each.shape.rate or source.rate).as_integer_ratio()),
            }
            for each in survey.recordings
        ],
        "blanks": [
            {"start": _seconds(each.start), "end": _seconds(each.end), "kind": each.kind}
            for each in survey.blanks
        ],
    }


def _seconds(time: Fraction) -> float:
    """Round down, so that --start with this time takes the frame that has it."""
    return time * 1000 // 1 / 1000
