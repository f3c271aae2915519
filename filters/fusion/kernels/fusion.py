"""Probabilistic-motion fusion of aligned views, on a grid twice as fine as their samples.

Interpolating a view at some point of the scene gives the true value there only if one of its
samples falls on the point. Otherwise the error is a smooth, periodic function of the sub-pixel
phase, as strong as the local detail. Each view shows that function at one phase, with a variance
that grows with its mismatch. Kriging then gives the value at phase zero, and its variance.
Protter and Elad's 4.17 is the case in which views at unlike phases say nothing of each other.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidsr.core.frame import Array

from ...kernels.jit import inline, lean_kernel
from ...kernels.smoothing import gauss, smooth
from ...kernels.tiles import (
    LANES,
    SIDE,
    Tile,
    filled,
    get,
    maximum,
    mean,
    minimum,
    put,
    put_all,
    put_bytes,
    read,
    sqrt,
    write,
)
from ...kernels.vectors import address_of, aligned, floats_at
from ...kernels.view import (
    DOWN,
    OUTSIDE,
    PAD,
    PHASE_MASK,
    STEPS,
    TWIN_TAPS,
    View,
    fetch_ahead,
    fetch_guide,
    fetch_phases,
    locate,
)
from ...networks.cells import ZERO

PHASES = 4
"""Grid points for each sample: on it, half a pixel right, half a row on, and both."""
# The planes of the evidence, all in levels.
DETAIL = 0  # the current view without its local mean
GAIN = 1  # for each phase: the fused value, less the current view's interpolation
STDDEV = 5  # for each phase but the first: the deviation of the fused value
RELAXED_DELTA = 8  # for each phase: what trusting the neighbours much more would add
SAMPLE_STDDEV = 12  # the deviation of the fused value at the sample itself
NOISE, BEST_MISMATCH, SPREAD = 13, 14, 15
BRIEF_PLANES, ALL_PLANES = 8, 16
SIGNED = [DETAIL, *range(GAIN, GAIN + PHASES), *range(RELAXED_DELTA, RELAXED_DELTA + PHASES)]
"""The planes that change sign with the picture."""

NO_PARTNERS = (-1, -1)
# What is kept of each view for one tile. The first two are right-hand sides, one for each phase.
_LINK, _RESIDUAL = 0, PHASES  # the covariance with the goal; the value less the current view's
_SOLVED = 2 * PHASES  # both of them, less what nearer views explain
_CHANGE, _WRONG, _ERROR, _APART, _INVERSE = range(4 * PHASES, 4 * PHASES + 5)
_PAIRS = _INVERSE + 1  # for each nearer view: the covariance, its entry in L × D, and that in L
_HALF = STEPS // 2
_LOCAL = gauss(7, 1.5)
_RELAXED = 0.1  # the share of the mismatch that the relaxed estimate believes
_FLOOR = 0.1  # squared levels: rounding


class Model(NamedTuple):
    """The statistics that kriging assumes. They were fitted to drawn scenes."""

    alias_across: float
    """Variance of the aliasing, for each unit of squared second difference."""
    alias_down: float
    alias_diagonal: float
    """As a share of the other two."""
    overtone_across: float
    """The share of the aliasing that repeats twice for each pixel."""
    overtone_down: float
    forgiven_noise: float
    """The mismatch that noise explains, for each unit of its variance."""
    pointwise: float
    """How much a pixel's own mismatch counts, against its tile's."""
    distrust: float
    """Variance of a view's error, for each unit of mismatch."""
    ageing: float
    """By what share that grows with each step in time."""


FRAMES = Model(0.03, 0.03, 0.05, 0.1, 0.05, 0.3, 0.4, 4.5, 0.7)
FIELDS = Model(0.012, 0.03, 0.02, 0.1, 0.05, 0.1, 0.3, 2.5, 3.0)


