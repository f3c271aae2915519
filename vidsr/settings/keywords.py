"""The settings as typed keywords. Written by scripts/write_reference.py: do not edit."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypedDict

from vidsr.settings.kinds import PathLike, Rate, Time


class PictureKeywords(TypedDict, total=False):
    scale: float | None
    size: tuple[int, int] | str | None
    pad: bool | None
    square_pixels: bool | None
    crop: tuple[int, int, int, int] | str | None
    preset: str | None
    denoise: float | None
    sharpen: float | None
    noise: float | None
    source: str | None
    repair: Sequence[str] | None
    chroma: str | None
    mask: PathLike | None
    method: str | None
    method_options: Mapping[str, object] | None
    deblur: str | None
    device: str | None
    filters: str | None
    before: str | None
    after: str | None
    deinterlace: str | None
    film: str | None
    single_rate: bool | None
    softness: float | None
    native_size: tuple[int, int] | str | None
    levels: float | str | None
    white_balance: float | str | None
    saturation: float | None
    stabilize: bool | None
    stabilize_strength: float | None
    profile: PathLike | None


class FileKeywords(PictureKeywords, total=False):
    start: Time | None
    end: Time | None
    stream: int | None
    title: int | None
    input_rate: Rate | None
    input_range: str | None
    aspect: float | Fraction | str | None
    codec: str | None
    crf: float | None
    bits: int | None
    colorspace: str | None
    encoder_options: Mapping[str, object] | None
    container: str | None
    audio: str | None
    tv_limits: bool | None
    audio_channel: str | None
    audio_delay: Time | None
    skip_blank: bool | None
    chapters: str | None
    keep_date: bool | None


class StreamKeywords(PictureKeywords, total=False):
    bgr: bool | None
    sample_aspect: float | Fraction | str | None
    input_rate: Rate | None
    threads: int | None


class StillKeywords(TypedDict, total=False):
    at: Time | None
    frames: int | None
    bits: int | None
    method: str | None
    scale: float | None
    crop: tuple[int, int, int, int] | str | None
    preset: str | None
    denoise: float | None
    sharpen: float | None
    noise: float | None
    source: str | None
    repair: Sequence[str] | None
    chroma: str | None
    mask: PathLike | None
    aspect: float | Fraction | str | None
    method_options: Mapping[str, object] | None
    deblur: str | None
    device: str | None
    deinterlace: str | None
    stream: int | None
    title: int | None
    overwrite: bool | None
    threads: int | None
