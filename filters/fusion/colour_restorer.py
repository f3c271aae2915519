"""Restoring colour with a network, and laying it out as the output stores it."""

from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.analysis.noise import estimate_noise
from vidsr.core.frame import Array, Format

from ..networks.cells import CELL, packing, unfold
from ..networks.network import load_network
from ..resampling.grids import Sampling, chroma_sampling, regrid
from ..resampling.lanczos import resize
from .colour_evidence import ColourEvidence
from .conditions import colour_conditions
from .evidence import Evidence
from .networks import network_path

_NOISE_MARGIN = 1.5  # times its variance: noise alone is rarely stronger over a few samples
_ERROR_PER_QUANTISER = 0.4
_DETAIL_AS_NOISE = 1.0  # squared levels that sharp, clean colour measures
# Chosen by eye and by PSNR on real, clean clips: the share of the correction that those get, the
# colour noise that they measure, in levels, and the quantiser from which all of it is wanted.
_CLEAN_TRUST, _CLEAN_NOISE, _HARMFUL_QUANTISER = 0.6, 0.7, 6.0
_SLOPE_FLOOR, _SLOPE_SHARE = 4.0, 0.8


def head_sampling(working: Sampling, scale: int) -> Sampling:
    """Return where the network's results lie: as 4:2:0, sited left, at `scale` times the size."""
    if scale == 1:
        return working
    (rows, columns), (y, x) = working.shape, working.first
    return Sampling((2 * rows, 2 * columns), (y - 0.5, x - 0.25), (1, 1))


@dataclass(frozen=True)
class ColourRestorer:
    output: Format
    provider: str | None
    strength: float
    denoise: float

    def restore(self, evidence: Evidence, found: ColourEvidence, luma: Array) -> list[Array]:
        """Return U and V for the picture whose restored luma is `luma`."""
        size = evidence.size
        target = chroma_sampling(self.output, size, luma.shape)
        full = target.shape == luma.shape
        scale = 2 if luma.shape != size and not full else 1
        if evidence.damage.tape:  # its colour is far softer than the input's 4:2:0
            scale = 1
        head = head_sampling(found.sampling, scale)
        corrections = self._corrections(evidence, found, scale)
        planes = [
            self._corrected(evidence, found, index, correction, head, target)
            for index, correction in enumerate(corrections)
        ]
        if full and luma.shape != size and not evidence.damage.tape:
            _add_luma_detail(planes, luma, size, self.strength * _SLOPE_SHARE)
        if self.denoise < 1:
            for index, plane in enumerate(planes):
                plane += (1 - self.denoise) * _grain(evidence, found, index, plane, target)
        return planes

    @staticmethod
    def _corrected(
        evidence: Evidence,
        found: ColourEvidence,
        index: int,
        correction: Array,
        head: Sampling,
        target: Sampling,
    ) -> Array:
        stored, working = found.stored, found.sampling
        if evidence.damage.tape or min(stored.step) >= 2:
            base = regrid(found.colours[index], working, target)
            if head == target:
                return np.add(base, correction, correction)
        else:
            # The network cannot see what is finer than 4:2:0. That stays, unless it is noise.
            plane = evidence.window[0].planes[1 + index]
            fine = plane - regrid(found.colours[index], working, stored)
            share = _noise_share(fine, plane, evidence, found)
            unwanted = share * fine
            if head != working:  # the network's own guess at that detail is unwanted too
                guess = regrid(correction, head, stored)
                guess = guess - regrid(regrid(guess, stored, working), working, stored)
                unwanted += (1 - share) * guess
            base = regrid(plane - unwanted, stored, target)
        return regrid(correction, head, target, onto=base)

    def _corrections(self, evidence: Evidence, found: ColourEvidence, scale: int) -> list[Array]:
        """Return what the network would add to U and to V."""
        gains, side = found.activity, CELL * scale
        if evidence.woven is not None:
            woven = _woven_cells(evidence, evidence.woven, gains[0].shape)
            gains = [np.where(woven, np.float32(0), each) for each in gains]
        rows, columns = (scale * count for count in found.sampling.shape)
        if not any(each.any() for each in gains):
            return [np.zeros((rows, columns), np.float32) for _ in gains]
        path = network_path(evidence, in_colour=True)
        conditions = colour_conditions(evidence.damage, evidence.noise, found.noise)
        network = load_network(path, scale, self.provider)
        cells = network.run(packing(found.codes), conditions)
        steps = network.output_steps[: side * side : side] * self.strength * _trust(evidence, found)
        shape = rows, columns
        return [unfold(cells, steps, gains[n], side, shape, first=n * side * side) for n in (0, 1)]


