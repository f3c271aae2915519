"""How far a neighbour, once aligned, shows what the current frame shows."""

from dataclasses import replace

import cv2
import numpy as np

from vidsr.analysis.noise import estimate_noise
from vidsr.core.frame import Array

from ...motion.flow import dense_flow
from ...motion.registration import inside, sample, translation
from ...papers.kernels.grid import Region
from ...papers.kernels.placement import Canvas, Exposure, Motion, lattice, whole

# The squared difference of two guides that is allowed: for noise, for aliasing, and always.
_PER_NOISE, _PER_DETAIL, _ALWAYS = 0.5, 0.05, 0.5
_PER_RIGID_DETAIL = 0.3
_GUIDE_BLUR = 1.0
_FLOW_MARGIN = 16
_SUSPECT = 0.2  # of the mismatch allowed: flow is tried if some pixels have more
_FLOW_GAIN, _FLOW_STEP = 1.2, 0.03  # how much better than the matrix flow must fit
_MAX_UNCONFIRMED = 2.5  # noise, where no other frame can tell it from texture
_QUIET_ENERGY = 0.11  # that quantile, for two pictures with white noise of deviation 1


def blur(picture: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(picture, (0, 0), sigma, borderType=cv2.BORDER_REPLICATE)


def trust(ratio: Array) -> Array:
    """Return a weight for an error `ratio` times the one allowed: about 1/2 at 1, 0 from 2."""
    return np.asarray(np.maximum(1 - ratio * ratio / 4, 0) ** 2, np.float32)


def match_exposure(current: Array, other: Exposure) -> float:
    """Return the gain that gives `other` the current frame's brightness."""
    step = 1 + max(current.shape) // 256
    points = np.ascontiguousarray(
        lattice(whole([-(-side // step) for side in current.shape])) * step
    )
    there = other.motion.to_neighbour(points)
    seen = inside(there, other.luma.shape)
    own, moved = blur(sample(current, points), 2), blur(sample(other.luma, there), 2)
    lit = seen & (own > 24) & (moved > 24)
    return float(np.clip(np.median(own[lit] / moved[lit]), 0.5, 2)) if lit.any() else 1.0


def burst_noise(current: Array, others: list[tuple[Exposure, float]]) -> float:
    """Return the noise's deviation. Fine texture is not noise if other frames show it too."""
    rows, columns = (slice(max(n - 512, 0) // 2, min((n + 512) // 2, n)) for n in current.shape)
    points = lattice((rows, columns))
    own, levels = sample(current, points), []
    for other, gain in others[:4]:
        moved = sample(other.luma, other.motion.to_neighbour(points), cv2.INTER_LANCZOS4) * gain
        energy = blur(blur(moved - own, _GUIDE_BLUR) ** 2, 3)
        if (changing := energy[energy > 1e-4]).size:
            levels.append(np.sqrt(np.quantile(changing, 0.2) / _QUIET_ENERGY))
    return min(estimate_noise(current), float(np.median(levels)) if levels else _MAX_UNCONFIRMED)


class Reference:
    """A part of the current frame, and the mismatch that noise and aliasing explain there.

    If it is taken for `rigid`, no flow is tried, and more is put down to aliasing.
    """

    def __init__(self, luma: Array, region: Region, noise: float, *, rigid: bool = False) -> None:
        self._rigid = rigid
        self._corner = translation(region[1].start, region[0].start)
        self.luma = np.ascontiguousarray(luma[region])
        self._points = lattice(whole(self.luma.shape))
        self._guide = blur(self.luma, _GUIDE_BLUR)
        detail = blur((self.luma - self._guide) ** 2, 1.5)
        per_detail = _PER_RIGID_DETAIL if rigid else _PER_DETAIL
        self._allowed = _PER_NOISE * noise**2 + per_detail * detail + _ALWAYS

    def align(self, other: Exposure, gain: float) -> tuple[Exposure, Array]:
        """Return the part of `other` that shows this one, and a weight for each pixel of this one.

        Its motion starts from this part, and follows optical flow where one matrix does not do.
        """
        matrix = other.motion.matrix @ self._corner
        height, width = self.luma.shape
        around = Canvas(
            (height + 2 * _FLOW_MARGIN, width + 2 * _FLOW_MARGIN), translation(*[_FLOW_MARGIN] * 2)
        )
        region = replace(other, motion=Motion(matrix)).under(around)
        luma = other.luma[region] * np.float32(gain)
        motion = Motion(translation(-region[1].start, -region[0].start) @ matrix)
        warped, mismatch = self._compare(luma, motion)
        if not self._rigid and (mismatch > _SUSPECT).mean() > 0.02:
            flow = dense_flow(self.luma, warped)
            _, flowing = self._compare(luma, replace(motion, flow=flow))
            rigid, free = blur(np.minimum(mismatch, 8), 3), blur(np.minimum(flowing, 8), 3)
            if (better := rigid > _FLOW_GAIN * free + _FLOW_STEP).any():
                motion = replace(motion, flow=flow * better[..., None])
                mismatch = np.where(better, flowing, mismatch)
        seen = None if other.seen is None else other.seen[region]
        part = Exposure(luma, seen, motion, (region[0].start, region[1].start))
        return part, trust(cv2.dilate(mismatch, np.ones((3, 3), np.uint8)))

    def _compare(self, luma: Array, motion: Motion) -> tuple[Array, Array]:
        """Return `luma` warped onto this part, and its mismatch over the one allowed."""
        there = motion.to_neighbour(self._points)
        seen = inside(there, luma.shape)
        warped = np.where(seen, sample(luma, there, cv2.INTER_LANCZOS4), self.luma)
        return warped, blur((blur(warped, _GUIDE_BLUR) - self._guide) ** 2, 1.5) / self._allowed
