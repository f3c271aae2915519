"""Restoring a soft picture at the size that it really holds.

There coarse grain becomes fine, the networks see farther, and there is less to do.
"""

import math
from dataclasses import replace

import cv2
import numpy as np

from vidsr.analysis.damage import Damage
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Window

from ..resampling.grids import chroma_sampling, regrid
from ..resampling.lanczos import resample, resize

# What reducing takes from a picture is noise, unless it is above a floor, in levels, and so many
# times its median. It is then sharp lettering, or the edge of a bar.
_TITLE_FLOOR, _TITLE_ABOVE_NOISE = 3.0, 4.0
_TITLE_AREA = 5, 5


def reduced_format(format: Format, size: tuple[int, int]) -> Format:
    return replace(format, height=size[0], width=size[1], chroma_size=None, alpha=False)


def reduced_damage(damage: Damage, format: Format, size: tuple[int, int]) -> Damage:
    """Return `damage` as the picture has it at `size`. The grid of blocks is lost."""
    down, across = format.height / size[0], format.width / size[1]
    return replace(
        damage,
        across=damage.across.reduced(across),
        down=damage.down.reduced(down),
        colour_delay=damage.colour_delay / across,
        colour_droop=damage.colour_droop / down,
        quantiser=damage.quantiser / math.sqrt(down * across),
        grid_x=None,
        grid_y=None,
    )


def reduced_window(window: Window, reach: int, format: Format, size: tuple[int, int]) -> Window:
    """Return the frames within `reach`, at `size`."""
    whole = format.height, format.width
    stored = chroma_sampling(format, whole, (format.chroma_size or whole[::-1])[::-1])
    wanted = chroma_sampling(format, whole, size)
    colours = slice(0) if format.layout is Layout.GREY else slice(1, 3)

    def reduced(frame: Frame) -> Frame:
        def compute() -> Frame:
            colour = (regrid(plane, stored, wanted) for plane in frame.planes[colours])
            return frame.with_planes(resize(frame.luma, size), *colour)

        return frame.shared(("reduced", size), compute)

    offsets = [offset for offset in window.offsets if abs(offset) <= reach]
    return Window([reduced(window[offset]) for offset in offsets], -offsets[0])


def spare_titles(luma: Array, stored: Frame, reduced: Frame) -> Array:
    """Return the restored `luma`, with the detail that only the `stored` size could hold."""
    rows = np.s_[:] if stored.parity is None else np.s_[stored.parity :: 2]
    own = stored.luma[rows]
    lost = cv2.subtract(own, resize(reduced.luma[rows], own.shape))
    size = np.abs(lost[::3, ::5])
    least = _TITLE_FLOOR + _TITLE_ABOVE_NOISE * float(np.median(size))
    if size.max() < 2 * least:
        return luma
    share = np.clip(cv2.sqrt(cv2.blur(lost * lost, _TITLE_AREA) + 1e-3) / least - 1, 0, 1)
    if not share.any():
        return luma
    share = cv2.blur(cv2.dilate(share, np.ones(_TITLE_AREA, np.uint8)), _TITLE_AREA)
    down, across = np.divide(stored.luma.shape, luma.shape).tolist()
    first, step = ((down - 1) / 2, (across - 1) / 2), (down, across)
    if stored.parity is not None:
        first, step = ((first[0] - stored.parity) / 2, first[1]), (down / 2, across)
    # The network has guessed at that detail already, and its guess makes way.
    small = [
        new if new < old else out
        for new, old, out in zip(reduced.luma.shape, stored.luma.shape, luma.shape, strict=True)
    ]
    change = resample(lost, luma.shape, first, step)
    change -= luma - resize(resize(luma, (small[0], small[1])), luma.shape)
    return np.asarray(luma + change * cv2.resize(share, luma.shape[::-1]))
