"""Finding black bars, a capture's ragged sides, and the band where the heads switch.

A bar counts only if the picture begins at a straight edge, so a dark scene, a title on black or a
vignette has none. A watermark that reaches into one of two equal bars goes with it. Ragged sides
end where nearly all lines have begun. Margins are even numbers of pixels.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from vidsr.analysis.edges import LIGHTEST_BLACK, left_edge
from vidsr.analysis.luma import luma_levels
from vidsr.analysis.tape import TALLEST_TAPE
from vidsr.core.frame import Array, Format, Frame

_SMALLEST = 32
_PAIRS = 24  # of consecutive frames that are looked at
_LINES = 256  # that are followed in from each side
_DEEPEST = 0.4  # of the picture, for one bar
_LIT, _BRIGHT = 8.0, 40.0  # levels above a bar's black
_RINGING = 24.0  # levels by which a deck or an encoder may ring beside a bright picture
_NARROW = 0.04  # of the picture
# Shares of a bar's length: along which the picture must begin, and that a logo in it covers.
_LIT_SHARE, _NARROW_BAR_SHARE, _WIDE_BAR_SHARE, _LOGO_SHARE = 0.3, 0.5, 0.65, 0.02
_RAGGED = 6  # pixels within which the picture must begin
_DATA_LINES = 2  # at the top, which may carry captions or a timecode
_HALF_LINES, _HALF_LINE = 4, 0.2  # rows in which one may lie, and its least share of the width
_BLACK, _BLENDED = 16.0, 0.6  # the level, and the share of the picture's that such a row may keep
_BAND = 16  # rows at the bottom in which the heads may switch
_NEAREST, _FARTHEST = 4, 0.2  # pixels, and share of the width, by which such a row is displaced
_MATCH = 0.25  # correlation


@dataclass(frozen=True, kw_only=True)
class Borders:
    """Rows and columns at each edge of the stored picture that hold no picture. All are even."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0
    head_switching: bool = False
    """Whether `bottom` includes such a band."""

    @property
    def margins(self) -> tuple[int, int, int, int]:
        """Left, top, right and bottom."""
        return self.left, self.top, self.right, self.bottom


def find_borders(runs: Sequence[Sequence[Frame]], format: Format) -> Borders:
    """Return the borders that all `runs` of consecutive frames, as stored, have in common."""
    pairs = [p for run in runs for p in list(itertools.pairwise(run)) or zip(run, run, strict=True)]
    if not pairs or min(format.width, format.height) < _SMALLEST:
        return Borders()
    chosen = np.linspace(0, len(pairs) - 1, min(_PAIRS, len(pairs))).round().astype(int)
    frames = [frame for n in chosen for frame in pairs[n]]

    left, right = _bars(frames, format, down=False)
    top, bottom = _bars(frames, format, down=True)
    band = 0
    if 4 * _BAND <= format.height <= TALLEST_TAPE:
        bottom_rows = np.array(
            [luma_levels(frame, format, np.s_[-3 * _BAND :]) for frame in frames[::2]]
        )
        band = _switching_band(bottom_rows, left, right)
        inside = slice(left, format.width - right)
        for_top, for_bottom = (
            np.array([luma_levels(frame, format, (rows, inside)) for frame in frames])
            for rows in (np.s_[top : top + 8], np.s_[-1 - bottom : -9 - bottom : -1])
        )
        top, bottom = top + _half_lines(for_top), bottom + _half_lines(for_bottom)
    left, top, right, lowest = (n + n % 2 for n in (left, top, right, max(bottom, band)))
    return Borders(left=left, top=top, right=right, bottom=lowest, head_switching=band > 0)


def _bars(frames: Sequence[Frame], format: Format, down: bool) -> tuple[int, int]:
    """Return the bars at the left and the right, or at the top and the bottom."""
    size, ignored = (format.height, _DATA_LINES) if down else (format.width, 0)
    sides = [partial(_lines, frames, format, down, back) for back in (False, True)]
    widths = [_bar(side, size, ignored, _LIT) for side in sides]
    for n, side in enumerate(sides):
        # Only a narrow border may be that light: a wide one would be a dark part of the scene.
        if not widths[n] and (width := _bar(side, size, ignored, _RINGING)) < 1.5 * _NARROW * size:
            widths[n] = width
    wider = max(widths)
    if wider - min(widths) > _NARROW * size:
        other = widths.index(min(widths))
        widths[other] = max(widths[other], _twin_bar(sides[other](wider + 2 * _RAGGED), wider))
    return widths[0], widths[1]


