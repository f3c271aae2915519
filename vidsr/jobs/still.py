"""One sharp picture from many frames."""

import contextlib
import logging
import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from vidsr.analysis import scan
from vidsr.core import limits, registry, values
from vidsr.core.chain import Chain, StageSpec
from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.pipeline import Pipeline, core_count
from vidsr.core.stage import Stage, Window
from vidsr.jobs import burst
from vidsr.jobs.burst import Burst
from vidsr.media import photos
from vidsr.media.read.source import Source
from vidsr.media.sequences import Sequence as Numbered
from vidsr.media.write import destination
from vidsr.planning import recipe
from vidsr.planning.geometry import stored_margins
from vidsr.planning.keywords import PathLike, Time
from vidsr.settings import Selection, Settings, read_threads

MOST_FRAMES = 100
_HDR_TRANSFERS = (16, 18)
_log = logging.getLogger("vidsr")


def save_still(
    input: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    at: Time | None = None,
    frames: int = 30,
    scale: float = 1.0,
    crop: tuple[int, int, int, int] | str | None = None,
    bits: int | None = None,
    method: str = "stack",
    method_options: Mapping[str, object] | None = None,
    deblur: str | None = None,
    noise: float | None = None,
    denoise: float | None = None,
    mask: PathLike | None = None,
    deinterlace: str = "auto",
    stream: int | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    cancel: threading.Event | None = None,
) -> None:
    """Fuse the `frames` frames nearest to the time `at` into one PNG, TIFF or JPEG picture.

    This is ``vidsr still``. `input` is a video, a folder of photos or a list of them; for photos,
    `at` is a position, from 0. The picture shows that moment, by default the first, upright and
    with square pixels. `bits` is 8 or 16; by default 16 if the input has more than 8.
    """
    settings = Settings(
        scale=scale,
        crop=None if crop is None else values.margins("crop", crop),
        method=method,
        method_options={} if method_options is None else method_options,
        deblur=deblur,
        noise=noise,
        denoise=denoise,
        mask=None if mask is None else os.fspath(mask),
        deinterlace=deinterlace,
    )
    recipe.check(settings)
    count = values.whole_number("frames", frames, 1, MOST_FRAMES)
    moment = Fraction(0) if at is None else values.seconds("at", at)
    threads, target = read_threads(threads) or core_count(), Path(output)
    depth = None if bits is None else int(values.choice("bits", str(bits), ("8", "16")))
    if (depth or 8) > photos.most_bits(target):
        raise SettingsError(f"{target} cannot hold 16 bits; write a .png or a .tif")
    names = [input] if isinstance(input, str | os.PathLike) else list(input)
    paths = _photo_paths([Path(name) for name in names])
    if paths and stream is not None:
        raise SettingsError("--stream has no effect on photos")

    with contextlib.ExitStack() as stack:
        inputs = [*names, *paths, *filter(None, [mask])]
        staged = stack.enter_context(destination.staged(target, overwrite=overwrite, inputs=inputs))
        if paths:
            if moment.denominator != 1 or moment >= len(paths):
                raise SettingsError(f"--at must be a photo's position, from 0 to {len(paths) - 1}")
            model = paths[int(moment)]
            format, rotation, front = burst.photo_format(photos.read_photo(model)), 0, []
            count = min(count, len(paths))
        else:
            source = stack.enter_context(Source(names[0], Selection(stream=stream), cancel=cancel))
            format, rotation = source.format, source.rotation
            deinterlacer = scan.deinterlacer(settings, scan.survey(source, settings))
            front = [*filter(None, [deinterlacer]), StageSpec("cuts")]
        if settings.mask:
            front.append(StageSpec("inpaint", {"mask": settings.mask, "rotation": rotation}))
        cleaning = Chain(front, format)
        fusion = _Fusion(settings, cleaning.output, rotation, count, threads)
        if paths:
            first = min(max(int(moment) - count // 2, 0), len(paths) - count)
            with Pipeline(cleaning, threads=threads, cancel=cancel) as pipeline:
                chosen = burst.photo_frames(paths[first : first + count], format, model)
                gathered = Burst(list(pipeline.stream(chosen)), int(moment) - first)
        else:
            gathered = burst.from_video(source, cleaning, moment, count, cancel)
        picture = np.rot90(fusion.run(gathered, cancel), rotation // 90)
        if (depth or min(format.bits, photos.most_bits(target))) <= 8:
            picture = cv2.convertScaleAbs(np.ascontiguousarray(picture), alpha=1 / 257)
        with destination.writing(target):
            staged.write_bytes(photos.encode_photo(np.ascontiguousarray(picture), target))
    if format.transfer in _HDR_TRANSFERS:
        _log.warning("the video is HDR, and %s holds its values without tone mapping", target)
    _log.info("wrote %s: %dx%d, %d-bit", target, *picture.shape[1::-1], 8 * picture.itemsize)


def _photo_paths(names: list[Path]) -> list[Path]:
    """Return the photos that `names` stand for, or none if they name a video."""
    if not names:
        raise SettingsError("there is no input")
    if len(names) > 1:
        return [p for name in names for p in (photos.photos_in(name) if name.is_dir() else [name])]
    if names[0].is_dir():
        return photos.photos_in(names[0])
    if os.path.lexists(names[0]):
        return names if photos.is_photo(names[0]) else []
    numbered = Numbered.named(names[0])
    return numbered.paths() if numbered else []


class _Fusion:
    """The stages from a burst to its picture, checked before any frame is read."""

    def __init__(
        self, settings: Settings, format: Format, rotation: int, count: int, threads: int
    ) -> None:
        margins = stored_margins(settings.crop or (0, 0, 0, 0), rotation)
        self._corner = int(str(margins["left"])), int(str(margins["top"]))
        self._split, self._crop = registry.create("split", {}), registry.create("crop", margins)
        split = self._split.configure(format)
        cropped = self._crop.configure(split)
        self._is_cropped = cropped != split
        declared = registry.options_of(registry.load(settings.method))
        affordable = limits.MAX_WINDOW_PIXELS // (cropped.width * cropped.height)
        most = min(limits.MAX_REACH, (affordable - 1) // 2)
        # A method with presets is tuned to their windows.
        wanted = {
            "threads": threads,
            "radius": None if "preset" in declared else min(count - 1, most),
        }
        options = {name: value for name, value in wanted.items() if name in declared}
        rest = replace(
            settings,
            method_options={**options, **settings.method_options},
            square_pixels=True,
            crop=None,
            mask=None,
            deinterlace="off",
            film="off",
        )
        self._chain = recipe.build_chain(rest, replace(cropped, bits=16), rotation=rotation)

    def run(self, gathered: Burst, cancel: threading.Event | None) -> Array:
        """Return the picture as 16-bit grey or BGR. It empties `gathered`, to save memory."""
        frames, index, reach = gathered.frames, gathered.current, self._chain.reach
        current = _alone(self._crop, _alone(self._split, frames[index]))
        earlier = self._neighbours(current, frames[:index][::-1][:reach])
        later = self._neighbours(current, frames[index + 1 :][:reach])
        frames.clear()
        count = len(earlier) + len(later) + 1
        _log.info("fusing %d frame%s", count, "s" * (count > 1))
        with Pipeline(self._chain, threads=1, cancel=cancel) as pipeline:
            (result,) = pipeline.stream([*earlier[::-1], replace(current, cut=False), *later])
        return photos.as_photo(result, self._chain.output)

    def _neighbours(self, current: Frame, frames: Iterable[Frame]) -> list[Frame]:
        """Return `frames`, ever farther from `current`, cut like it and with its colour."""
        frames = (_alone(self._split, frame) for frame in frames)
        if self._is_cropped:
            frames = burst.follow(current.luma, *self._corner, frames)
        return [
            replace(frame.with_planes(frame.luma, *current.planes[1:]), context=True, cut=False)
            for frame in frames
        ]


def _alone(stage: Stage, frame: Frame) -> Frame:
    result = stage.process(Window([frame], 0))
    assert isinstance(result, Frame)
    return result
