"""Analysing a video once for all the settings that would find the same."""

from vidsr.analysis.sampler import Sampler
from vidsr.analysis.samples import take_samples
from vidsr.analysis.scan.detection import is_switched_off
from vidsr.jobs.preview import Remember
from vidsr.media.read.source import Source
from vidsr.planning.examining import analyse, examine
from vidsr.planning.findings import Findings
from vidsr.planning.native_size import as_analysed
from vidsr.settings import Settings
from vidsr.settings.commands import PICTURE


def findings_of(source: Source, settings: Settings, remember: Remember) -> Findings:
    """Return what `analyse` does. `remember` serves this one file."""
    # A setting is taken to sway the analysis unless it is known not to.
    swaying = {
        name: value
        for name, value in settings.changes().items()
        if not PICTURE[name].tunes
        and PICTURE[name].heading not in ("size", "stages", "look")
        and name not in ("mask", "single_rate", "deinterlace")
    }
    if isinstance(settings.native_size, tuple):
        swaying["crop"] = settings.crop
    damage = swaying.pop("source", None), swaying.pop("repair", None)
    scan = source.format, source.stream.index, is_switched_off(settings), swaying
    first_damage, first = remember(scan, lambda: (damage, analyse(source, settings)))
    if damage == first_damage:
        return first
    return remember(
        (scan, damage),
        lambda: examine(
            take_samples(Sampler(as_analysed(source, settings))), settings, first.scan, in_full=True
        ),
    )
