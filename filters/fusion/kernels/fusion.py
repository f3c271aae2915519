"""Probabilistic-motion fusion of aligned views, on a grid twice as fine as their samples.

Interpolating a view at some point of the scene gives the true value there only if one of its
samples falls on the point. Otherwise the error is a smooth, periodic function of the sub-pixel
phase, as strong as the local detail. Each view shows that function at one phase, with a variance
that grows with its mismatch. Kriging then gives the value at phase zero, and its variance.
Protter and Elad's 4.17 is the case in which views at unlike phases say nothing of each other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numba
import numpy as np

from vidsr.core.frame import Array

from ...kernels.jit import inline, kernel
from ...kernels.tiles import (
    LANES,
    SIDE,
    Tile,
    filled,
    floats_at,
    get,
    maximum,
    mean,
    minimum,
    put,
    read,
    sqrt,
    write,
)
from ...kernels.view import PAD, STEPS, View, fetch_ahead, fetch_guide, fetch_twice, locate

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
_SIDES = 2 * PHASES  # for each view and phase: its covariance with the goal, then its residual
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


@inline
def _variogram(shape: Array, dy: int, dx: int, across: Tile, down: Tile, both: Tile) -> Tile:
    """Half the expected squared difference between interpolations whose phases differ so."""
    y, x = shape[0, dy % STEPS], shape[1, dx % STEPS]
    one = np.float32(1)
    return across * (one - x) + down * (one - y) + both * (one - x * y)


@inline
def _whiten(
    covariance: Array, variance: Array, sides: Array, count: int, trust: float, work: Array
) -> None:
    """Factor the covariance, plus `trust` times each view's mismatch, and divide `sides` by that.

    A row of `work` gets the view's eight sides, then its row of the Cholesky factor with the
    diagonal inverted. The sides are spelt out so that their sums overlap in the processor.
    """
    for t in range(count):
        a, b, c, d = get(sides, t, 0), get(sides, t, 1), get(sides, t, 2), get(sides, t, 3)
        e, f, g, h = get(sides, t, 4), get(sides, t, 5), get(sides, t, 6), get(sides, t, 7)
        diagonal = get(covariance, t, t) + get(variance, 0, t) * trust
        for u in range(t):
            value = get(covariance, t, u)
            for k in range(_SIDES, _SIDES + u):
                value -= get(work, t, k) * get(work, u, k)
            value *= get(work, u, _SIDES + u)
            put(work, t, _SIDES + u, value)
            diagonal -= value * value
            a, b = a - value * get(work, u, 0), b - value * get(work, u, 1)
            c, d = c - value * get(work, u, 2), d - value * get(work, u, 3)
            e, f = e - value * get(work, u, 4), f - value * get(work, u, 5)
            g, h = g - value * get(work, u, 6), h - value * get(work, u, 7)
        inverse = 1 / sqrt(maximum(diagonal, 1e-3))
        put(work, t, _SIDES + t, inverse)
        put(work, t, 0, a * inverse)
        put(work, t, 1, b * inverse)
        put(work, t, 2, c * inverse)
        put(work, t, 3, d * inverse)
        put(work, t, 4, e * inverse)
        put(work, t, 5, f * inverse)
        put(work, t, 6, g * inverse)
        put(work, t, 7, h * inverse)


@inline
def _krige(work: Array, count: int, phase: int) -> tuple[Tile, Tile, Tile]:
    """Return one phase's estimate, how much it lowers the variance, and the views' disagreement."""
    estimate, explained, spread = filled(0), filled(0), filled(0)
    for t in range(count):
        link, residual = get(work, t, phase), get(work, t, PHASES + phase)
        estimate += link * residual
        explained += link * link
        spread += residual * residual
    return estimate, explained, spread


def _scratch(rows: int, columns: int) -> Array:
    """Return room for tiles, each on a cache line of its own."""
    room = np.empty((rows * columns + 1) * LANES, np.float32)
    start = -(room.ctypes.data // 4) % LANES
    return room[start : start + rows * columns * LANES].reshape(rows, columns, LANES)


@inline
def _blend(difference: Tile, pointwise: float) -> Tile:
    squared = difference * difference
    return squared * pointwise + mean(squared) * (1 - pointwise)


@kernel
def _fuse(
    addresses: Array,
    flows: Array,
    partners: Array,
    energy: Array,
    shape: Array,
    half_row: int,
    noise: float,
    model: Model,
    evidence: Array,
    grid: Array,
    scratch: tuple[Array, ...],
    gathered: Array,
    places: Array,
) -> None:
    views, rows, columns, _ = flows.shape
    padded = (rows * SIDE + 2 * PAD, columns * SIDE + 2 * PAD)
    covariance, sides, work, variance, seen, own = scratch
    power = np.float32(2 * noise * noise + _FLOOR)
    forgiven = np.float32(noise * noise * model.forgiven_noise)
    current = numba.carray(floats_at(addresses[0, 0]), padded)
    current_guide = numba.carray(floats_at(addresses[0, 1]), padded)
    energy_across, energy_down = energy[0], energy[1]
    full = len(evidence) == ALL_PLANES
    # A row of tiles is gathered in the cache. Writing to so many planes at once would stall.
    values, facts = gathered[: PHASES * SIDE], gathered[PHASES * SIDE :]
    usable, used = places[2], places[3]

    for i in range(rows):
        for j in range(columns):
            top, left = i * SIDE, j * SIDE
            y0, x0 = (top + PAD) * STEPS, (left + PAD) * STEPS
            across, down = read(energy_across, top, left), read(energy_down, top, left)
            both = (across + down) * model.alias_diagonal
            guide = read(current_guide, top + PAD, left + PAD)
            for phase in range(0, PHASES, 2):
                dy = phase // 2 * half_row
                on, between = fetch_twice(current, y0 + dy, x0)
                put(own, 0, phase, on)
                put(own, 0, phase + 1, between)
            for phase in range(PHASES):
                dy, dx = phase // 2 * half_row, phase % 2 * (STEPS // 2)
                put(own, 1, phase, _variogram(shape, dy, dx, across, down, both))

            for t in range(views):
                y, inside_y = locate(i, flows[t, i, j, 1], rows)
                x, inside_x = locate(j, flows[t, i, j, 0], columns)
                plane = numba.carray(floats_at(addresses[t + 1, 1]), padded)
                fetch_ahead(plane, y - STEPS, x)
                difference = fetch_guide(plane, y, x) - guide
                put(seen, 0, t, difference)
                put(seen, 1, t, _blend(difference, model.pointwise))
                places[0, t], places[1, t] = y, x
                # An exact copy of the current view has nothing to add, not even its own noise.
                differs = mean(difference * difference) > 1e-6 or partners[t, 0] >= 0
                usable[t] = inside_y and inside_x and differs

            count, best = 0, filled(1e4)
            steepness = 1 / (across + down + power)
            for t in range(views):
                if not usable[t]:
                    continue
                wrong = get(seen, 1, t)
                if partners[t, 0] >= 0:
                    # Opposite fields differ wherever detail is fine. Fields of one parity do not.
                    change = get(seen, 0, t) - get(seen, 0, partners[t, 0])
                    change = _blend(change, model.pointwise) + get(seen, 1, partners[t, 1])
                    wrong = minimum(wrong, change) + wrong * 0.005
                best = minimum(best, wrong)
                wrong = maximum(wrong - forgiven, 0)
                wrong = wrong * (model.distrust + wrong * steepness) + (across + down) * 0.001
                wrong *= 1 + model.ageing * (t // 2)
                put(variance, 0, count, wrong)
                used[count] = t
                y, x = places[0, t], places[1, t]
                apart = _variogram(shape, y, x, across, down, both)
                put(variance, 1, count, apart)
                plane = numba.carray(floats_at(addresses[t + 1, 0]), padded)
                fetch_ahead(plane, y, x)
                for phase in range(0, PHASES, 2):
                    on, between = fetch_twice(plane, y + phase // 2 * half_row, x)
                    put(sides, count, PHASES + phase, on - get(own, 0, phase))
                    put(sides, count, PHASES + phase + 1, between - get(own, 0, phase + 1))
                for phase in range(PHASES):
                    dy, dx = phase // 2 * half_row, phase % 2 * (STEPS // 2)
                    missed = _variogram(shape, y + dy, x + dx, across, down, both)
                    put(sides, count, phase, get(own, 1, phase) + apart - missed + power)
                for u in range(count):
                    dy, dx = y - places[0, used[u]], x - places[1, used[u]]
                    between = _variogram(shape, dy, dx, across, down, both)
                    put(covariance, count, u, apart + get(variance, 1, u) - between + power)
                put(covariance, count, count, (apart + power) * 2)
                count += 1

            spread = filled(0)
            for relaxed in range(1 + full):
                trust = _RELAXED if relaxed else 1.0
                _whiten(covariance, variance, sides, count, trust, work)
                for phase in range(PHASES):
                    estimate, explained, disagreement = _krige(work, count, phase)
                    if relaxed:
                        added = estimate - get(own, 1, phase)
                        write(facts, (RELAXED_DELTA + phase) * SIDE, left, added)
                        continue
                    stddev = sqrt(maximum(get(own, 1, phase) * 2 + power - explained, 0))
                    write(values, phase * SIDE, left, get(own, 0, phase) + estimate)
                    write(facts, (GAIN + phase) * SIDE, left, estimate)
                    if phase or full:
                        index = STDDEV + phase - 1 if phase else SAMPLE_STDDEV
                        write(facts, index * SIDE, left, stddev)
                    put(own, 1, phase, estimate)
                    spread += disagreement
            if full:
                closest = sqrt(best) if count else filled(0)
                write(facts, NOISE * SIDE, left, filled(noise))
                write(facts, BEST_MISMATCH * SIDE, left, closest)
                write(facts, SPREAD * SIDE, left, sqrt(spread / max(count, 1)) * 4)
        for row in range(len(gathered)):
            index = row // SIDE
            if index != PHASES + DETAIL:
                source, y = gathered[row], i * SIDE + row % SIDE
                target = grid[index, y] if index < PHASES else evidence[index - PHASES, y]
                for x in range(len(source)):
                    target[x] = source[x]


def aliasing(view: View, model: Model) -> Array:
    """Return the local variance of the interpolation's error, across and down."""
    body = view.samples[PAD:-PAD, PAD:-PAD]
    second, one = np.array([1, -2, 1], np.float32), np.ones(1, np.float32)
    energy = np.empty((2, *body.shape), np.float32)
    taps = (second * model.alias_across**0.5, one), (one, second * model.alias_down**0.5)
    for plane, (across, down) in zip(energy, taps, strict=True):
        cv2.sepFilter2D(body, -1, across, down, plane)
        cv2.GaussianBlur(np.square(plane, out=plane), (7, 7), 1.5, plane)
    return energy


