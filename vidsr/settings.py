"""What a user can ask for. Each field is a flag of the command; None means "choose for me".

The classes check their values, and also take them as the text that the command accepts.
"""

import importlib.util
import os
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import partial
from typing import Any

from vidsr.core import limits, values
from vidsr.core.errors import SettingsError, VidsrError

PRESETS = ("fast", "default", "best")
DEINTERLACE_MODES = ("auto", "off", "tff", "bff")
FILM_MODES = ("auto", "off", "3:2", "2:2")
DEBLURS = ("learned", "tv", "adaptive", "unsharp", "none")
RANGES = ("limited", "full")
MAX_THREADS = 256
_CLUSTER = re.compile(r"local|(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:.%]+\]):[0-9]{1,5}")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What happens to the picture."""

    scale: float = 1.0
    size: tuple[int, int] | None = None
    """Width and height of a box to fit the picture into, keeping its shape."""
    square_pixels: bool = False
    crop: tuple[int, int, int, int] | None = None
    """Input pixels to remove at the left, top, right and bottom, as a player shows them."""
    preset: str = "default"
    deinterlace: str = "auto"
    film: str = "auto"
    single_rate: bool = False
    method: str = "fuse"
    method_options: Mapping[str, object] = field(default_factory=dict)
    deblur: str | None = None
    noise: float | None = None
    denoise: float | None = None
    sharpen: float | None = None
    device: str | None = None
    mask: str | None = None
    filters: str | None = None

    def __post_init__(self) -> None:
        _read_fields(self)
        if self.size and self.scale != 1:
            raise SettingsError("give --scale or --size, not both")
        if self.deinterlace == "off" and self.single_rate:
            raise SettingsError("--single-rate has no effect with --deinterlace off")


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which part of the input is read, and how its tags are taken."""

    stream: int | None = None
    start: Fraction | None = None
    end: Fraction | None = None
    input_rate: Fraction | None = None
    """Frames a second, for image sequences and streams without timing."""
    input_range: str | None = None
    """"limited" or "full", to override a wrong tag."""

    def __post_init__(self) -> None:
        _read_fields(self)
        if self.end is not None and self.end <= (self.start or 0):
            raise SettingsError(
                f"--end ({float(self.end):g} s) must come after "
                f"the start ({float(self.start or 0):g} s)"
            )


@dataclass(frozen=True, kw_only=True)
class Encoding:
    """How the output is written."""

    codec: str | None = None
    crf: float | None = None
    encoder_options: Mapping[str, str] = field(default_factory=dict)
    container: str | None = None
    """The output's format, where its name does not tell: for a pipe."""

    def __post_init__(self) -> None:
        _read_fields(self)


def read_threads(given: object) -> int | None:
    return None if given is None else values.whole_number("threads", given, 1, MAX_THREADS)


def read_segment_seconds(given: object) -> Fraction | None:
    seconds = None if given is None else values.seconds("segment_seconds", given)
    if seconds == 0:
        raise SettingsError("--segment-seconds must be more than 0")
    return seconds


def check_cluster(given: object) -> None:
    """Refuse what cannot name a cluster, without the wait for Dask to load."""
    if given is None:
        return
    client = getattr(sys.modules.get("distributed"), "Client", ())
    if not (_CLUSTER.fullmatch(given) if isinstance(given, str) else isinstance(given, client)):
        raise SettingsError(
            f"--cluster must be local, or a scheduler like tcp://host:8786, not {given!r}"
        )
    if importlib.util.find_spec("distributed") is None:
        raise VidsrError("--cluster needs Dask: install vidsr's extra [cluster], or distributed")


def _path(name: str, given: Any) -> str:
    return values.text(name, os.fspath(given) if isinstance(given, os.PathLike) else given)


def _options(name: str, given: object) -> dict[str, object]:
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise SettingsError(f"{name} must map names to values, not {given!r}")
    return dict(given)


def _text_options(name: str, given: object) -> dict[str, str]:
    return {key: str(value) for key, value in _options(name, given).items()}


_READERS: dict[str, Callable[[str, Any], object]] = {
    "scale": partial(values.number, low=1, high=limits.MAX_SCALE),
    "size": values.size,
    "square_pixels": values.switch,
    "crop": values.margins,
    "preset": partial(values.choice, choices=PRESETS),
    "deinterlace": partial(values.choice, choices=DEINTERLACE_MODES),
    "film": partial(values.choice, choices=FILM_MODES),
    "single_rate": values.switch,
    "method": values.text,
    "method_options": _options,
    "deblur": partial(values.choice, choices=DEBLURS),
    "noise": partial(values.number, low=0, high=100),
    "denoise": partial(values.number, low=0, high=1),
    "sharpen": partial(values.number, low=0, high=10),
    "device": values.text,
    "mask": _path,
    "filters": values.text,
    "stream": partial(values.whole_number, low=0, high=9999),
    "start": values.seconds,
    "end": values.seconds,
    "input_rate": values.rate,
    "input_range": partial(values.choice, choices=RANGES),
    "codec": values.text,
    "crf": partial(values.number, low=0, high=63),
    "encoder_options": _text_options,
    "container": values.text,
}


def _read_fields(settings: Settings | Selection | Encoding) -> None:
    for declared in fields(settings):
        given = getattr(settings, declared.name)
        if given is not None or declared.default is not None:
            value = _READERS[declared.name](declared.name, given)
            object.__setattr__(settings, declared.name, value)
