"""What `fuse` leaves on a frame for the deblur behind it."""

import functools
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.analysis.damage import Damage
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window

from ..deinterlace.kernels.missing_rows import interpolate_rows
from ..motion.view import PAD, View
from ..networks.cells import code_of, encode
from ..resampling.smoothing import box, smooth
from .kernels.motion_mean import mean_and_median
from .planes import Planes

NOTE = "evidence"

_FAINT_LIMIT = 12.0  # levels: so clipped, 8 bits hold the plane "faint" finely
_FULL_CONTRAST, _MAX_BOOST = 75.0, 3.0  # levels of fine detail; a factor
# The mean's tolerance, in squared levels: a floor, and a multiple of the noise's variance that
# is twice what noise alone makes two views differ by.
_TOLERANCE_FLOOR, _TOLERANCE_PER_VARIANCE = 12.0, 4.0


@dataclass(frozen=True, kw_only=True)
class Evidence:
    planes: Planes
    codes: Array
    """The `planes`, at the view's size rounded up to whole tiles."""
    boost: float
    """How many times finer than the planes' steps the codes are."""
    activity: Array
    """For each cell, 0 where there is nothing to correct, up to 1."""
    fused: Array
    """The fused picture at the input's size."""
    window: Window
    views: dict[int, View]
    flows: dict[int, Array]
    """To each of the other `views`, nearest first."""
    source: Format
    noise: float
    damage: Damage
    preset: str
    woven: Array | None = None
    """Tiles of a field that are already exact, because nothing changed there."""
    unreduced: Frame | None = None
    """The current frame as it came, if the `window` holds it at its native size."""
    second: "Evidence | None" = None
    """That of a second fusion, where the picture is the mean of two."""

    @property
    def view(self) -> View:
        """The current frame or field."""
        return self.views[0]

    @property
    def size(self) -> tuple[int, int]:
        """Rows and columns of the whole input frame."""
        return self.source.height, self.source.width

    def network_scale(self, shape: tuple[int, ...]) -> int:
        """Return the nearest scale that has a network, for an output of `shape`."""
        wanted = max(new / old for new, old in zip(shape, self.size, strict=True)) - 0.01
        # Neither fields nor damaged pictures hold detail beyond twice their size.
        limited = self.planes.field or self.planes.general
        return 1 if wanted <= 1 else 2 if wanted <= 2 or limited else 4


def fine_detail(view: View) -> Array:
    return smooth(view.samples, box(5), residual=True, margin=PAD)


def contrast_boost(detail: Array, damage: float) -> float:
    """Return by how much to raise a faint picture's contrast, so that 8 bits resolve it."""
    peaks = np.sort(np.abs(detail[::5]).max(axis=1))
    usual = float(peaks[int(0.95 * len(peaks))])
    # The planes that hold the damage must not clip.
    return max(_FULL_CONTRAST / max(usual, 10 * damage, _FULL_CONTRAST / _MAX_BOOST), 1)


@functools.lru_cache(maxsize=32)
def block_edges(count: int, start: int | None, period: int, step: int, first: int = 0) -> Array:
    """Return 1 for each sample beside an edge of a block. Samples lie at ``first + step * n``."""
    if start is None:
        return np.zeros(count, np.float32)
    within = (first + step * np.arange(count) - start) % period
    return np.asarray((within < step) | (within >= period - step), np.float32)


def encode_quantiser(down: Array, across: Array, quantiser: float, step: float, out: Array) -> None:
    """Give `out` the codes of `quantiser`, raised where `down` and `across` mark edges."""
    kinds = np.empty((2, len(across)), np.uint8)
    encode((across + np.array([[1], [2]], np.float32)) * np.float32(quantiser), step, kinds)
    kinds.take(down.astype(np.intp), 0, out, "clip")


def add_context(evidence: Evidence, grid: Array, detail: Array) -> None:
    """Fill the planes that kriging left."""
    planes, view, fused = evidence.planes, evidence.view, grid[0]

    def step_and_codes(name: str) -> tuple[float, Array]:
        index = planes.index(name)
        return planes.steps[index] / evidence.boost, evidence.codes[index]

    encode(detail, *step_and_codes("detail"))
    wide = smooth(fused, box(11), residual=True)
    encode(wide, *step_and_codes("faint"), _FAINT_LIMIT)

    (rows, top), (columns, left) = evidence.damage.lattice(fused.shape)
    down = block_edges(rows, top, 8, 2 if planes.field else 1, view.parity or 0)
    across = block_edges(columns, left, 8, 1)
    encode_quantiser(down, across, evidence.damage.quantiser, *step_and_codes("quantiser"))

    if planes.field:
        filled = _filled(evidence.views, grid[2])
        encode(filled, *step_and_codes("filled"))
        if planes.full:
            encode(_woven(evidence.views, grid[2], filled), *step_and_codes("woven"))
    if not planes.full:
        step, codes = step_and_codes("noise")
        codes[:] = code_of(evidence.noise, step)
    if planes.general:
        others = [evidence.views[offset] for offset in evidence.flows]
        tolerance = _TOLERANCE_FLOOR + _TOLERANCE_PER_VARIANCE * evidence.noise**2
        averages = mean_and_median(view, others, list(evidence.flows.values()), tolerance)
        averages -= fused
        encode(averages[0], *step_and_codes("mean"))
        encode(averages[1], *step_and_codes("median"))
        encode(wide, *step_and_codes("wide"))


_BODY = np.s_[PAD:-PAD, PAD:-PAD]


def _filled(views: dict[int, View], fused: Array) -> Array:
    """Return the missing rows without motion, which moiré can mislead, less the `fused` ones."""
    opposite = [views[n].samples for n in (-1, 1, -3, 3) if n in views]
    like = [views[n].samples for n in (-2, 2) if n in views]
    if len(opposite) < 2 or not like:  # one field alone would look still
        return np.zeros_like(fused)
    own, before, after = views[0], *opposite[:2]
    rows = interpolate_rows(own.samples, before, after, like[0], like[-1], own.parity or 0)
    return cv2.subtract(rows[_BODY], fused)


def _woven(views: dict[int, View], fused: Array, otherwise: Array) -> Array:
    """Return the mean of the two fields beside the current one, less the `fused` rows."""
    if -1 not in views or 1 not in views or not views.keys() & {-2, 2}:
        return otherwise
    before, after = views[-1].samples[_BODY], views[1].samples[_BODY]
    return cv2.subtract(cv2.addWeighted(before, 0.5, after, 0.5, 0), fused)
