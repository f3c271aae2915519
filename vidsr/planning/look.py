"""The stages for levels, colour and a steady picture, and the words for what was measured."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from vidsr.core.chain import StageSpec

if TYPE_CHECKING:
    from vidsr.analysis.look import Cast, Exposure, Look

STABILIZE = "stabilize"
MOVES_LETTERING = "--stabilize moves the whole picture, so a burnt-in date or subtitle will move"

# From the first of each pair a fault can be seen, and from the second few would want it left in.
_STOPS = 0.3, 0.8
_BLACK = 6, 18  # levels of 255
_CAST = 0.05, 0.14
_SHAKE = 0.04, 0.15  # percent of the height


class LookStages(NamedTuple):
    before: list[StageSpec]
    """They measure, after deinterlacing, repairs and the crop, and in front of the method."""
    behind: list[StageSpec]
    """They act, behind the method and its deblur, and before colorspace and pad."""


def stages(
    *,
    levels: float = 0,
    white_balance: float = 0,
    saturation: float = 1,
    stabilize: float = 0,
    size: tuple[int, int] | None = None,
) -> LookStages:
    """Return the stages for these strengths, of which 0 is off.

    If it stabilises, the warp also makes the picture `size`, so that it is resampled only once.
    """
    before, behind = [], []
    if stabilize:
        before.append(StageSpec("track", {"strength": stabilize}))
        sized = {"to-width": size[0], "to-height": size[1]} if size else {}
        behind.append(StageSpec(STABILIZE, sized))
    if levels or white_balance:
        before.append(StageSpec("meter", {"levels": levels, "white-balance": white_balance}))
    if levels or white_balance or saturation != 1:
        behind.append(StageSpec("grade", {"saturation": saturation}))
    return LookStages(before, behind)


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


def notes(
    look: Look | None, *, levels: float = 0, white_balance: float = 0, stabilize: float = 0
) -> list[str]:
    """Return what a run with these strengths should say: one line names every strong fault."""
    faults = _strong_faults(look) if look else {}
    asked = {"--levels auto": levels, "--white-balance auto": white_balance}
    asked["--stabilize"] = stabilize
    left = {flag: fault for flag, fault in faults.items() if not asked[flag]}
    said = [MOVES_LETTERING] if stabilize else []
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
