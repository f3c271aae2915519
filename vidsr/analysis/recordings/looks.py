"""Whether a picture is blank: a deck's blue or black screen, or snow.

Only a grid of about 128 by 96 samples is read, so that judging costs much less than decoding.
Levels are 8-bit, of limited range. The limits were chosen on drawn screens and scenes, and lean
towards "picture", since a wrong "blank" loses footage.
"""

import enum
import math
from collections.abc import Sequence

import cv2
import numpy as np

from vidsr.core.frame import Array

_COLUMNS, _ROWS = 128, 96
_CELL = 4  # samples across and down
_FEWEST_CELLS = 4  # on each axis
# Shares of the picture that may hold blanking and head switching.
_SIDE, _TOP, _BOTTOM = 0.04, 0.03, 0.06

_BRIGHTEST_BLACK = 38  # NTSC's set-up puts black at 32 in some captures
_BLACK_TINT = 8  # from no colour
_DARKEST_BLUE = 100  # in the blue channel, of 255
_BLUE_PURITY = 0.45  # the most red or green for that blue; a sky has more green
_UNEVEN_CENTRE = 5.0  # a standard deviation of the cells, above which no more is looked at
_SHADING = {"black": 1.0, "blue": 2.0}  # the standard deviation that an analogue lead may add
_NOISE_ALLOWANCE = 1.4  # over what white noise would leave in the cells' means
_PEAK = 4.5  # standard deviations by which one cell may stand out
_LETTERING = 40  # its least contrast
_MOST_LETTERING = 0.16  # share of the cells
_MOVED = 12  # the change of a cell, between two pictures

_WEAKEST_SNOW = 12.0  # a standard deviation
_DARKEST_SNOW = 35
_SNOW_CLUMPING = 0.6  # of the samples' standard deviation, what the cells may keep; 1/4 if white
_SNOW_CORRELATION = 0.4  # the most, with the field's next line and with the last picture
_SNOW_COVER = 0.6  # the least share of the cells, which leaves room for bars and lettering
# A capture that loses sync repeats pictures: so many times at most, and with this correlation.
_SNOW_REPEATS, _REPEATED = 4, 0.9


class Look(enum.Enum):
    PICTURE = "picture"
    BLUE = "blue"
    BLACK = "black"
    SNOW = "snow"


class Examiner:
    """Takes the pictures of one video in order."""

    def __init__(self) -> None:
        self._samples: Array | None = None
        self._cells: Array | None = None
        self._flat_run = self._moving_run = self._repeats = self._fresh_snow = 0

    def examine(self, planes: Sequence[Array], bits: int, full_range: bool) -> tuple[Look, float]:
        """Return the look of Y, U and V, or of Y alone, and its mean change from the last."""
        grid = _Grid(planes, bits, full_range)
        if not grid.is_usable:
            return Look.PICTURE, 0.0
        samples = grid.luma()
        cells = _cell_means(samples)
        if self._samples is None or self._cells is None or self._samples.shape != samples.shape:
            self._samples, self._cells = np.zeros_like(samples), cells
        change = cv2.norm(cells, self._cells, cv2.NORM_L1) / cells.size
        level, unevenness = _mean_and_deviation(_centre(cells))
        look = Look.PICTURE
        self._flat_run = self._flat_run + 1 if unevenness < _UNEVEN_CENTRE else 0
        if self._flat_run:
            look = _screen(grid, samples, cells, level)
            # A deck's lettering stands still, or blinks. Credits roll.
            has_moved = self._flat_run > 1 and cv2.norm(cells, self._cells, cv2.NORM_INF) > _MOVED
            self._moving_run = self._moving_run + 1 if has_moved else 0
            look = Look.PICTURE if self._moving_run > 1 else look
        if (
            look is Look.PICTURE
            and level > _DARKEST_SNOW
            and _is_noise(grid, samples, cells, unevenness)
        ):
            look = self._snow(_correlation(_centre(samples), _centre(self._samples)))
        else:
            self._fresh_snow = 0
        self._samples, self._cells = samples, cells
        return look, change

    def _snow(self, likeness: float) -> Look:
        """Judge a picture of noise by its correlation with the last. Fine sand stays the same."""
        if likeness <= _SNOW_CORRELATION:
            self._fresh_snow, self._repeats = self._fresh_snow + 1, 0
            return Look.SNOW
        self._repeats += 1
        is_repeat = likeness > _REPEATED and self._repeats <= _SNOW_REPEATS
        return Look.SNOW if is_repeat and self._fresh_snow > 1 else Look.PICTURE