def fuse_views(
    current: View,
    others: Sequence[View],
    flows: Sequence[Array],
    partners: Sequence[tuple[int, int]],
    noise: float,
    planes: int = ALL_PLANES,
    room: int = 0,
) -> tuple[Array, Array]:
    """Return the fused values (PHASES, H, W) and the evidence (`planes`, H, W).

    H and W are the view's, rounded up to whole tiles. A bottom field's second row of phases lies
    above its samples. A field of the other parity has two `partners`, as indices into `others`:
    one of its own parity and one of the current field's. The nearest views come first.
    Other views have `NO_PARTNERS`. The evidence has `room` for more planes, which are left unset.
    """
    views = [current, *others]
    if any(view.shape != current.shape for view in others):
        raise ValueError("the views differ in size")
    model = FRAMES if current.parity is None else FIELDS
    energy = aliasing(current, model)
    angle = 2 * np.pi * np.arange(STEPS) / STEPS
    overtones = np.array([[model.overtone_down], [model.overtone_across]])
    shape = (1 - overtones) * np.cos(angle) + overtones * np.cos(2 * angle)
    evidence = np.empty((max(planes, room), *energy.shape[1:]), np.float32)
    grid = np.empty((PHASES, *energy.shape[1:]), np.float32)
    size = max(len(others), 1)
    by_view = (size, size), (size, _SIDES), (size, _SIDES + size)
    _fuse(
        np.array([(view.samples.ctypes.data, view.guide.ctypes.data) for view in views], np.uintp),
        np.array(flows, np.float32).reshape(len(others), *current.tiles, 2),
        np.array(partners, np.int64).reshape(len(others), 2),
        energy,
        shape.astype(np.float32),
        -STEPS // 2 if current.parity else STEPS // 2,
        float(noise),
        model,
        evidence[:planes],
        grid,
        tuple(_scratch(*shape) for shape in (*by_view, (2, size), (2, size), (2, PHASES))),
        np.empty(((PHASES + planes) * SIDE, grid.shape[2]), np.float32),
        np.empty((4, size), np.int64),
    )
    body = current.samples[PAD:-PAD, PAD:-PAD]
    cv2.subtract(body, cv2.blur(body, (5, 5)), evidence[DETAIL])
    return grid, evidence


@kernel
def interleave(grid: Array, rows: int, columns: int, upwards: bool) -> Array:
    """Return the phases as one plane of twice `rows` by twice `columns`."""
    out = np.empty((2 * rows, 2 * columns), np.float32)
    for y in range(2 * rows):
        phase = 2 * ((y + upwards) % 2)
        row, even, odd = out[y], grid[phase, y // 2], grid[phase + 1, y // 2]
        for x in range(columns):
            row[2 * x], row[2 * x + 1] = even[x], odd[x]
    return out
