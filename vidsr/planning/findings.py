"""What analysis finds in an input, once, for the whole of it.

Analysis loads numpy, which `vidsr --help` should not wait for, so it is imported late.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidsr.core.messages import logger
from vidsr.planning import recipe, repairing
from vidsr.planning.native_size import as_analysed
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.borders import Borders
    from vidsr.analysis.damage import Damage
    from vidsr.analysis.noise import Noise
    from vidsr.analysis.sampler import Footage
    from vidsr.analysis.samples import Samples
    from vidsr.analysis.scan import Scan
    from vidsr.analysis.wear import Wear

_IS_TAPE = {"auto": None, "tape": True, "film": False, "digital": False}


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Plain data. A field is None where nobody looked, and stages then judge their own windows."""

    scan: Scan | None = None
    damage: Damage | None = None
    noise: Noise | None = None
    """To report. Fusion measures each frame's own."""
    wear: Wear | None = None
    borders: Borders | None = None
    source: str = "digital"
    """Or "tape" or "film"."""


def analyse(footage: Footage, settings: Settings, *, in_full: bool = True) -> Findings:
    """Sample `footage`, and log what was found. The result is the same for any range of time.

    Unless `in_full`, what a job with these settings neither uses nor says is left out.
    """
    from vidsr.analysis.sampler import Sampler
    from vidsr.analysis.samples import take_samples
    from vidsr.analysis.scan import detect_scan
    from vidsr.planning import deinterlacing

    sampler = Sampler(as_analysed(footage, settings))
    scan = detect_scan(sampler, settings)
    deinterlacing.report(settings, scan)
    if not (in_full or footage.seekable or _may_hold_back(settings)):
        return Findings(scan=scan)
    findings = examine(take_samples(sampler), settings, scan, in_full=in_full)
    if settings.crop == "auto" and findings.borders:
        margins = "{}, top {}, right {}, bottom {}".format(*findings.borders.margins)
        logger.info(
            f"crop: left {margins}" if any(findings.borders.margins) else "crop: no borders"
        )
    return findings


def _may_hold_back(settings: Settings) -> bool:
    """Samples delay a pipe's first frame, so plain scaling takes them only when asked to."""
    is_asked = settings.crop == "auto" or bool(settings.given & {"repair", "source"})
    return is_asked or settings.deinterlace != "off" or recipe.restores(settings)


def examine(
    samples: Samples, settings: Settings, scan: Scan | None = None, *, in_full: bool = False
) -> Findings:
    """Return what `samples` show of damage, wear and borders, and log what is done about it."""
    from vidsr.analysis.borders import find_borders
    from vidsr.analysis.damage import Damage, Inspection, describe
    from vidsr.analysis.wear import measure_wear

    woven = not scan or scan.verdict != "progressive"
    inspection = Inspection(samples, woven)
    needs_damage = in_full or recipe.uses_damage(settings)
    tape = _IS_TAPE[settings.source] if needs_damage or settings.repair == "auto" else False
    borders, wear = find_borders(samples.runs, samples.format), None
    if settings.repair == "auto" or tape is None:  # the source does not depend on --repair
        wear = measure_wear(samples.runs, samples.format, woven)
    if tape is None:
        tape = inspection.is_tape(repairing.tape_hints(wear, borders))
    damage = inspection.damage(tape) if needs_damage else Damage(tape=tape)
    is_told = recipe.restores(settings)
    noise = inspection.noise(damage) if is_told or in_full else None
    source = repairing.source_of(settings, tape, wear)
    findings = Findings(
        scan=scan, damage=damage, noise=noise, wear=wear, borders=borders, source=source
    )
    said = [describe(damage, noise, source)] if noise and is_told else []
    if repairs := repairing.repairs(settings, findings):
        said.append(f"repairing {', '.join(repairs)}")
    if said and samples.runs:
        logger.info(f"source: {'; '.join(said)}")
    return findings


def presumed(settings: Settings) -> Findings:
    """Return what `settings` say of an input that nobody has seen."""
    from vidsr.analysis.damage import Damage

    return Findings(damage=Damage(tape=True)) if settings.source == "tape" else Findings()