class _Grid:
    """Where a picture is sampled: on one field, and inside the margins."""

    def __init__(self, planes: Sequence[Array], bits: int, full_range: bool) -> None:
        self._planes, self._full_range, self._step = planes, full_range, 2.0 ** (8 - bits)
        height, width = planes[0].shape
        self._rows = _axis(height, _TOP, _BOTTOM, 2 * max(1, round(height / _ROWS / 2)))
        self._columns = _axis(width, _SIDE, _SIDE, max(1, width // _COLUMNS))
        # Standard definition has up to 600 rows, and a taller capture of it was enlarged.
        self._line = 2 * math.ceil(height / 600)
        self.is_usable = min(len(self._rows), len(self._columns)) >= _FEWEST_CELLS * _CELL

    def luma(self, *, next_line: bool = False) -> Array:
        rows, columns, down = self._rows, self._columns, self._line if next_line else 0
        plane = self._planes[0][down:]
        picked = plane[
            rows.start : rows.stop : rows.step, columns.start : columns.stop : columns.step
        ]
        samples: Array = picked.astype(np.float32)
        if self._full_range:
            return samples * np.float32(self._step * 219 / 255) + np.float32(16)
        return samples if self._step == 1 else samples * np.float32(self._step)

    def colour(self) -> tuple[float, float]:
        """Return the mean U and V of the centre, from no colour."""
        if len(self._planes) < 3:
            return 0.0, 0.0
        gain = 224 / 255 if self._full_range else 1
        u, v = (cv2.mean(_centre(plane)[::4])[0] * self._step - 128 for plane in self._planes[1:3])
        return u * gain, v * gain


def _axis(size: int, before: float, after: float, step: int) -> range:
    places = range(2 * int(size * before / 2), int(size * (1 - after)) - 2, step)
    return places[: len(places) - len(places) % _CELL]


def _is_noise(grid: _Grid, samples: Array, cells: Array, unevenness: float) -> bool:
    centre = _centre(samples)
    _, strength = _mean_and_deviation(centre)
    if strength < _WEAKEST_SNOW or unevenness > _SNOW_CLUMPING * strength:
        return False
    if _correlation(centre, _centre(grid.luma(next_line=True))) > _SNOW_CORRELATION:
        return False
    is_noisy = _cell_variances(samples, cells) > (strength / 2) ** 2
    return bool(is_noisy.mean() >= _SNOW_COVER)


def _screen(grid: _Grid, samples: Array, cells: Array, level: float) -> Look:
    """Judge a picture whose centre is flat."""
    look = _hue(level, *grid.colour())
    if look is Look.PICTURE:
        return look
    if look is Look.BLUE:
        samples, cells = _without_bars(samples, cells, level)
    is_far = cv2.absdiff(samples, np.full_like(samples, level)) > _LETTERING
    marks = _cell_means(is_far.astype(np.float32)) > 0
    if marks.any():
        if marks.mean() > _MOST_LETTERING or _is_title(marks):
            return Look.PICTURE
        marks = cv2.dilate(marks.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0
    noise = float(_cell_variances(samples, cells)[~marks].mean())
    allowed = math.sqrt(_SHADING[look.value] ** 2 + _NOISE_ALLOWANCE**2 * max(noise, 0) / _CELL**2)
    ground = cells[~marks] - np.float32(level)
    is_even = ground.std() <= allowed and np.abs(ground).max() <= _PEAK * allowed
    return look if is_even else Look.PICTURE


def _hue(level: float, u: float, v: float) -> Look:
    if level <= _BRIGHTEST_BLACK and max(abs(u), abs(v)) <= _BLACK_TINT:
        return Look.BLACK
    luma = 1.164 * (level - 16)  # by BT.601
    red, green, blue = luma + 1.596 * v, luma - 0.392 * u - 0.813 * v, luma + 2.017 * u
    is_blue = blue >= _DARKEST_BLUE and max(red, green) <= _BLUE_PURITY * blue
    return Look.BLUE if is_blue else Look.PICTURE


def _without_bars(samples: Array, cells: Array, level: float) -> tuple[Array, Array]:
    """Remove the bars at both sides of 4:3 in a wide capture, with the cells that they cut."""
    is_bar = (cells.max(axis=0) < min(_BRIGHTEST_BLACK, level - _UNEVEN_CENTRE)).tolist()
    count = is_bar.index(False) + 1 if is_bar[0] and is_bar[-1] and not all(is_bar) else 0
    if not 0 < count < len(is_bar) // 4:
        return samples, cells
    return samples[:, count * _CELL : -count * _CELL], cells[:, count:-count]


def _is_title(marks: Array) -> bool:
    """A deck writes in the corners and along the top. A title is central, or centred below."""
    rows, columns = marks.shape
    middle, near = columns // 2, max(1, columns // 12)
    below_top = marks[rows // 5 :]
    left, right = below_top[:, middle - near : middle], below_top[:, middle : middle + near]
    return bool(_centre(marks).any() or (left.any(axis=1) & right.any(axis=1)).any())


def _centre(plane: Array) -> Array:
    rows, columns = plane.shape
    return plane[rows // 4 : rows - rows // 4, columns // 4 : columns - columns // 4]


def _cell_means(samples: Array) -> Array:
    size = samples.shape[1] // _CELL, samples.shape[0] // _CELL
    return cv2.resize(samples, size, interpolation=cv2.INTER_AREA)


def _cell_variances(samples: Array, means: Array) -> Array:
    variances: Array = _cell_means(samples * samples) - means * means
    return variances


def _mean_and_deviation(plane: Array) -> tuple[float, float]:
    mean, deviation = cv2.meanStdDev(plane)
    return mean.item(), deviation.item()


def _correlation(first: Array, second: Array) -> float:
    (_, a), (_, b), (_, both) = map(_mean_and_deviation, (first, second, first + second))
    return (both**2 - a**2 - b**2) / (2 * a * b) if a and b else 0.0
