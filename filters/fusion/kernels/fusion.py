"""Probabilistic-motion fusion of aligned views, on a grid twice as fine as their samples.

Interpolating a view at some point of the scene gives the true value there only if one of its
samples falls on the point. Otherwise the error is a smooth, periodic function of the sub-pixel
phase, as strong as the local detail. Each view shows that function at one phase, with a variance
that grows with its mismatch. Kriging then gives the value at phase zero, and its variance.
Protter and Elad's 4.17 is the case in which views at unlike phases say nothing of each other.
"""

from collections.abc import Sequence

import numpy as np

from vidsr.core.frame import Array

from ...motion.view import (
    DOWN,
    OUTSIDE,
    PAD,
    STEPS,
    TWIN_TAPS,
    View,
    fetch_ahead,
    fetch_guide,
    fetch_phases,
    locate,
)
from ...networks.cells import ZERO
from ...simd.jit import inline, lean_kernel
from ...simd.tiles import (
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
from ...simd.vectors import address_of, aligned, floats_at
from .aliasing import FIELDS, FRAMES, Model, aliasing, in_float32, variogram, variograms
from .kriging import APART, CHANGE, ERROR, PAIRS, SIDES, WRONG, krige

PHASES = 4
"""Grid points for each sample: on it, half a pixel right, half a row on, and both."""
# Where the groups of `Planes.kriged` start, and how many of them there are.
GAIN, STDDEV, RELAXED_DELTA, SAMPLE_STDDEV = 1, 5, 8, 12
BASIC_PLANES, ALL_PLANES = 8, 16

NO_PARTNERS = (-1, -1)
_HALF = STEPS // 2
_RELAXED = 0.1  # the share of the mismatch that the relaxed estimate believes
_FLOOR = 0.1  # squared levels: rounding


@inline
def _blend(difference: Tile, pointwise: float) -> tuple[Tile, np.float32]:
    squared = difference * difference
    level = mean(squared)
    return squared * pointwise + level * (np.float32(1) - pointwise), level


@lean_kernel
def _fuse(
    addresses: Array,
    places: Array,
    partners: Array,
    energy: Array,
    table: Array,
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
            right = variogram(table, _HALF, across, down)
            below = variogram(table, beyond, across, down)
            aslant = variogram(table, beyond + _HALF, across, down)

            for t in range(views):
                pixel, phase = places[t, i, j, 0], places[t, i, j, 1]
                plane = floats_at(addresses[2 * t + 3], height, width)
                fetch_ahead(plane, pixel, 2 + row)
                difference = fetch_guide(plane, pixel, phase) - guide
                wrong, level = _blend(difference, model.pointwise)
                put(work, t, CHANGE, difference)
                put(work, t, WRONG, wrong)
                # An exact copy of the current view has nothing to add, not even its own noise.
                differs = (level > np.float32(1e-6)) | (partners[2 * t] >= 0)
                phases[t] = phase if differs else OUTSIDE

            count, best, detail = 0, filled(1e4), across + down
            steepness = 1 / (detail + power)
            for t in range(views):
                phase = phases[t]
                if phase & OUTSIDE:
                    continue
                wrong = get(work, t, WRONG)
                if partners[2 * t] >= 0:
                    # Opposite fields differ wherever detail is fine. Fields of one parity do not.
                    change = get(work, t, CHANGE) - get(work, partners[2 * t], CHANGE)
                    change = _blend(change, model.pointwise)[0]
                    change += get(work, partners[2 * t + 1], WRONG)
                    wrong = minimum(wrong, change) + wrong * 0.005
                best = minimum(best, wrong)
                wrong = maximum(wrong - forgiven, 0)
                wrong = wrong * (model.distrust + wrong * steepness) + detail * 0.001
                put(work, count, ERROR, wrong * (1 + model.ageing * np.float32(t >> 1)))

                pixel, plane = places[t, i, j, 0], floats_at(addresses[2 * t + 2], height, width)
                fetch_ahead(plane, pixel, 4 + row - upwards)
                seen = fetch_phases(plane, pixel, phase, twins, upwards)
                apart = variogram(table, phase, across, down)
                common = apart + power
                sides = (
                    filled(power),
                    right + common - variogram(table, phase + _HALF, across, down),
                    below + common - variogram(table, phase + beyond, across, down),
                    aslant + common - variogram(table, phase + beyond + _HALF, across, down),
                    seen[0] - own[0],
                    seen[1] - own[1],
                    seen[2] - own[2],
                    seen[3] - own[3],
                )
                put_all(work, count, SIDES, sides)
                put(work, count, APART, common)
                for u in range(count):
                    between = variogram(table, phase + STEPS - phases[u], across, down)
                    put(work, count, PAIRS + 3 * u, apart + get(work, u, APART) - between)
                phases[count] = phase
                count += 1

            for relaxed in range(fused // BASIC_PLANES):
                found = krige(work, count, np.float32(_RELAXED if relaxed else 1))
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
    Other views have `NO_PARTNERS`. There are `BASIC_PLANES` or `ALL_PLANES` of `steps`, the levels
    that a code is worth. The first plane is left unset.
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
        aligned((len(others), PAIRS + 3 * len(others), LANES)),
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
        variograms(model),
        TWIN_TAPS[-1 if current.parity else 1],
        bool(current.parity),
        np.float32(noise),
        in_float32(model),
        (1 / steps).astype(np.float32),
        scratch,
        grid,
        codes.view(np.uint32),
    )
    return grid
