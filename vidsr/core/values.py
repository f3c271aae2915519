"""Reading times, sizes and numbers, whether they come as Python values or as typed text."""

import math
import operator
import re
from collections.abc import Collection, Iterable
from datetime import timedelta
from fractions import Fraction
from typing import Any

from vidsr.core.errors import SettingsError, suggestion

_DECIMAL = r"(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})"
_CLOCK = re.compile(rf"(?:(\d{{1,6}}):)?(\d{{1,6}}):({_DECIMAL})", re.ASCII)
_RATIO = re.compile(rf"{_DECIMAL}|\d{{1,20}}/0*[1-9]\d{{0,20}}", re.ASCII)
_UNITS = re.compile(
    rf"(?:({_DECIMAL})h *)?(?:({_DECIMAL})m(?:in)?(?!s) *)?(?:({_DECIMAL})s(?:ec)? *)?"
    rf"(?:({_DECIMAL})ms)?",
    re.ASCII,
)
_UNIT_SECONDS = (Fraction(3600), Fraction(60), Fraction(1), Fraction(1, 1000))
_SIZES = {"480p": (854, 480), "576p": (1024, 576), "720p": (1280, 720), "1080p": (1920, 1080)}
_SIZES |= {"1440p": (2560, 1440), **dict.fromkeys(("2160p", "4k", "uhd"), (3840, 2160))}


def spelling(word: str, known: Collection[str]) -> str:
    """Return the name among `known` that `word` is in another letter case, or else `word`."""
    if word in known:
        return word
    return next((name for name in known if name.lower() == word.lower()), word)


def flag(name: str) -> str:
    """Return the command's spelling of a setting, which messages use."""
    return "--" + name.replace("_", "-")


def _wrong(name: str, wanted: str, given: object) -> SettingsError:
    return SettingsError(f"{flag(name)} must be {wanted}, not {given!r}")


def number(name: str, given: Any, low: float, high: float, sign: str = "") -> float:
    """Text may have a decimal comma, and any character of `sign` at its ends."""
    plain = given.strip().strip(sign).replace(",", ".") if isinstance(given, str) else given
    try:
        value = math.nan if isinstance(given, bool) else float(plain)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not low <= value <= high:
        raise _wrong(name, f"a number from {low:g} to {high:g}", given)
    return value


def whole_number(name: str, given: Any, low: int, high: int) -> int:
    value = _integer(given)
    if value is None or not low <= value <= high:
        raise _wrong(name, f"a whole number from {low} to {high}", given)
    return value


def choice(name: str, given: object, choices: Collection[str]) -> str:
    if not isinstance(given, str) or given.lower() not in choices:
        raise SettingsError(f"{flag(name)} cannot be {given!r}; {suggestion(str(given), choices)}")
    return given.lower()


def switch(name: str, given: object) -> bool:
    if given not in (True, False):
        raise _wrong(name, "True or False", given)
    return bool(given)


def text(name: str, given: object) -> str:
    if not isinstance(given, str):
        raise _wrong(name, "text", given)
    if not given.strip():
        raise SettingsError(f"{flag(name)} is empty")
    return given


