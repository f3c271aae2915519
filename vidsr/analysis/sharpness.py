"""How wide a picture's sharpest edges are, and how far they overshoot."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.robust import medians
from vidsr.core.frame import Array

SHARP = 0.5
"""The width of the edges in sharp video, in pixels. Clean clips measure 0.4 to 0.7."""

# An edge of deviation w is flattened by √(1 + (σ / w)²) when it is blurred again by σ.
_REBLUR, _WIDE_REBLUR = 1.5, 3.0
_ALONG_BLUR = 0.95
_ALONG = cv2.getGaussianKernel(5, 1.0).ravel().tolist()  # which has that deviation
_LINES = 100  # about so many are looked along
_REACH = 10  # pixels on each side of an edge that its profile holds
# A slope is an edge if it is above the first percentile, and above a share of the second.
_STRONGEST, _SHARE_OF_STRONGEST = (96, 99.7), 0.3
_FAINTEST = 1.5  # levels for each pixel
_STEP_LIKE = 0.48  # of its slope, a step keeps more under the wider blur; a line keeps less
_REGIONS = 3  # across and down, so that a sharp title or logo is outvoted
_FEWEST_EDGES, _PLENTY_OF_EDGES = 8, 150
_SHARPEST_IN_REGION, _SHARPEST_REGIONS = 20, 35  # percentiles
_BAR_SHARE = 0.4  # an edge that runs straight along so much of the picture is a border
_BLOCK, _BLOCKY = 8, 1.3  # pixels; how many times its share of the edges a block grid has
_LIKE_THE_SHARPEST = 1.5  # times their width: the edges whose halos count
_PLATEAU, _FLAT = 3, 0.25  # pixels at each end of a profile; by what share of the edge they vary
_HALO_PLACE = 2.5  # widths from an edge's middle
_WIDEST = 1.7  # pixels: beyond it the picture is halved, and measured again
_APERTURE = 1 / 6  # the variance that sampling and differencing add to any edge
_NOISE_BIAS = 0.16  # fitted on drawn edges: by so much of the noise a chosen slope is too steep
_ALIASING_IN_FIELDS = 0.75  # fitted: the variance that a field's rows seem to add, in frame rows


class Edges(NamedTuple):
    """The edges along one axis."""

    width: float = SHARP
    """The deviation of the Gaussian blur that would make them from steps, in pixels."""
    overshoot: float = 0.0
    """The height of their halos, as a share of their own."""

    @property
    def blur(self) -> float:
        """The deviation of the blur beyond that of sharp video."""
        return math.sqrt(max(self.width**2 - SHARP**2, 0))

    def reduced(self, factor: float) -> "Edges":
        """Return the edges of the picture made `factor` times smaller."""
        return self._replace(width=math.sqrt((self.width**2 - _APERTURE) / factor**2 + _APERTURE))


class Reading(NamedTuple):
    edges: Edges
    confidence: float
    """From 0, for a picture that shows no edges, to 1."""


def measure_edges(luma: Array, noise: float = 0, field: bool = False) -> tuple[Reading, Reading]:
    """Return the edges across and down, in a float picture with that deviation of `noise`.

    `luma` may be the rows of one `field`. The widths are in the frame's pixels even so.
    """
    across, down = _across(luma, noise), _across(cv2.transpose(luma), noise)
    if field:
        width = math.sqrt(max(4 * down.edges.width**2 - _ALIASING_IN_FIELDS, 0.5**2))
        down = Reading(down.edges._replace(width=width), down.confidence)
    return across, down


def _across(luma: Array, noise: float) -> Reading:
    found = _at_this_size(luma, noise)
    if found.edges.width < _WIDEST and found.confidence:
        return found
    if min(luma.shape) < 16 * _REACH:
        return found
    half = _across(cv2.resize(luma, None, None, 0.5, 0.5, cv2.INTER_AREA), noise)
    return Reading(half.edges.reduced(0.5), half.confidence) if half.confidence else found


def _at_this_size(luma: Array, noise: float) -> Reading:
    if min(luma.shape) < 4 * _REACH:
        return Reading(Edges(), 0.0)
    lines, tilting = _some_lines(luma)
    slopes = np.diff(lines, axis=1)
    rows, columns, reblurred, tilts = _upright_steps(slopes, tilting)
    if len(rows) < _FEWEST_EDGES:
        return Reading(Edges(), 0.0)
    profiles = slopes[rows[:, None], columns[:, None] + np.arange(-_REACH, _REACH + 1)]
    profiles *= np.sign(reblurred)[:, None]
    steepest = profiles[:, _REACH - 1 : _REACH + 2].max(axis=1) - _NOISE_BIAS * noise
    widths = _REBLUR / np.sqrt(np.maximum(steepest / np.abs(reblurred), 1.02) ** 2 - 1)
    widths = np.sqrt(np.maximum(widths**2 - (_ALONG_BLUR * tilts) ** 2, widths**2 / 2))
    regions = rows * _REGIONS // len(slopes) * _REGIONS + columns * _REGIONS // slopes.shape[1]
    by_region = [widths[regions == region] for region in range(_REGIONS**2)]
    by_region = [each for each in by_region if len(each) >= _FEWEST_EDGES] or [widths]
    sharpest = [_percentiles(each, _SHARPEST_IN_REGION)[0] for each in by_region]
    width = _percentiles(np.array(sharpest), _SHARPEST_REGIONS)[0]
    overshoot = _overshoot(profiles[widths <= _LIKE_THE_SHARPEST * width], width)
    return Reading(Edges(width, overshoot), min(len(rows) / _PLENTY_OF_EDGES, 1))


def _some_lines(luma: Array) -> tuple[Array, Array]:
    """Return spaced rows, smoothed along upright edges against noise, and their slopes down."""
    step, span = max(len(luma) // _LINES, 2), len(_ALONG)
    around = [luma[n : len(luma) - span + 1 + n : step] for n in range(span)]
    lines: Array = around[0] * _ALONG[0]
    for rows, weight in zip(around[1:], _ALONG[1:], strict=True):
        lines = cv2.scaleAdd(rows, weight, lines)
    return lines, cv2.addWeighted(around[-1], 1 / (span - 1), around[0], -1 / (span - 1), 0)


def _upright_steps(slopes: Array, tilting: Array) -> tuple[Array, ...]:
    """Return the rows and columns of strong upright steps, their blurred slopes and their tilts."""
    signed = cv2.GaussianBlur(slopes, (0, 1), _REBLUR)
    near = np.abs(signed)
    strong, strongest = _percentiles(near[:, ::5], *_STRONGEST)
    least = max(float(strong), _SHARE_OF_STRONGEST * float(strongest), _FAINTEST)
    is_peak = (near > least) & (near >= cv2.dilate(near, np.ones((1, 5), np.uint8)))
    counts = is_peak.sum(axis=0)
    is_peak[:, counts > _BAR_SHARE * len(slopes)] = False
    by_phase = np.bincount(np.arange(len(counts)) % _BLOCK, counts)
    if by_phase.max() > _BLOCKY * by_phase.mean():  # a codec's blocks have the sharpest edges
        is_peak[:, int(by_phase.argmax()) :: _BLOCK] = False
    is_peak[:, :_REACH] = is_peak[:, -_REACH:] = False
    rows, columns = np.divmod(np.flatnonzero(is_peak), is_peak.shape[1])
    around, strength = columns[:, None] + np.arange(-_REACH, _REACH + 1), near[rows, columns]
    wide = slopes[rows[:, None], around] @ cv2.getGaussianKernel(2 * _REACH + 1, _WIDE_REBLUR)[:, 0]
    tilt = tilting[rows[:, None], around[:, _REACH - 1 : _REACH + 3]].mean(axis=1)
    chosen = (np.abs(wide) > _STEP_LIKE * strength) & (np.abs(tilt) < strength)
    rows, columns = rows[chosen], columns[chosen]
    return rows, columns, signed[rows, columns], tilt[chosen] / strength[chosen]


def _percentiles(values: Array, *percentiles: float) -> list[float]:
    """Several times faster than NumPy's own, on arrays as small as these."""
    ranked = np.sort(values, axis=None)
    places = np.multiply(percentiles, (len(ranked) - 1) / 100)
    return list(np.interp(places, np.arange(len(ranked)), ranked).tolist())


def _overshoot(profiles: Array, width: float) -> float:
    """Return the halos of the edges that lie between two flat areas. Texture has none of those."""
    levels = np.cumsum(profiles, axis=1)
    first, last = levels[:, :_PLATEAU], levels[:, -_PLATEAU - 1 : -1]
    low, high = first.mean(axis=1), last.mean(axis=1)
    height = high - low
    is_flat = np.ptp(first, axis=1) + np.ptp(last, axis=1) < _FLAT * height
    is_step = is_flat & (height > np.ptp(levels, axis=1) / 2)
    if not is_step.any():
        return 0.0
    typical = medians((levels - low[:, None])[is_step] / height[is_step, None])
    beside = min(round(_HALO_PLACE * width), _REACH - _PLATEAU - 1)
    under = -typical[_REACH - 1 - beside - 1 : _REACH].min()
    over = typical[_REACH : _REACH + beside + 2].max() - 1
    count = int(is_step.sum())
    return float(max(under + over, 0) / 2 * count / (count + _FEWEST_EDGES))