def _trust(evidence: Evidence, found: ColourEvidence) -> float:
    """Return the share of the correction to apply: all of it, unless the colour is clean.

    The colour of real footage is softer, and follows luma less closely, than that of the scenes in
    training. With no damage to remove, the network would overdo it.
    """
    if evidence.damage.tape:
        return 1.0
    harm = max(found.noise - _CLEAN_NOISE, 0) + evidence.damage.quantiser / _HARMFUL_QUANTISER
    return min(_CLEAN_TRUST + (1 - _CLEAN_TRUST) * harm, 1.0)


def _woven_cells(evidence: Evidence, tiles: Array, shape: tuple[int, ...]) -> Array:
    """Return the cells in which the colour, like the luma, is exact because it did not change."""
    window = evidence.window
    other = window[next(n for n in (2, -2, 1, -1) if n in evidence.views)]
    change = sum(cv2.absdiff(window[0].planes[n], other.planes[n]) for n in (1, 2))
    covering = cv2.dilate(np.asarray(change), np.ones((5, 5), np.uint8))
    woven = np.zeros(shape, bool)
    # A field's tile is eight rows high, and a cell of colour four.
    known = tiles.repeat(2, 0)[: shape[0], : shape[1]]
    woven[: known.shape[0], : known.shape[1]] = known
    return np.asarray(woven & (cv2.resize(covering, shape[::-1], None, 0, 0, cv2.INTER_AREA) == 0))


def _noise_share(fine: Array, plane: Array, evidence: Evidence, found: ColourEvidence) -> Array:
    """Return how much of the `fine` part of a stored `plane` is noise."""
    # Reducing a plane to 4:2:0 at most halves its noise.
    noise = min(estimate_noise(plane, streaks=True), 2 * found.noise)
    power = (
        max(noise**2 - _DETAIL_AS_NOISE, 0)
        + (_ERROR_PER_QUANTISER * evidence.damage.quantiser) ** 2
    )
    energy = cv2.blur(fine * fine, (5, 5))
    return np.asarray(np.minimum(_NOISE_MARGIN * power / (energy + 1e-6), 1), np.float32)


def _grain(
    evidence: Evidence, found: ColourEvidence, index: int, restored: Array, target: Sampling
) -> Array:
    """Return what the input's plane has and the `restored` one does not."""
    if evidence.damage.tape:  # its smear is no grain, and follows the motion
        rows, columns = found.sampling.shape
        removed = found.colours[index] - found.means[index, :rows, :columns]
        return regrid(removed, found.sampling, target)
    lost = evidence.window[0].planes[1 + index] - regrid(restored, target, found.stored)
    return regrid(lost, found.stored, target)


def _add_luma_detail(planes: list[Array], luma: Array, size: tuple[int, int], share: float) -> None:
    """Give 4:4:4 colour the detail that enlarging found in luma, where the two go together."""

    def small(plane: Array) -> Array:
        return cv2.resize(plane, size[::-1], interpolation=cv2.INTER_AREA)

    def fine(plane: Array) -> Array:
        return np.asarray(plane - cv2.blur(plane, (3, 3)))

    seen = small(luma)
    gained, guide = luma - resize(seen, luma.shape), fine(seen)
    energy = cv2.blur(guide * guide, (3, 3)) + _SLOPE_FLOOR
    for plane in planes:
        slope = share * cv2.blur(guide * fine(small(plane)), (3, 3)) / energy
        plane += cv2.resize(slope, luma.shape[::-1]) * gained