def _twin_bar(lines: Array, width: int) -> int:
    """Return the width of a bar that faces one of `width`, though a shadow or a mark hides it."""
    black = float(np.median(lines[..., 0]))
    lasting = np.minimum(lines[::2], lines[1::2]) - black
    lit = (lasting > _LIT).mean(axis=1).max(axis=0)
    start = int(np.argmax(lit > _LIT_SHARE))
    is_as_wide = abs(start - width) <= min(2 * _RAGGED, width / 5)
    if black > LIGHTEST_BLACK or lit[start] <= _LIT_SHARE or not is_as_wide:
        return 0
    # A watermark is in every picture. A subtitle comes and goes, and is kept.
    marked = (lasting[..., : max(start - _RAGGED, 0)] > _BRIGHT).any(axis=2).sum(axis=1)
    return max(start, width) if marked.min() >= marked.max() / 2 else 0


def _half_lines(rims: Array) -> int:
    """Return how many outer rows are black from one end, as a field's first and last line are.

    `rims` is (picture, row from the outside, column).
    """
    part = max(int(_HALF_LINE * rims.shape[2]), 1)
    count = 0
    for end in (rims[..., :part], rims[..., -part:]):
        levels = np.quantile(end, 0.75, axis=2)
        lit = levels[:, _HALF_LINES:].min(axis=1)
        telling = lit > LIGHTEST_BLACK + _LIT
        if telling.any():
            outer = levels[telling, :_HALF_LINES]
            # Scaling and deinterlacing blend a half line with the next one.
            is_dark = outer - _BLACK < _BLENDED * (lit[telling, None] - _BLACK)
            is_dark[:, 2:] &= outer[:, 2:] < LIGHTEST_BLACK
            rows = np.flatnonzero(is_dark.mean(axis=0) > 0.3)
            is_black = np.quantile(outer.min(axis=1), 0.3) < LIGHTEST_BLACK
            count = max(count, int(rows.max(initial=-1)) + 1 if is_black else 0)
    return count


