"""Solving for the weights of the views, at the sixteen pixels of a tile at once."""

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import inline
from ...simd.tiles import (
    Tile,
    filled,
    get,
    maximum,
    put,
    put_all,
)

# What is kept of each view. It starts with right-hand sides: for each of the four phases the
# covariance with the goal, and then for each the value less the current view's.
SIDES = 0
_SOLVED = 8  # the same, less what nearer views explain
CHANGE, WRONG, ERROR, APART, _INVERSE = range(16, 21)
PAIRS = 21  # for each nearer view: the covariance, its entry in L × D, and that in L


@inline
def krige(work: Array, count: int, trust: np.float32) -> tuple[Tile, ...]:
    """Return each phase's estimate, how much each lowers the variance, and the disagreement.

    The covariance, plus `trust` times each view's error, is factored as L × D × Lᵀ. The eight
    sides are spelt out so that their sums overlap in the processor.
    """
    p = q = r = s = known_p = known_q = known_r = known_s = spread = filled(0)
    for t in range(count):
        a, b, c, d = get(work, t, 0), get(work, t, 1), get(work, t, 2), get(work, t, 3)
        e, f, g, h = get(work, t, 4), get(work, t, 5), get(work, t, 6), get(work, t, 7)
        diagonal = get(work, t, APART) * 2 + get(work, t, ERROR) * trust
        for u in range(t):
            scaled = get(work, t, PAIRS + 3 * u)
            for k in range(u):
                scaled -= get(work, t, PAIRS + 3 * k + 1) * get(work, u, PAIRS + 3 * k + 2)
            share = scaled * get(work, u, _INVERSE)
            put(work, t, PAIRS + 3 * u + 1, scaled)
            put(work, t, PAIRS + 3 * u + 2, share)
            diagonal -= share * scaled
            a, b = a - share * get(work, u, _SOLVED), b - share * get(work, u, _SOLVED + 1)
            c, d = c - share * get(work, u, _SOLVED + 2), d - share * get(work, u, _SOLVED + 3)
            e, f = e - share * get(work, u, _SOLVED + 4), f - share * get(work, u, _SOLVED + 5)
            g, h = g - share * get(work, u, _SOLVED + 6), h - share * get(work, u, _SOLVED + 7)
        inverse = 1 / maximum(diagonal, 1e-3)
        put(work, t, _INVERSE, inverse)
        put_all(work, t, _SOLVED, (a, b, c, d, e, f, g, h))
        p, q = p + a * inverse * e, q + b * inverse * f
        r, s = r + c * inverse * g, s + d * inverse * h
        known_p, known_q = known_p + a * inverse * a, known_q + b * inverse * b
        known_r, known_s = known_r + c * inverse * c, known_s + d * inverse * d
        spread += (e * e + f * f + g * g + h * h) * inverse
    return p, q, r, s, known_p, known_q, known_r, known_s, spread
