"""Protter and Elad's equations 4.17 to 4.19, one loop for each sum: for tests and timing."""

import math

import numba
import numpy as np

from vidsr.core.frame import Array


def plain_fusion(
    z: Array,
    frames: Array,
    masks: Array,
    enlarged: Array | None,
    *,
    current: int,
    scale: int,
    patch: int,
    search: int,
    sigma: float,
    falloff: float = math.inf,
) -> Array:
    """Return the next z. Patches are of `enlarged`, the paper's Y, if given, and else of `frames`.

    The sample [k, l] lies on z's pixel ``scale * [k, l] + (scale - 1) // 2``.
    """
    margin = scale * (patch + 1)
    edges = [(0, 0), (margin, margin), (margin, margin)]
    guides = np.pad(frames if enlarged is None else enlarged, edges, "edge")
    padded, most = np.pad(z, margin, "edge"), search * scale + scale // 2
    low, half = enlarged is None, patch // 2
    result: Array = _loops(
        padded, guides, margin, frames, masks, low, current, scale, half, most, sigma, falloff
    )
    return result


@numba.njit(cache=True)
def _loops(
    z: Array,
    guides: Array,
    margin: int,
    frames: Array,
    masks: Array,
    low: bool,
    current: int,
    s: int,
    half: int,
    most: int,
    sigma: float,
    falloff: float,
) -> Array:
    out = z[margin:-margin, margin:-margin].copy()
    origin, stride = (s - 1) // 2, s if low else 1
    for i, j in np.ndindex(out.shape):
        top = bottom = 0.0
        for t in range(len(frames)):
            for k in range(
                max(-((most + origin - i) // s), 0),
                min((i + most - origin) // s + 1, frames.shape[1]),
            ):
                for n in range(
                    max(-((most + origin - j) // s), 0),
                    min((j + most - origin) // s + 1, frames.shape[2]),
                ):
                    if not masks[t, k, n]:
                        continue
                    y, x = (k, n) if low else (s * k + origin, s * n + origin)
                    distance = 0.0
                    for a in range(-half, half + 1):
                        for b in range(-half, half + 1):
                            own = z[margin + i + stride * a, margin + j + stride * b]
                            distance += (own - guides[t, margin + y + a, margin + x + b]) ** 2
                    moved = (s * k + origin - i) ** 2 + (s * n + origin - j) ** 2
                    f = math.exp(-(moved + (t - current) ** 2) / (2 * falloff**2))
                    weight = math.exp(-distance / (2 * half + 1) ** 2 / (2 * sigma**2)) * f
                    top += weight * frames[t, k, n]
                    bottom += weight
        if bottom:
            out[i, j] = top / bottom
    return out
