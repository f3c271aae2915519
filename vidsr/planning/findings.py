"""What analysis finds in an input, once, for the whole of it.

Analysis loads numpy, which `vidsr --help` should not wait for, so it is imported late.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from vidsr.core.messages import logger
from vidsr.planning import recipe
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.damage import Damage
    from vidsr.analysis.noise import Noise
    from vidsr.analysis.samples import Samples
    from vidsr.analysis.scan import Scan
    from vidsr.analysis.scan.sampling import Footage

_IS_TAPE = {"auto": None, "tape": True, "digital": False}


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Plain data. A field is None where nobody looked, and stages then judge their own windows."""

    scan: Scan | None = None
    damage: Damage | None = None
    noise: Noise | None = None
    """To report. Fusion measures each frame's own."""

    def describe_damage(self) -> str:
        from vidsr.analysis.damage import describe

        return describe(self.damage, self.noise) if self.damage and self.noise else "not measured"


def analyse(footage: Footage, settings: Settings, everything: bool = False) -> Findings:
    """Sample `footage`, and log what was found. The result is the same for any range of time.

    What no stage would act on is measured only for `everything`.
    """
    from vidsr.analysis.samples import take_samples
    from vidsr.analysis.scan import detect_scan
    from vidsr.planning import deinterlacing

    scan = detect_scan(footage, settings)
    deinterlacing.report(settings, scan)
    findings = Findings(scan=scan)
    if everything or recipe.restores(settings):
        findings = with_damage(findings, take_samples(footage), settings)
    return findings


def with_damage(findings: Findings, samples: Samples, settings: Settings) -> Findings:
    """Return `findings` with what `samples` show of damage, and log that."""
    from vidsr.analysis.damage import measure_damage

    woven = not findings.scan or findings.scan.verdict != "progressive"
    damage, noise = measure_damage(samples, _IS_TAPE[settings.source], woven)
    findings = replace(findings, damage=damage, noise=noise)
    if samples.runs:
        logger.info(f"source: {findings.describe_damage()}")
    return findings


def presumed(settings: Settings) -> Findings:
    """Return what `settings` say of an input that nobody has seen."""
    from vidsr.analysis.damage import Damage

    return Findings(damage=Damage(tape=True)) if settings.source == "tape" else Findings()
