"""The kinds of value that settings have: how each is read, typed and asked for."""

import importlib.util
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from fractions import Fraction
from functools import partial
from typing import Any, Literal, TypeAlias

from vidsr.core import registry, values
from vidsr.core.errors import SettingsError, VidsrError

PathLike: TypeAlias = str | os.PathLike[str]
Time: TypeAlias = float | Fraction | timedelta | str
Rate: TypeAlias = float | Fraction | str

_LONGEST_DELAY = 20  # seconds; the tracks are read from not much longer before a range
_CLUSTER = re.compile(r"local|(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:.%]+\]):[0-9]{1,5}")
_STRENGTHS = {"auto": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


@dataclass(frozen=True)
class Kind:
    form: Literal["switch", "number", "integer", "choice", "text", "path", "pairs", "list"]
    """The control that suits it."""
    metavar: str
    annotation: str
    """The type of its keyword, as source code."""
    read: Callable[[str, Any], object]
    """Turns a setting's name and a Python value or typed text into a checked value."""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()

    @property
    def accepted(self) -> str:
        """The choices or the range, in words. Empty if there are neither."""
        if self.minimum is not None and self.maximum is not None:
            return f"{self.minimum:g} to {self.maximum:g}"
        return ", ".join(self.choices)


def number(minimum: float, maximum: float, metavar: str = "N", sign: str = "") -> Kind:
    read = partial(values.number, low=minimum, high=maximum, sign=sign)
    return Kind("number", metavar, "float", read, minimum, maximum)


def integer(minimum: int, maximum: int) -> Kind:
    read = partial(values.whole_number, low=minimum, high=maximum)
    return Kind("integer", "N", "int", read, minimum, maximum)


def choice(choices: Sequence[str], metavar: str = "NAME") -> Kind:
    read = partial(values.choice, choices=choices)
    return Kind("choice", metavar, "str", read, choices=tuple(choices))


def integer_choice(*choices: int) -> Kind:
    words = choice([str(each) for each in choices], "N")

    def read(name: str, given: object) -> int:
        return int(values.choice(name, str(given), words.choices))

    return replace(words, annotation="int", read=read)


def text(metavar: str = "NAME") -> Kind:
    return Kind("text", metavar, "str", values.text)


def path(metavar: str = "FILE") -> Kind:
    def read(name: str, given: Any) -> str:
        return values.text(name, os.fspath(given) if isinstance(given, os.PathLike) else given)

    return Kind("path", metavar, "PathLike", read)


def pairs(convert: Callable[[object], object] = lambda value: value) -> Kind:
    """A mapping. Its flag is given once for each NAME=VALUE."""

    def read(name: str, given: object) -> dict[str, object]:
        if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
            raise SettingsError(f"{name} must map names to values, not {given!r}")
        return {key: convert(value) for key, value in given.items()}

    return Kind("pairs", "K=V", "Mapping[str, object]", read)


def pair(flag: str, given: str) -> tuple[str, str]:
    """Read one NAME=VALUE of a mapping."""
    key, equals, value = given.partition("=")
    if not key or not equals:
        raise SettingsError(f"{flag} must be NAME=VALUE, not {given!r}")
    return key, value


def texts(metavar: str) -> Kind:
    """A sequence whose items may hold commas. Its flag may be repeated."""

    def read(name: str, given: Any) -> tuple[str, ...]:
        return tuple(values.text(name, each) for each in given)

    return Kind("list", metavar, "Sequence[str]", read)


def list_of(item: Kind) -> Kind:
    """A sequence. Its flag may be repeated, and commas separate items."""

    def read(name: str, given: Any) -> tuple[object, ...]:
        parts = (each.split(",") if isinstance(each, str) else [each] for each in given)
        items = (each.strip() if isinstance(each, str) else each for part in parts for each in part)
        return tuple(item.read(name, each) for each in items)

    return Kind("list", f"{item.metavar},...", f"Sequence[{item.annotation}]", read)


def _duration(name: str, given: object) -> Fraction:
    if (seconds := values.seconds(name, given)) == 0:
        raise SettingsError(f"{values.flag(name)} must be more than 0")
    return seconds


def _delay(name: str, given: Any) -> Fraction:
    """Read a time that may have a sign."""
    size, sign = given, 1
    if isinstance(given, str) and given.strip()[:1] in ("+", "-", "−"):
        size, sign = given.strip()[1:], 1 if given.strip()[0] == "+" else -1
    elif isinstance(given, timedelta | float | int | Fraction) and given != abs(given):
        size, sign = abs(given), -1
    if (seconds := values.seconds(name, size)) > _LONGEST_DELAY:
        raise SettingsError(
            f"{values.flag(name)} must be within {_LONGEST_DELAY} seconds either way, like 0.3 or "
            f"-120ms, not {given!r}"
        )
    return sign * seconds


def _cluster(name: str, given: object) -> object:
    """Refuse what cannot name a cluster, without the wait for Dask to load."""
    given = values.spelling(given, ["local"]) if isinstance(given, str) else given
    flag, client = values.flag(name), getattr(sys.modules.get("distributed"), "Client", ())
    if not (_CLUSTER.fullmatch(given) if isinstance(given, str) else isinstance(given, client)):
        raise SettingsError(
            f"{flag} must be local, or a scheduler like tcp://host:8786, not {given!r}"
        )
    if importlib.util.find_spec("distributed") is None:
        raise VidsrError(f"{flag} needs Dask: install vidsr's extra [cluster], or distributed")
    return given


def _stage(name: str, given: object) -> str:
    """Return the name of a stage, given in any letter case. Planning checks it."""
    return values.spelling(values.text(name, given), list(registry.installed()))


def _margins(name: str, given: object) -> object:
    is_auto = isinstance(given, str) and given.strip().lower() == "auto"
    return "auto" if is_auto else values.margins(name, given)


def _strength(name: str, given: object) -> float:
    """Return a share from 0 to 1, for which off and auto may stand."""
    word = str(given).strip().lower()
    if word in _STRENGTHS:
        return _STRENGTHS[word]
    try:
        return values.number(name, given, low=0, high=1)
    except SettingsError:
        raise SettingsError(
            f"{values.flag(name)} must be auto, off or a number from 0 to 1, not {given!r}"
        ) from None


def _native_size(name: str, given: object) -> object:
    word = given.strip().lower() if isinstance(given, str) else None
    return word if word in ("auto", "off") else values.size(name, given)


def _repairs(name: str, given: object) -> str:
    """Return auto, off, or names that commas separate."""
    listed = given.split(",") if isinstance(given, str) else given
    if not isinstance(listed, list | tuple):
        raise SettingsError(f"{values.flag(name)} must be auto, off or a list of repairs")
    words = {str(word).strip().lower().replace("-", "") for word in listed}
    for word in words:
        values.choice(
            name, word, REPAIR_NAMES if len(words) > 1 else ("auto", "off", *REPAIR_NAMES)
        )
    return ",".join(each for each in ("auto", *REPAIR_NAMES) if each in words) or "off"


SWITCH = Kind("switch", "", "bool", values.switch)
TRUTHY = replace(SWITCH, read=lambda name, given: bool(given))
TIME = Kind("text", "T", "Time", values.seconds)
DURATION = replace(TIME, read=_duration)
DELAY = replace(TIME, read=_delay)
RATE = Kind("text", "FPS", "Rate", values.rate)
# PyAV gives 0 for a shape that is not known.
PIXEL_SHAPE = Kind(
    "text", "W:H", "float | Fraction | str", lambda name, given: values.ratio(name, given or 1)
)
ASPECT = Kind("text", "W:H", "float | Fraction | str", values.aspect)
SIZE = Kind("text", "WxH", "tuple[int, int] | str", values.size)
NATIVE_SIZE = Kind("text", "auto|off|WxH", "tuple[int, int] | str", _native_size)
STRENGTH = Kind("text", "auto|off|X", "float | str", _strength)
MARGINS = Kind("text", "L,T,R,B|auto", "tuple[int, int, int, int] | str", _margins)
REPAIR_NAMES = ("flicker", "timing", "dropouts", "scratches", "dust")
"""The stages, in the order in which they run."""
STAGE = Kind("text", "NAME", "str", _stage)
REPAIRS = Kind("text", "NAMES", "Sequence[str]", _repairs)
CLUSTER = Kind("text", "WHERE", "str | Client", _cluster)
