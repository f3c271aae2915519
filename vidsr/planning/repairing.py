"""Deciding from what was measured whether a video is tape, film or digital, and its repairs.

The thresholds lie between what simulated tapes and reels measure and what clean clips do.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from vidsr.core.chain import StageSpec
from vidsr.settings import Settings
from vidsr.settings.kinds import REPAIR_NAMES

if TYPE_CHECKING:
    from vidsr.analysis.borders import Borders
    from vidsr.analysis.wear import Wear
    from vidsr.planning.findings import Findings

_ON_FILM = ("flicker", "scratches", "dust")
_WITHOUT_TAPE = ("flicker", "dust")  # the faults that a digital video can have

_JITTER, _SWAY = 0.15, 0.35  # pixels
_FLICKER, _TAPE_FLICKER = 1.2, 0.4  # levels
_STROBE, _COLOURED_LIGHTS = 12.0, 3.0  # levels of flicker and of colour flicker that are meant
_MOVING_LIGHTS = 4.0  # mottle over flicker, which is about 2 if all of the picture flickers alike
_DROPOUTS, _TAPE_DROPOUTS = 0.5, 0.05  # shares of the fields
_DUST, _FILM_DUST = 2.0, 1.0  # specks in a picture: alone, and with another sign of film
_FILM_FLICKER, _FILM_MOTTLE, _FILM_WEAVE = 0.8, 0.4, 0.15  # levels, levels and pixels
_FAINT_FLICKER, _MOTTLE = 0.1, 1.0  # levels that are worth repairing on film
_MONOCHROME = 0.7  # share of the pictures
_SCRATCHES = 0.25  # in a picture
_FILM_RADIUS = 12  # frames, of which half may be repeats
_BLANKING = range(4, 25)  # pixels on each side
# What each is worth in hints. Broadcasts have blanking too, but only a tape has a band.
_BAND_HINTS, _TIMING_HINTS, _BLANKING_HINTS = 2.0, 1.0, 0.3


def tape_hints(wear: Wear | None, borders: Borders | None) -> float:
    """Return what the signs outside the picture's blur count towards `tape.hints_needed`."""
    hints = _TIMING_HINTS if wear and _has_bad_timing(wear) else 0.0
    if borders and borders.head_switching:
        hints += _BAND_HINTS
    if wear and is_film(wear):  # its frame has dark sides too
        return hints
    if borders and borders.left in _BLANKING and borders.right in _BLANKING:
        hints += _BLANKING_HINTS
    return hints


def is_film(wear: Wear) -> bool:
    """Return whether the picture has been on film. The less dirt shows, the more else must."""
    if _has_bad_timing(wear) and wear.dropouts >= _TAPE_DROPOUTS:  # short streaks look like specks
        return wear.dust >= 2 * _DUST
    flickers = wear.flicker >= _FILM_FLICKER and wear.mottle <= _MOVING_LIGHTS * wear.flicker
    if wear.monochrome < _MONOCHROME:
        return wear.dust >= _DUST or (wear.dust >= _FILM_DUST and flickers)
    is_unsteady = wear.weave >= _FILM_WEAVE and wear.mottle >= _FILM_MOTTLE
    return wear.dust >= _DUST or (wear.dust > 0 and (flickers or is_unsteady))


def source_of(settings: Settings, is_tape: bool, wear: Wear | None) -> str:
    """Return "tape", "film" or "digital". A film that was copied to tape is tape."""
    if settings.source != "auto":
        return settings.source
    if is_tape:
        return "tape"
    return "film" if wear and is_film(wear) else "digital"


def needed(wear: Wear, source: str = "digital") -> tuple[str, ...]:
    """Return the repairs that `wear` calls for. Less of a fault is enough where it is usual."""
    timing = _has_bad_timing(wear)
    tape, film = source == "tape" or timing, source == "film" or is_film(wear)
    is_lighting = wear.flicker > _STROBE or wear.colour_flicker > _COLOURED_LIGHTS
    is_lighting |= wear.mottle > _MOVING_LIGHTS * wear.flicker
    flickers = wear.flicker >= (_TAPE_FLICKER if tape else _FLICKER) and not is_lighting
    streaks = wear.dropouts >= (_TAPE_DROPOUTS if tape else _DROPOUTS)
    found = {
        "flicker": flickers
        or (film and (wear.flicker >= _FAINT_FLICKER or wear.mottle >= _MOTTLE)),
        "timing": timing,
        "dropouts": (streaks and (tape or not film)) or (tape and wear.lost_fields > 0),
        "scratches": film and wear.scratches >= _SCRATCHES,
        "dust": film,
    }
    return tuple(name for name in REPAIR_NAMES if found[name])


def repairs(settings: Settings, findings: Findings) -> tuple[str, ...]:
    """Return the names of the repairs that run, in their order."""
    if settings.repair != "auto":
        return tuple(name for name in REPAIR_NAMES if name in settings.repair.split(","))
    if settings.source == "film":  # each gauges its own window, so the samples need not show it
        names: tuple[str, ...] = _ON_FILM
    else:
        names = needed(findings.wear, findings.source) if findings.wear else ()
    allowed = _WITHOUT_TAPE if settings.source == "digital" else REPAIR_NAMES
    return tuple(name for name in names if name in allowed)


def stages(settings: Settings, findings: Findings) -> list[StageSpec]:
    flicker: dict[str, object] = {}
    if findings.source == "film" or (findings.wear and is_film(findings.wear)):
        flicker = {"radius": _FILM_RADIUS}
    elif findings.source == "tape":  # a deck changes the gain of whole fields
        flicker = {"local": False}
    names = repairs(settings, findings)
    return [StageSpec(name, flicker if name == "flicker" else {}) for name in names]


def _has_bad_timing(wear: Wear) -> bool:
    return wear.jitter >= _JITTER or wear.sway >= _SWAY
