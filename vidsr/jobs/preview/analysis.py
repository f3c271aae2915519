"""Analysing a video once for all the settings that would find the same."""

from vidsr.analysis.scan.detection import is_switched_off
from vidsr.media.read.source import Source
from vidsr.settings import Selection, Settings
from vidsr.settings.commands import PICTURE


def analysis_key(source: Source, selection: Selection, settings: Settings) -> str:
    """Return what is equal for two jobs on one file if their findings are."""
    judging = {
        name: value
        for name, value in settings.changes().items()
        if not PICTURE[name].tunes
        and PICTURE[name].heading not in ("size", "stages")
        and name not in ("mask", "single_rate", "deinterlace")
    }
    return repr((source.format, selection.stream, is_switched_off(settings), judging))