@functools.cache
def _variograms(model: Model) -> Array:
    """Return, for each difference in phase, the factors of the aliasing across and down."""
    angle = 2 * np.pi * np.arange(DOWN) / STEPS
    y, x = (
        (1 - overtone) * np.cos(angle) + overtone * np.cos(2 * angle)
        for overtone in (model.overtone_down, model.overtone_across)
    )
    y = y[:STEPS, None]
    both = (1 - x * y) * model.alias_diagonal
    return np.stack([1 - x + both, 1 - y + both], -1).astype(np.float32).reshape(-1)


@functools.cache
def _in_float32(model: Model) -> Model:
    return Model(*np.array(model, np.float32))


@inline
def _variogram(table: Array, phase: int, across: Tile, down: Tile) -> Tile:
    """Half the expected squared difference between interpolations whose phases differ so."""
    at = np.uintp(2 * (phase & PHASE_MASK))
    return across * table[at] + down * table[at + np.uintp(1)]


@inline
def _blend(difference: Tile, pointwise: float) -> tuple[Tile, np.float32]:
    squared = difference * difference
    level = mean(squared)
    return squared * pointwise + level * (np.float32(1) - pointwise), level


@inline
def _krige(work: Array, count: int, trust: np.float32) -> tuple[Tile, ...]:
    """Return each phase's estimate, how much each lowers the variance, and the disagreement.

    The covariance, plus `trust` times each view's error, is factored as L × D × Lᵀ. The eight
    sides are spelt out so that their sums overlap in the processor.
    """
    p = q = r = s = known_p = known_q = known_r = known_s = spread = filled(0)
    for t in range(count):
        a, b, c, d = get(work, t, 0), get(work, t, 1), get(work, t, 2), get(work, t, 3)
        e, f, g, h = get(work, t, 4), get(work, t, 5), get(work, t, 6), get(work, t, 7)
        diagonal = get(work, t, _APART) * 2 + get(work, t, _ERROR) * trust
        for u in range(t):
            scaled = get(work, t, _PAIRS + 3 * u)
            for k in range(u):
                scaled -= get(work, t, _PAIRS + 3 * k + 1) * get(work, u, _PAIRS + 3 * k + 2)
            share = scaled * get(work, u, _INVERSE)
            put(work, t, _PAIRS + 3 * u + 1, scaled)
            put(work, t, _PAIRS + 3 * u + 2, share)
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


