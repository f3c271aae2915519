"""Choosing what to measure in an input, and drawing the verdicts.

Analysis loads numpy, which `vidsr --help` should not wait for, so it is imported late.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from vidsr.planning import recipe, repairing, wording
from vidsr.planning.findings import Findings
from vidsr.planning.native_size import as_analysed
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.sampler import Footage
    from vidsr.analysis.samples import Samples
    from vidsr.analysis.scan import Scan

_IS_TAPE = {"auto": None, "tape": True, "film": False, "digital": False}


def analyse(footage: Footage, settings: Settings, *, in_full: bool = True) -> Findings:
    """Sample `footage`, and log what was found. The result is the same for any range of time.

    Unless `in_full`, what a job with these settings neither uses nor says is left out.
    """
    from vidsr.analysis.sampler import Sampler
    from vidsr.analysis.samples import take_samples
    from vidsr.analysis.scan import detect_scan

    sampler = Sampler(as_analysed(footage, settings))
    scan = detect_scan(sampler, settings)
    wording.log(wording.of_scan(settings, scan))
    if not (in_full or footage.seekable or _may_hold_back(settings)):
        return Findings(scan=scan)
    findings = examine(take_samples(sampler), settings, scan, in_full=in_full)
    wording.log(wording.of_picture(settings, findings))
    return findings


def _may_hold_back(settings: Settings) -> bool:
    """Samples delay a pipe's first frame, so plain scaling takes them only when asked to."""
    is_asked = settings.crop == "auto" or bool(settings.given & {"repair", "source"})
    return is_asked or settings.deinterlace != "off" or recipe.restores(settings)


def examine(
    samples: Samples, settings: Settings, scan: Scan | None = None, *, in_full: bool = False
) -> Findings:
    """Return what `samples` show of damage, wear and borders."""
    from vidsr.analysis.borders import find_borders
    from vidsr.analysis.damage import Damage, Inspection
    from vidsr.analysis.look import measure_look
    from vidsr.analysis.wear import measure_wear

    woven = not scan or scan.verdict != "progressive"
    inspection = Inspection(samples, woven)
    needs_damage = in_full or recipe.uses_damage(settings)
    tape = _IS_TAPE[settings.source] if needs_damage or settings.repair == "auto" else False
    is_reported = in_full or recipe.restores(settings)
    # Wear takes as long to measure as all the rest, which therefore runs beside it.
    with ThreadPoolExecutor(1) as beside:
        measuring = None
        if settings.repair == "auto" or tape is None:  # the source does not depend on --repair
            measuring = beside.submit(measure_wear, samples.runs, samples.format, woven)
        borders = find_borders(samples.runs, samples.format)
        damage = inspection.damage() if needs_damage else Damage()
        noise = inspection.noise(damage) if is_reported else None
        look = measure_look(samples) if is_reported else None
        wear = measuring.result() if measuring else None
    if tape is None:
        tape = inspection.is_tape(repairing.tape_hints(wear, borders))
    if tape:
        jitter = wear.jitter if wear else 0
        damage = inspection.as_tape(damage, jitter) if needs_damage else Damage(tape=True)
    source = repairing.source_of(settings, tape, wear)
    return Findings(
        scan=scan, damage=damage, noise=noise, wear=wear, borders=borders, look=look, source=source
    )


def presumed(settings: Settings) -> Findings:
    """Return what `settings` say of an input that nobody has seen."""
    from vidsr.analysis.damage import Damage

    return Findings(damage=Damage(tape=True)) if settings.source == "tape" else Findings()
