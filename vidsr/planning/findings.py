"""What analysis finds in an input, once, for the whole of it.

Analysis loads numpy, which `vidsr --help` should not wait for, so it is imported late.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidsr.core.messages import logger
from vidsr.planning import recipe
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.borders import Borders
    from vidsr.analysis.damage import Damage
    from vidsr.analysis.noise import Noise
    from vidsr.analysis.samples import Samples
    from vidsr.analysis.scan import Scan
    from vidsr.analysis.scan.sampling import Footage
    from vidsr.analysis.wear import Wear

_IS_TAPE = {"auto": None, "tape": True, "digital": False}


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Plain data. A field is None where nobody looked, and stages then judge their own windows."""

    scan: Scan | None = None
    damage: Damage | None = None
    noise: Noise | None = None
    """To report. Fusion measures each frame's own."""
    wear: Wear | None = None
    borders: Borders | None = None


def analyse(footage: Footage, settings: Settings) -> Findings:
    """Sample `footage`, and log what was found. The result is the same for any range of time."""
    from vidsr.analysis.samples import take_samples
    from vidsr.analysis.scan import detect_scan
    from vidsr.planning import deinterlacing

    scan = detect_scan(footage, settings)
    deinterlacing.report(settings, scan)
    if not footage.seekable and not _may_hold_back(settings):
        return Findings(scan=scan)
    findings = examine(take_samples(footage), settings, scan)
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


def examine(samples: Samples, settings: Settings, scan: Scan | None = None) -> Findings:
    """Return what `samples` show of damage, wear and borders, and log what is done about it."""
    from vidsr.analysis.borders import find_borders
    from vidsr.analysis.damage import describe, measure_damage
    from vidsr.analysis.wear import measure_wear

    borders = find_borders(samples.runs, samples.format)
    wear = measure_wear(samples.runs, samples.format) if settings.repair == "auto" else None
    hints = borders.head_switching + bool(wear and "timing" in wear.repairs())
    woven = not scan or scan.verdict != "progressive"
    damage, noise = measure_damage(samples, _IS_TAPE[settings.source], woven, hints)
    findings = Findings(scan=scan, damage=damage, noise=noise, wear=wear, borders=borders)
    said = [describe(damage, noise)] if recipe.restores(settings) else []
    if repairs := recipe.repairs(settings, findings):
        said.append(f"repairing {', '.join(repairs)}")
    if said and samples.runs:
        logger.info(f"source: {'; '.join(said)}")
    return findings


def presumed(settings: Settings) -> Findings:
    """Return what `settings` say of an input that nobody has seen."""
    from vidsr.analysis.damage import Damage

    return Findings(damage=Damage(tape=True)) if settings.source == "tape" else Findings()
