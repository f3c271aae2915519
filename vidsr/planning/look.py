"""The stages for levels, colour and a steady picture, and the words for what was measured."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vidsr.core.chain import StageSpec
from vidsr.core.registry import Stock
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.look import Cast, Exposure, Look

MOVES_LETTERING = "--stabilize moves the whole picture, so a burnt-in date or subtitle will move"

# From the first of each pair a fault can be seen, and from the second few would want it left in.
_STOPS = 0.3, 0.8
_BLACK = 6, 18  # levels of 255
_CAST = 0.05, 0.14
_SHAKE = 0.04, 0.15  # percent of the height


def stages(settings: Settings) -> list[StageSpec]:
    """Return the stages that measure and those that act. Their phases say where each belongs."""
    specs = []
    if settings.stabilize and settings.stabilize_strength:
        specs.append(StageSpec("track", {"strength": settings.stabilize_strength}))
        specs.append(StageSpec(Stock.STABILIZE))
    strengths = {"levels": settings.levels, "white-balance": settings.white_balance}
    if any(strengths.values()):
        specs.append(StageSpec("meter", strengths))
    if any(strengths.values()) or settings.saturation != 1:
        specs.append(StageSpec("grade", {"saturation": settings.saturation}))
    return specs


def describe_exposure(exposure: Exposure | None) -> str:
    if exposure is None:
        return "not measured"
    faults = []
    if exposure.stops >= _STOPS[0]:
        faults.append(f"{exposure.stops:.1f} stops too dark")
    if exposure.black >= _BLACK[0]:
        faults.append(f"black is {exposure.black:.0f} levels too high")
    return "; ".join(faults) or "good"


def describe_cast(cast: Cast | None) -> str:
    if cast is None:
        return "not measured"
    return f"{cast.hue}, by {cast.size:.0%}" if cast.size >= _CAST[0] else "none"


def describe_shake(shake: float | None) -> str:
    if shake is None:
        return "not measured"
    return f"{shake:.2f}% of the height" if shake >= _SHAKE[0] else "none"


def notes(look: Look | None, settings: Settings) -> list[str]:
    """Return what a run should say: one line names every strong fault that it leaves in."""
    faults = _strong_faults(look) if look else {}
    asked = {
        "--levels auto": "levels" in settings.given,
        "--white-balance auto": "white_balance" in settings.given,
        "--stabilize": "stabilize" in settings.given,
    }
    left = {flag: fault for flag, fault in faults.items() if not asked[flag]}
    said = [MOVES_LETTERING] if settings.stabilize else []
    if left:
        said.append(f"the picture {_listed(list(left.values()))}; try {' '.join(left)}")
    return said


def _strong_faults(look: Look) -> dict[str, str]:
    """Return what is wrong with the picture, by the flag that corrects it."""
    faults = {}
    if look.exposure and look.exposure.stops >= _STOPS[1]:
        faults["--levels auto"] = "is dark"
    elif look.exposure and look.exposure.black >= _BLACK[1]:
        faults["--levels auto"] = "is washed out"
    if look.cast and look.cast.size >= _CAST[1]:
        article = "an" if look.cast.hue[0] in "aeiou" else "a"
        faults["--white-balance auto"] = f"has {article} {look.cast.hue} cast"
    if look.shake is not None and look.shake >= _SHAKE[1]:
        faults["--stabilize"] = "shakes"
    return faults


def _listed(parts: list[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]