@lean_kernel
def _fuse(
    addresses: Array,
    places: Array,
    partners: Array,
    energy: Array,
    variograms: Array,
    twins: Array,
    upwards: bool,
    noise: np.float32,
    model: Model,
    gains: Array,
    scratch: tuple[Array, ...],
    grid: Array,
    codes: Array,
) -> None:
    views, rows, columns, _ = places.shape
    height, width = rows * SIDE + 2 * PAD, columns * SIDE + 2 * PAD
    # A row of tiles is gathered in the cache. Writing to so many planes at once would stall.
    work, facts, values, row_bytes, row_words, phases = scratch
    power = np.float32(2) * noise * noise + np.float32(_FLOOR)
    forgiven = noise * noise * model.forgiven_noise
    current, current_guide = (
        floats_at(addresses[0], height, width),
        floats_at(addresses[1], height, width),
    )
    fused = len(gains)
    beyond = _HALF * DOWN  # half a row up and half a row down are one phase

    for i in range(rows):
        for j in range(columns):
            top, left = i * SIDE, j * SIDE
            across, down = read(energy, top, left), read(energy, rows * SIDE + top, left)
            guide = read(current_guide, top + PAD, left + PAD)
            pixel, row = (top + PAD) * width + left + PAD, j & 3
            own = fetch_phases(current, pixel, 0, twins, upwards)
            fetch_ahead(current, pixel, 4 + row - upwards)
            fetch_ahead(current_guide, pixel, row)
            fetch_ahead(energy, left, top + row)
            fetch_ahead(energy, left, rows * SIDE + top + row)
            right = _variogram(variograms, _HALF, across, down)
            below = _variogram(variograms, beyond, across, down)
            aslant = _variogram(variograms, beyond + _HALF, across, down)

            for t in range(views):
                pixel, phase = places[t, i, j, 0], places[t, i, j, 1]
                plane = floats_at(addresses[2 * t + 3], height, width)
                fetch_ahead(plane, pixel, 2 + row)
                difference = fetch_guide(plane, pixel, phase) - guide
                wrong, level = _blend(difference, model.pointwise)
                put(work, t, _CHANGE, difference)
                put(work, t, _WRONG, wrong)
                # An exact copy of the current view has nothing to add, not even its own noise.
                differs = (level > np.float32(1e-6)) | (partners[2 * t] >= 0)
                phases[t] = phase if differs else OUTSIDE

            count, best, detail = 0, filled(1e4), across + down
            steepness = 1 / (detail + power)
            for t in range(views):
                phase = phases[t]
                if phase & OUTSIDE:
                    continue
                wrong = get(work, t, _WRONG)
                if partners[2 * t] >= 0:
                    # Opposite fields differ wherever detail is fine. Fields of one parity do not.
                    change = get(work, t, _CHANGE) - get(work, partners[2 * t], _CHANGE)
                    change = _blend(change, model.pointwise)[0]
                    change += get(work, partners[2 * t + 1], _WRONG)
                    wrong = minimum(wrong, change) + wrong * 0.005
                best = minimum(best, wrong)
                wrong = maximum(wrong - forgiven, 0)
                wrong = wrong * (model.distrust + wrong * steepness) + detail * 0.001
                put(work, count, _ERROR, wrong * (1 + model.ageing * np.float32(t >> 1)))

                pixel, plane = places[t, i, j, 0], floats_at(addresses[2 * t + 2], height, width)
                fetch_ahead(plane, pixel, 4 + row - upwards)
                seen = fetch_phases(plane, pixel, phase, twins, upwards)
                apart = _variogram(variograms, phase, across, down)
                common = apart + power
                sides = (
                    filled(power),
                    right + common - _variogram(variograms, phase + _HALF, across, down),
                    below + common - _variogram(variograms, phase + beyond, across, down),
                    aslant + common - _variogram(variograms, phase + beyond + _HALF, across, down),
                    seen[0] - own[0],
                    seen[1] - own[1],
                    seen[2] - own[2],
                    seen[3] - own[3],
                )
                put_all(work, count, _LINK, sides)
                put(work, count, _APART, common)
                for u in range(count):
                    between = _variogram(variograms, phase + STEPS - phases[u], across, down)
                    put(work, count, _PAIRS + 3 * u, apart + get(work, u, _APART) - between)
                phases[count] = phase
                count += 1

            for relaxed in range(fused // BRIEF_PLANES):
                found = _krige(work, count, np.float32(_RELAXED if relaxed else 1))
                p, q, r, s = found[0], found[1], found[2], found[3]
                if relaxed:
                    p, q = p - get(facts, 0, GAIN), q - get(facts, 0, GAIN + 1)
                    r, s = r - get(facts, 0, GAIN + 2), s - get(facts, 0, GAIN + 3)
                    put_all(facts, 0, RELAXED_DELTA, (p, q, r, s))
                    continue
                put_all(values, j, 0, (own[0] + p, own[1] + q, own[2] + r, own[3] + s))
                gains_and_stddevs = (
                    p,
                    q,
                    r,
                    s,
                    sqrt(maximum(right * 2 + power - found[5], 0)),
                    sqrt(maximum(below * 2 + power - found[6], 0)),
                    sqrt(maximum(aslant * 2 + power - found[7], 0)),
                )
                put_all(facts, 0, GAIN, gains_and_stddevs)
                if fused == ALL_PLANES:
                    others = (
                        sqrt(maximum(power - found[4], 0)),
                        filled(noise),
                        sqrt(best) if count else filled(0),
                        sqrt(found[8] * (np.float32(16) / np.float32(max(count, 1)))),
                    )
                    put_all(facts, 0, SAMPLE_STDDEV, others)
            for n in range(GAIN, fused):
                level = minimum(maximum(get(facts, 0, n) * gains[n] + (ZERO + 0.5), 1), 255)
                put_bytes(row_bytes, n, j * LANES, level)

        for n in range(PHASES):
            plane = grid[n]
            for j in range(columns):
                write(plane, i * SIDE, j * SIDE, get(values, j, n))
        for n in range(GAIN, fused):
            for y in range(SIDE):
                words, out = row_words[n, y:], codes[n, i * SIDE + y]
                for j in range(columns):
                    out[j] = words[SIDE * j]


@lean_kernel
def _curvatures(samples: Array, across: np.float32, down: np.float32, out: Array) -> None:
    for y in range(out.shape[1]):
        above, row, below = samples[PAD + y - 1], samples[PAD + y], samples[PAD + y + 1]
        level, upright = out[0, y], out[1, y]
        for x in range(len(level)):
            twice = row[PAD + x] + row[PAD + x]
            bend = row[PAD + x - 1] + row[PAD + x + 1] - twice
            level[x] = bend * bend * across
            bend = above[PAD + x] + below[PAD + x] - twice
            upright[x] = bend * bend * down


def aliasing(view: View, model: Model) -> Array:
    """Return the local variance of the interpolation's error, across and down."""
    squares = aligned((2, *(SIDE * count for count in view.tiles)))
    _curvatures(view.samples, np.float32(model.alias_across), np.float32(model.alias_down), squares)
    return smooth(squares, _LOCAL)


def fuse_views(
    current: View,
    others: Sequence[View],
    flows: Sequence[Array],
    partners: Sequence[tuple[int, int]],
    noise: float,
    steps: Array,
    codes: Array,
) -> Array:
    """Return the fused values (PHASES, H, W), and give the evidence to `codes` (planes, H, W).

    H and W are the view's, rounded up to whole tiles. A bottom field's second row of phases lies
    above its samples. A field of the other parity has two `partners`, as indices into `others`:
    one of its own parity and one of the current field's. The nearest views come first.
    Other views have `NO_PARTNERS`. There are `BRIEF_PLANES` or `ALL_PLANES` of `steps`, the levels
    that a code is worth. The plane `DETAIL` is left unset.
    """
    (rows, columns), views = current.tiles, [current, *others]
    if any(view.shape != current.shape for view in others):
        raise ValueError("the views differ in size")
    if codes.shape != (len(steps), rows * SIDE, columns * SIDE):
        raise ValueError("the codes do not fit the view")
    model = FRAMES if current.parity is None else FIELDS
    energy = aliasing(current, model)
    places = np.empty((len(others), rows, columns, 2), np.int32)
    for flow, out in zip(flows, places, strict=True):
        locate(flow, out)
    grid = aligned((PHASES, *energy.shape[1:]))
    row = aligned((len(steps), columns * LANES), np.uint8)
    scratch = (
        aligned((len(others), _PAIRS + 3 * len(others), LANES)),
        aligned((1, ALL_PLANES, LANES)),
        aligned((columns, PHASES, LANES)),
        row,
        row.view(np.uint32),
        np.empty(len(others), np.intp),
    )
    _fuse(
        np.array([address_of(p) for view in views for p in (view.samples, view.guide)], np.intp),
        places,
        np.array(partners, np.intp).reshape(-1),
        energy.reshape(-1, energy.shape[2]),
        _variograms(model),
        TWIN_TAPS[-1 if current.parity else 1],
        bool(current.parity),
        np.float32(noise),
        _in_float32(model),
        (1 / steps).astype(np.float32),
        scratch,
        grid,
        codes.view(np.uint32),
    )
    return grid
