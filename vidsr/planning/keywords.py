"""The settings as keyword arguments: their types for callers, and sorting them into classes."""

import os
from collections.abc import Collection, Mapping
from dataclasses import fields
from datetime import timedelta
from fractions import Fraction
from typing import Any, TypeAlias, TypedDict, TypeVar

from vidsr.core.errors import SettingsError, suggestion
from vidsr.planning import recipe
from vidsr.settings import Encoding, Selection, Settings

PathLike: TypeAlias = str | os.PathLike[str]
Time: TypeAlias = float | Fraction | timedelta | str
Rate: TypeAlias = float | Fraction | str
Group = TypeVar("Group", Settings, Selection, Encoding)


class PictureKeywords(TypedDict, total=False):
    scale: float
    size: tuple[int, int] | str | None
    square_pixels: bool
    crop: tuple[int, int, int, int] | str | None
    preset: str
    deinterlace: str
    film: str
    single_rate: bool
    method: str
    method_options: Mapping[str, object]
    deblur: str | None
    noise: float | None
    denoise: float | None
    sharpen: float | None
    device: str | None
    mask: PathLike | None
    filters: str | None


class FileKeywords(PictureKeywords, total=False):
    stream: int | None
    start: Time | None
    end: Time | None
    input_rate: Rate | None
    input_range: str | None
    codec: str | None
    crf: float | None
    encoder_options: Mapping[str, object]
    container: str | None


class StreamKeywords(PictureKeywords, total=False):
    threads: int | None
    bgr: bool
    input_rate: Rate | None
    sample_aspect: float | Fraction | str | None


def refuse_unknown(given: Mapping[str, object], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise SettingsError(f"there is no setting {name!r}; {suggestion(name, known)}")


def gather(group: type[Group], given: Mapping[str, Any]) -> Group:
    """Build `group` from those of the keywords that belong to it."""
    return group(**{each.name: given[each.name] for each in fields(group) if each.name in given})


def picture_settings(given: Mapping[str, object]) -> Settings:
    """Return checked settings, for the functions that take frames and not files."""
    refuse_unknown(given, PictureKeywords.__optional_keys__)
    settings = gather(Settings, given)
    recipe.check(settings)
    return settings
