"""What was found and what will be done, in plain words: for a run, `probe` and the GUI alike."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidsr.core.messages import logger
from vidsr.planning import look, recipe, repairing
from vidsr.planning.findings import Findings
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.damage import Damage
    from vidsr.analysis.noise import Noise
    from vidsr.analysis.scan import Scan

_NO_METHOD = (
    "--filters replaces the method and the deblur, so neither runs; "
    "to add stages to them, use --before or --after"
)
_VISIBLE_BORDER = 8  # pixels
_VISIBLE_HALO = 0.05  # of an edge's height
# Each word holds from that amount on. They were chosen by eye.
_SOFTNESS = {0: "sharp", 0.55: "slightly soft", 0.8: "soft", 1.4: "very soft"}  # pixels of blur
_NOISINESS = {0: "hardly any", 1: "light", 2.5: "moderate", 4.5: "heavy"}  # levels
_COMPRESSION = {0.0: "lightly compressed", 4: "compressed", 10: "heavily compressed"}  # quantiser


@dataclass(frozen=True)
class Notice:
    text: str
    topic: str | None = None
    """What a log line starts with."""
    is_warning: bool = False
    is_advice: bool = False
    """It only names a flag that would help. The GUI offers that with the finding instead."""


def log(notices: Iterable[Notice]) -> None:
    for each in notices:
        line = f"{each.topic}: {each.text}" if each.topic else each.text
        logger.log(logging.WARNING if each.is_warning else logging.INFO, "%s", line)


def of_scan(settings: Settings, scan: Scan) -> list[Notice]:
    from vidsr.analysis.scan.detection import is_switched_off
    from vidsr.planning.scan_wording import describe_action, disagreement

    if is_switched_off(settings):
        return []
    action, warning = describe_action(settings, scan), disagreement(settings, scan)
    clauses = (
        [warning] if warning and warning.startswith(action) else [action, *filter(None, [warning])]
    )
    return [Notice("; ".join([scan.describe(), *clauses]), "scan", is_warning=bool(warning))]


def of_picture(settings: Settings, findings: Findings) -> list[Notice]:
    """Return what a run says of the damage, the repairs and the borders."""
    clauses: list[str] = []
    notices = []
    if findings.noise and recipe.restores(settings):
        clauses += damage_clauses(settings, findings).values()
    if repairs := repairing.repairs(settings, findings):
        clauses.append(f"repairing {', '.join(repairs)}")
    if clauses:
        notices.append(Notice("; ".join(clauses), "source"))
    if settings.crop == "auto" and findings.borders:
        margins = findings.borders.margins
        sides = "left {}, top {}, right {}, bottom {}".format(*margins)
        notices.append(Notice(sides if any(margins) else "no borders", "crop"))
    return notices


def of_plan(settings: Settings, findings: Findings) -> list[Notice]:
    """Return what the user may not expect."""
    notices = []
    if not recipe.has_stage(settings, "method"):
        notices.append(Notice(_NO_METHOD))
    if leaves_borders(settings, findings):
        text = "the picture has borders, which --crop auto would remove"
        notices.append(Notice(text, is_advice=True))
    for text in look.notes(findings.look, settings):
        notices.append(Notice(text, is_advice=text != look.MOVES_LETTERING))
    return notices


def leaves_borders(settings: Settings, findings: Findings) -> bool:
    borders = findings.borders
    if not borders or settings.crop or recipe.has_stage(settings, "crop"):
        return False
    return borders.head_switching or max(borders.margins) >= _VISIBLE_BORDER


def damage_clauses(settings: Settings, findings: Findings) -> dict[str, str]:
    """Return what was done to the picture, by topic: source, edges, noise and blocks."""
    damage, noise = findings.damage, findings.noise
    assert damage and noise
    clauses = {
        "source": _source(damage, findings.source) + _overridden(settings, "source"),
        "edges": _edges(damage) + _overridden(settings, "softness"),
        "noise": _noise(damage, noise) + _overridden(settings, "noise"),
    }
    if isinstance(settings.native_size, tuple):
        clauses["edges"] += ", at the {}x{} of --native-size".format(*settings.native_size)
    elif damage.native_size and settings.native_size == "auto" and settings.softness is None:
        clauses["edges"] += ", holds about {1}x{0}".format(*damage.native_size)
    if damage.quantiser:
        blocks = "" if damage.grid_x is None else ", with blocks"
        word = _word(_COMPRESSION, damage.quantiser)
        clauses["blocks"] = f"{word} at quantiser {damage.quantiser:g}{blocks}"
    return clauses


def look_clauses(findings: Findings) -> dict[str, str]:
    """Return the exposure, the cast and the shake."""
    assert findings.look
    return {
        "exposure": look.describe_exposure(findings.look.exposure),
        "cast": look.describe_cast(findings.look.cast),
        "shake": look.describe_shake(findings.look.shake),
    }


def _word(words: dict[float, str], amount: float) -> str:
    return words[max(least for least in words if least <= amount)]


def _overridden(settings: Settings, name: str) -> str:
    value = getattr(settings, name)
    if value in (None, "auto"):
        return ""
    return f", by --{name}" if name == "source" else f", but taken as --{name} {value:g}"


def _source(damage: Damage, source: str) -> str:
    text = "analogue tape" if damage.tape else source
    if damage.colour_delay or damage.colour_droop:
        text += f", colour off by {damage.colour_delay:+.1f} pixels"
        text += f" and {damage.colour_droop:+.1f} rows"
    return text


def _edges(damage: Damage) -> str:
    if not damage.is_measured:
        return "no edges to judge"
    across, down = damage.across, damage.down
    text = _word(_SOFTNESS, max(across.blur, down.blur))
    if text != _SOFTNESS[0]:
        text += f" (blur of {across.blur:.1f} pixels across, {down.blur:.1f} down)"
    return f"{text}, with halos" if max(across.overshoot, down.overshoot) > _VISIBLE_HALO else text


def _noise(damage: Damage, noise: Noise) -> str:
    is_coarse = damage.grain.is_coarse
    level = max(noise.luma, damage.grain.as_white) if is_coarse else noise.luma
    kind = "streaky noise" if noise.streaky else "coarse grain" if is_coarse else "noise"
    return f"{_word(_NOISINESS, level)} {kind} ({level:.1f} levels, {noise.colour:.1f} in colour)"