def _lines(frames: Sequence[Frame], format: Format, down: bool, back: bool, depth: int) -> Array:
    """Return `depth` pixels of some rows or columns, from one side: (picture, line, pixel)."""
    count = format.width if down else format.height
    step = -(-count // _LINES) | 1
    # A bend, or the head switch, moves the first and last lines into a side border.
    skipped = len(range(0, count, step)) // 20 * step
    some = slice(skipped, count - skipped, step)
    inward = slice(None, -depth - 1, -1) if back else slice(depth)
    if down:
        return np.array([luma_levels(frame, format, (inward, some)).T for frame in frames])
    return np.array([luma_levels(frame, format, (some, inward)) for frame in frames])


def _bar(lines_to: Callable[[int], Array], size: int, ignored: int, least: float) -> int:
    """Return the width of a bar on a side of `size`, given the lines of pairs to any depth.

    Darkness alone is no bar. It must end in a straight edge, and stay dark in every picture.
    What is `least` levels above its black counts as picture.
    """
    rim = lines_to(ignored + 1)
    outermost = min((rim[..., n] for n in (0, ignored)), key=np.median)
    black = float(np.median(outermost))
    if black > LIGHTEST_BLACK:
        return 0
    lines = lines_to(int(size * _DEEPEST) + _RAGGED)
    # What only one picture of a pair has is noise, a drop-out or dust.
    lasting = np.minimum(lines[::2], lines[1::2])
    lasting -= black
    noise = float(np.median(np.abs(outermost - black)))
    lit = (lasting > least + min(3 * noise, 2 * _LIT)).mean(axis=1).max(axis=0)
    if ignored and lit[ignored] < _LIT_SHARE / 3:
        lasting[..., :ignored] = lit[:ignored] = 0
    width = int(np.argmax(lit > _LIT_SHARE))
    before, after = lit[max(width - _RAGGED // 2, 0)], lit[width : width + _RAGGED].max()
    if not width or (width > 2 and before > after / 2):
        return 0
    if after < (_WIDE_BAR_SHARE if width > _NARROW * size else _NARROW_BAR_SHARE):  # a title
        return 0
    level = np.quantile(lasting[..., width - 1 : width + 2 * _RAGGED], 0.75, axis=1).mean(axis=0)
    risen = level[: _RAGGED + 1].max()
    if level[-1] - risen > 0.7 * (risen - level[0]):  # still rising: a shadow, or a vignette
        return 0
    # A subtitle or a logo in the bar is kept.
    inside = lasting[..., : max(width - _RAGGED, 0)]
    used = (inside > _BRIGHT).mean(axis=1).max(axis=0, initial=0) > _LOGO_SHARE
    if used.any():
        return max(int(np.argmax(used)) - 3, 0)
    return _past_the_edge(lines[..., width - 1 : width + 2 * _RAGGED] - black) + width - 1


def _past_the_edge(lines: Array) -> int:
    """Return the pixel by which nearly all `lines` have risen from black to the picture."""
    full = lines[..., _RAGGED:].min(axis=2, initial=255)
    clear = full > 2 * _LIT
    if not clear.any():
        return 1
    starts = np.argmax(lines[clear] > 0.75 * full[clear, None], axis=1)
    early, usual, late = np.quantile(starts, [0.05, 0.5, 0.95])
    # Dark things make lines start late, but only raggedness makes them start early.
    return max(math.ceil(min(late, 2 * usual - early)), 1)


def _switching_band(bottom_rows: Array, left: int, right: int) -> int:
    """Return the height of the band at the bottom whose rows are displaced, torn or noise."""
    inner = bottom_rows[..., left : bottom_rows.shape[2] - right]
    if inner.shape[2] < 3 * _SMALLEST:
        return 0
    # Each row against the one above it in its field, from the bottom up.
    steps = np.median(np.abs(inner[:, 2:] - inner[:, :-2]).mean(axis=2), axis=0)[::-1]
    usual = float(np.median(steps[_BAND:])) + 0.5
    seams = np.flatnonzero(steps[:_BAND] > 3 * usual)
    torn = _displaced_rows(inner)
    if not torn[max(seams.max(initial=0) - 3, 0) :].any():  # lettering, under a ticker's own edge
        torn[:] = False
    torn |= _displaced_edge(bottom_rows, left) | _displaced_edge(bottom_rows[..., ::-1], right)
    if len(bottom_rows) > 1:
        change = np.median(np.abs(np.diff(inner, axis=0)).mean(axis=2), axis=0)[::-1]
        noisy = change[:_BAND] > np.maximum(0.7 * steps[:_BAND], 3 * np.median(change[_BAND:]))
        noisy &= steps[:_BAND] > 4 * usual
        torn[2:] |= np.minimum.accumulate(noisy[2:])  # the last line of each field may be blank
    rows = np.flatnonzero(torn)
    if len(rows) < 2 or rows[0] > _BAND // 2:
        return 0
    # The band begins at its highest seam, which is a row of each field.
    band = int(max(rows[-1], seams[seams < rows[-1] + 6].max(initial=0))) + 1
    return band + _switched_midway(bottom_rows[:, ::-1][:, band:], right)


def _switched_midway(above: Array, border: int) -> int:
    """Return how many rows `above` a band, from the bottom up, are torn at their right end only."""
    end = above[..., -max(above.shape[2] // 8, border) :]
    steps = np.median(np.abs(end[:, :-2] - end[:, 2:]).mean(axis=2), axis=0)
    torn = steps[:2] > 2 * np.median(steps[2:]) + 1
    if border >= _NEAREST:  # a line that starts late covers the border
        rim = np.median(above[..., -2:].mean(axis=2), axis=0)
        torn |= rim[:2] > np.median(rim[2:]) + 2 * _LIT
    return int(np.flatnonzero(torn).max(initial=-1)) + 1


def _displaced_rows(bottom_rows: Array) -> Array:
    """Return, from the bottom up, which rows fit the one above far better when moved sideways."""
    detail = np.diff(cv2.blur(bottom_rows.reshape(-1, bottom_rows.shape[2]), (7, 1)), axis=1)
    detail = detail.reshape(*bottom_rows.shape[:2], -1)[:, ::-1]
    farthest = int(bottom_rows.shape[2] * _FARTHEST)
    length = cv2.getOptimalDFTSize(bottom_rows.shape[2] + farthest)
    energy = (detail**2).sum(axis=2, keepdims=True) + 0.05 * bottom_rows.shape[2]
    spectra = np.fft.rfft(detail / np.sqrt(energy), length)
    moved = np.zeros(_BAND, bool)
    for gap in (2, 4):  # a capture that was deinterlaced has a blended row between
        # A row is displaced by much the same in every picture, so chance averages out.
        match = np.fft.irfft((spectra[:, :-gap] * spectra[:, gap:].conj()).mean(axis=0), length)
        usual = np.median(match[_BAND:], axis=0)
        far = np.r_[_NEAREST : farthest + 1, -farthest : 1 - _NEAREST]
        near = match[:_BAND, np.arange(-1, 2)].max(axis=1)
        # Slanting lines and patterns in the picture go on above the band.
        peak = (match[:_BAND] - match[_BAND:].max(axis=0).clip(0))[:, far].max(axis=1)
        moved |= (peak > np.maximum(_MATCH, near)) & (near < 0.2 * usual[0])
    return moved


def _displaced_edge(bottom_rows: Array, border: int) -> Array:
    """Return, from the bottom up, the rows in which a side border is much wider than above."""
    if not border:
        return np.zeros(_BAND, bool)
    edges = [left_edge(rows, border + int(rows.shape[1] * _FARTHEST)) for rows in bottom_rows]
    places = np.array([edge.place for edge in edges])[:, ::-1]
    seen = np.isfinite([edge.variance for edge in edges])[:, ::-1]
    above = (seen & (places < border + 2))[:, _BAND:].mean(axis=1) > 0.9
    if not above.any():
        return np.zeros(_BAND, bool)
    late = np.mean((seen & (places > border + 3))[above, :_BAND], axis=0) > 0.7
    return np.minimum.accumulate(late)