def seconds(name: str, given: object) -> Fraction:
    """Read seconds, ``2:03.5``, ``1:02:03.5`` or ``1m30s``, exactly."""
    # In a bare number a comma is refused, since it also separates times.
    typed = given.strip().lower().replace(",", ".") if isinstance(given, str) else ""
    if isinstance(given, timedelta):
        value: Fraction | None = Fraction(given // timedelta(microseconds=1), 10**6)
    elif clock := _CLOCK.fullmatch(typed):
        hours, minutes, rest = (Fraction(part or 0) for part in clock.groups())
        in_range = rest < 60 and (minutes < 60 or clock[1] is None)
        value = 3600 * hours + 60 * minutes + rest if in_range else None
    elif typed and (units := _UNITS.fullmatch(typed)):
        counts = zip(units.groups(), _UNIT_SECONDS, strict=True)
        value = sum((Fraction(count or 0) * unit for count, unit in counts), Fraction(0))
    else:
        value = _fraction(given)
    if value is None or value < 0:
        raise _wrong(name, "seconds or a time like 1:02:03.5 or 1m30s", given)
    return value


def clock(time: float, decimals: int = 0) -> str:
    """Write seconds as ``2:03`` or ``1:02:03``, which `seconds` reads back."""
    minutes, rest = divmod(round(time, decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    ending = f"{rest:0{decimals + 3 if decimals else 2}.{decimals}f}"
    return f"{hours}:{minutes:02}:{ending}" if hours else f"{minutes}:{ending}"


def rate(name: str, given: object) -> Fraction:
    """Read frames a second. 29.97 and its kin mean the exact NTSC rates."""
    value = _fraction(given.replace(",", ".") if isinstance(given, str) else given)
    if value is None or not Fraction(1, 1000) <= value <= 1000:
        raise _wrong(name, "a rate from 0.001 to 1000, like 25 or 30000/1001", given)
    for ntsc in (Fraction(1000 * whole, 1001) for whole in (24, 30, 48, 60, 120)):
        if value in (round(ntsc, 2), round(ntsc, 3)):
            return ntsc
    return value.limit_denominator(100_000)


def ratio(name: str, given: object) -> Fraction:
    """Read a pixel's shape, such as ``32/27`` or ``32:27``."""
    value = _fraction(given.replace(":", "/") if isinstance(given, str) else given)
    if value is None or not Fraction(1, 100) <= value <= 100:
        raise SettingsError(f"{name} must be a ratio like 32/27, not {given!r}")
    return value.limit_denominator(65535)


def aspect(name: str, given: object) -> Fraction:
    """Read a picture's shape: ``4:3``, ``1.85`` or ``2.35:1``. 1.33 and 1.78 mean 4:3 and 16:9."""
    parts = re.split("[:/xX×]", given.replace(",", ".")) if isinstance(given, str) else [given]
    width, height = map(_fraction, [*parts, 1][:2])
    if len(parts) > 2 or not width or not height or not Fraction(1, 10) <= width / height <= 10:
        raise _wrong(name, "a shape from 1:10 to 10:1, like 4:3, 16:9 or 1.85", given)
    for usual in (Fraction(4, 3), Fraction(16, 9)):
        if abs(width / height - usual) < Fraction(1, 250):
            return usual
    return (width / height).limit_denominator(10_000)


def size(name: str, given: object) -> tuple[int, int]:
    if isinstance(given, str) and (named := _SIZES.get(given.strip().lower())):
        return named
    parts = _integers(given, "[xX×]")
    if len(parts) != 2 or min(parts) < 1:
        raise _wrong(name, "a width and a height, like 1920x1080, or 720p, 1080p or 4k", given)
    return parts[0], parts[1]


def margins(name: str, given: object) -> tuple[int, int, int, int]:
    # Colons are refused: FFmpeg's W:H:X:Y would be misread in silence.
    parts = _integers(given, ",")
    if len(parts) != 4 or min(parts) < 0:
        raise _wrong(name, "the pixels to remove as LEFT,TOP,RIGHT,BOTTOM, like 8,0,8,12", given)
    return parts[0], parts[1], parts[2], parts[3]


def _integer(given: Any) -> int | None:
    if isinstance(given, bool):
        return None
    try:
        return int(given) if isinstance(given, str) else operator.index(given)
    except (TypeError, ValueError):
        return None


def _integers(given: object, separator: str) -> list[int]:
    """Return the whole numbers in a sequence or a text, or none if it holds anything else."""
    parts = re.split(separator, given) if isinstance(given, str) else given
    values = [_integer(part) for part in parts] if isinstance(parts, Iterable) else []
    return [] if None in values else [value for value in values if value is not None]


def _fraction(given: Any) -> Fraction | None:
    if isinstance(given, str):
        return Fraction(given) if _RATIO.fullmatch(given.strip()) else None
    try:
        # By way of text, 3.3 is 33/10 and not the float just below it.
        return Fraction(str(given))
    except ValueError:
        return None
