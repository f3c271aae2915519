"""One sharp picture from many frames."""

import contextlib
import os
import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import cv2
import numpy as np

from vidsr.core import limits, registry
from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.messages import logger
from vidsr.core.pipeline import Pipeline, core_count
from vidsr.core.registry import Stock
from vidsr.core.stage import Stage, Window
from vidsr.jobs import burst
from vidsr.jobs.burst import Burst
from vidsr.media import photos
from vidsr.media.display import Display
from vidsr.media.read.source import Source
from vidsr.media.sequences import Sequence as Numbered
from vidsr.media.write import destination
from vidsr.planning.examining import analyse, presumed
from vidsr.planning.findings import Findings
from vidsr.planning.planner import for_stored, plan
from vidsr.planning.recipe import crop_margins
from vidsr.planning.request import validate
from vidsr.settings import Settings, commands
from vidsr.settings.groups import Still
from vidsr.settings.keywords import StillKeywords
from vidsr.settings.kinds import PathLike

_HDR_TRANSFERS = (16, 18)


@commands.spelt_out(commands.STILL)
def save_still(
    input: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    cancel: threading.Event | None = None,
    **settings: Unpack[StillKeywords],
) -> None:
    """Fuse the `frames` frames nearest to the time `at` into one PNG, TIFF or JPEG picture.

    This is ``vidsr still``, with its flags as keywords. `input` is a video, a folder of photos or
    a list of them; for photos, `at` is a position, from 0. The picture shows that moment, by
    default the first, upright and with square pixels. `bits` is 8 or 16; by default 16 if the
    input has more than 8.
    """
    request = validate(settings, commands.STILL)
    asked, still = request.picture, request.get(Still)
    count, moment, depth = still.frames, still.at, still.bits
    threads, target = request.running.threads or core_count(), Path(output)
    if (depth or 8) > photos.most_bits(target):
        raise SettingsError(f"{target} cannot hold 16 bits; write a .png or a .tif")
    names = [input] if isinstance(input, str | os.PathLike) else list(input)
    paths = _photo_paths([Path(name) for name in names])
    if paths and request.selection.stream is not None:
        raise SettingsError("--stream has no effect on photos")

    with contextlib.ExitStack() as stack:
        inputs = [*names, *paths, *filter(None, [asked.mask])]
        staged = stack.enter_context(
            destination.staged(target, overwrite=request.running.overwrite, inputs=inputs)
        )
        if paths:
            if moment.denominator != 1 or moment >= len(paths):
                raise SettingsError(f"--at must be a photo's position, from 0 to {len(paths) - 1}")
            model = paths[int(moment)]
            format, display = burst.photo_format(photos.read_photo(model)), Display()
            count = min(count, len(paths))
            findings = presumed(asked)
        else:
            source = stack.enter_context(Source(names[0], request.selection, cancel=cancel))
            format, display = source.format, source.display
            findings = analyse(source, asked)
        rotation = display.rotation
        cleaning = plan(
            _cleaning(asked, is_video=not paths),
            format,
            rotation=rotation,
            mirrored=display.mirrored,
            findings=findings,
        ).chain
        asked = for_stored(asked, rotation, display.mirrored)
        fusion = _Fusion(asked, findings, cleaning.output, rotation, count, threads)
        if paths:
            first = min(max(int(moment) - count // 2, 0), len(paths) - count)
            with Pipeline(cleaning, threads=threads, cancel=cancel) as pipeline:
                chosen = burst.photo_frames(paths[first : first + count], format, model)
                gathered = Burst(list(pipeline.stream(chosen)), int(moment) - first)
        else:
            gathered = burst.from_video(source, cleaning, moment, count, cancel)
        picture = display.shown(fusion.run(gathered, cancel))
        if (depth or min(format.bits, photos.most_bits(target))) <= 8:
            picture = cv2.convertScaleAbs(np.ascontiguousarray(picture), alpha=1 / 257)
        with destination.writing(target):
            staged.write_bytes(photos.encode_photo(np.ascontiguousarray(picture), target))
    if format.transfer in _HDR_TRANSFERS:
        logger.warning("the video is HDR, and %s holds its values without tone mapping", target)
    logger.info("wrote %s: %dx%d, %d-bit", target, *picture.shape[1::-1], 8 * picture.itemsize)


def _cleaning(settings: Settings, is_video: bool) -> Settings:
    """Return the settings for what happens to each frame before the burst is chosen."""
    kept = {name: getattr(settings, name) for name in ("mask", "source", "repair")}
    plain = Settings(method=Stock.RESIZE, deinterlace="off", **kept)
    if not is_video:
        return plain
    # A burst ends at a cut.
    before = f"{Stock.CUTS},{Stock.MASK}" if settings.mask else Stock.CUTS
    return plain.updated(deinterlace=settings.deinterlace, before=before)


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
        self,
        settings: Settings,
        findings: Findings,
        format: Format,
        rotation: int,
        count: int,
        threads: int,
    ) -> None:
        margins = crop_margins(settings, findings, rotation)
        self._corner = int(str(margins["left"])), int(str(margins["top"]))
        self._split, self._crop = (
            registry.create(Stock.SPLIT, {}),
            registry.create(Stock.CROP, margins),
        )
        self._whole = self._split.configure(format)
        cropped = self._crop.configure(self._whole)
        self._is_cropped = cropped != self._whole
        declared = registry.options_of(registry.load(settings.method))
        affordable = limits.MAX_WINDOW_PIXELS // (cropped.width * cropped.height)
        maximum = min(limits.MAX_REACH, (affordable - 1) // 2)
        wanted = {"threads": threads, "radius": min(count - 1, maximum)}
        if "radius" in declared and declared["radius"].default is None:
            del wanted["radius"]  # the method is tuned to the window that it chooses
        options = {name: value for name, value in wanted.items() if name in declared}
        rest = settings.updated(
            method_options={**options, **settings.method_options},
            square_pixels=True,
            crop=None,
            mask=None,
            deinterlace="off",
            repair="off",
        )
        damage = findings.damage and findings.damage.cropped(*self._corner)
        self._chain = plan(
            rest, replace(cropped, bits=16), rotation=rotation, findings=Findings(damage=damage)
        ).chain

    def run(self, gathered: Burst, cancel: threading.Event | None) -> Array:
        """Return the picture as 16-bit grey or BGR. It empties `gathered`, to save memory."""
        frames, index, reach = gathered.frames, gathered.current, self._chain.reach
        current = _alone(self._crop, _alone(self._split, frames[index]))
        earlier = self._neighbours(current, frames[:index][::-1][:reach])
        later = self._neighbours(current, frames[index + 1 :][:reach])
        frames.clear()
        count = len(earlier) + len(later) + 1
        logger.info("fusing %d frame%s", count, "s" if count > 1 else "")
        with Pipeline(self._chain, threads=1, cancel=cancel) as pipeline:
            (result,) = pipeline.stream([*earlier[::-1], replace(current, cut=False), *later])
        return photos.as_photo(result, self._chain.output)

    def _neighbours(self, current: Frame, frames: Iterable[Frame]) -> list[Frame]:
        """Return `frames`, ever farther from `current`, cut like it."""
        frames = (_alone(self._split, frame) for frame in frames)
        if self._is_cropped:
            followed = burst.follow(current.luma, *self._corner, frames)
            frames = (self._part(*each, current.luma.shape) for each in followed)
        return [replace(frame, context=True, cut=False) for frame in frames]

    def _part(self, frame: Frame, left: int, top: int, shape: tuple[int, ...]) -> Frame:
        right, bottom = self._whole.width - left - shape[1], self._whole.height - top - shape[0]
        margins = {"left": left, "top": top, "right": right, "bottom": bottom}
        crop = registry.create(Stock.CROP, margins)
        crop.configure(self._whole)
        return _alone(crop, frame)


def _alone(stage: Stage, frame: Frame) -> Frame:
    result = stage.process(Window([frame], 0))
    assert isinstance(result, Frame)
    return result
