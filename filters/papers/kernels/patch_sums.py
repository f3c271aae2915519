"""The inner loops of non-local means: patch distances by running sums, and the weighted average.

The lanes of a tile are a *group* of 4×4 neighbouring displacements into one frame. So the running
sums vectorise along both axes, and their cost does not depend on the patch.
"""

import numpy as np

from vidsr.core.frame import Array

from ...simd.decay import NEGLIGIBLE, decay
from ...simd.jit import inline, kernel
from ...simd.tiles import LANES, SIDE, filled, get, maximum, mean, minimum, put

ABSENT = np.float32(1e12)
"""Stands for a sample that is masked or outside the picture, and for a displacement not tried."""
IMPOSSIBLE = np.float32(1e10)
"""A cost from here up comes from an `ABSENT`."""
_FLOOR = np.float32(1.05 * np.exp(-NEGLIGIBLE))
_GROUPS_AT_ONCE = 32  # their column sums stay in the second-level cache


@kernel
def interleaved(frames: Array) -> Array:
    """Stack frames, and put each pixel's next rows beside it, so that a group is one load.

    The tile at [y, SIDE × x] then holds the pixel [y + lane % 4, x + lane // 4].
    """
    rows = frames.reshape(-1, frames.shape[2])
    out = np.zeros((len(rows), rows.shape[1], SIDE), np.float32)
    for y in range(len(rows) - SIDE + 1):
        for x in range(rows.shape[1]):
            for n in range(SIDE):
                out[y, x, n] = rows[np.uint32(y + n), x]
    return out.reshape(len(rows), -1)


@inline
def _aligned_zeros(rows: int, columns: int) -> Array:
    """Return tiles that each lie within one cache line."""
    flat = np.zeros((rows * columns + 1) * LANES, np.float32)
    skip = -np.int64(flat.ctypes.data // 4) % LANES
    return flat[skip : skip + rows * columns * LANES].reshape(rows, columns, LANES)


@inline
def _slide_down(
    columns: Array, estimate: Array, guides: Array, places: Array, starts: Array, moves: Array
) -> None:
    """Update the column sums of squared differences.

    Each of `moves` is a row of `estimate` and its row of `guides` that enter the patch, and the
    two that leave it, or -1.
    """
    for n in range(len(starts)):
        down, across = starts[n, 0], starts[n, 1]
        for move in range(len(moves)):
            entering, leaving = np.uint32(moves[move, 0]), np.uint32(max(moves[move, 2], 0))
            new_row, old_row = moves[move, 1] + down, moves[move, 3] + down
            share = np.float32(moves[move, 2] >= 0)
            for x in range(len(places)):
                new = get(guides, new_row, (places[x] + across) * SIDE) - estimate[entering, x]
                old = get(guides, old_row, (places[x] + across) * SIDE) - estimate[leaving, x]
                put(columns, n, x, get(columns, n, x) + new * new - old * share * old)


@inline
def _average_row(
    sums: Array,
    columns: Array,
    samples: Array,
    starts: Array,
    priors: Array,
    step: int,
    gain: np.float32,
    scratch: Array,
) -> None:
    """Slide the patch along a row, and add each group's weighted samples to `sums`."""
    count, width = len(starts), columns.shape[1] - step * (len(sums) - 1)
    distances, costs, values, spare = 0, 1, 2, 3
    for x in range(len(sums)):
        if x == 0:
            scratch[distances] = 0
            for column in range(width):
                for n in range(count):
                    put(scratch, distances, n, get(scratch, distances, n) + get(columns, n, column))
        else:
            for column in range((x - 1) * step, x * step):
                for n in range(count):
                    change = get(columns, n, column + width) - get(columns, n, column)
                    put(scratch, distances, n, get(scratch, distances, n) + change)
        lowest = filled(sums[x, 2])
        for n in range(count):
            value = get(samples, starts[n, 0], (starts[n, 1] + x) * SIDE)
            cost = get(scratch, distances, n) * gain + get(priors, 0, n)
            cost += maximum(value - IMPOSSIBLE, 0.0)
            put(scratch, costs, n, cost)
            put(scratch, values, n, value)
            lowest = minimum(lowest, cost)
        put(scratch, spare, 0, lowest)
        best = sums[x, 2]
        for lane in range(LANES):
            best = min(best, scratch[spare, 0, lane])
        # Weights are kept relative to the best so far: 4.17 is the same, and nothing underflows.
        total, weights = filled(0.0), filled(0.0)
        for n in range(count):
            weight = maximum(
                decay(minimum(get(scratch, costs, n) - best, NEGLIGIBLE)) - _FLOOR, 0.0
            )
            total += weight * get(scratch, values, n)
            weights += weight
        kept = max(decay(min(sums[x, 2] - best, NEGLIGIBLE)) - _FLOOR, np.float32(0))
        sums[x, 0] = sums[x, 0] * kept + mean(total)
        sums[x, 1] = sums[x, 1] * kept + mean(weights)
        sums[x, 2] = best


@kernel
def average_blocks(
    estimate: Array,
    guides: Array,
    samples: Array,
    groups: Array,
    priors: Array,
    tried: Array,
    block: int,
    margin: int,
    step: tuple[int, int],
    half: tuple[int, int],
    gain: np.float32,
) -> Array:
    """Return, for each pixel, (weighted sum, sum of weights, lowest cost) over the displacements.

    `samples` and `guides` are `interleaved` frames, with a `margin` around the pixels wanted.
    `estimate` and the guides are `step` times as fine as the samples, and a guide's rows and
    columns are sorted by phase. A patch reaches `half` of their pixels each way, and costs `gain`
    times its squared distance. `groups` holds (frame, down, across) of each group's first lane,
    `priors` what each lane costs besides, and ``tried[i, j]`` which groups a block tries.
    """
    rows, width = len(estimate) // step[0], estimate.shape[1] // step[1]
    sums = np.zeros((rows - 2 * margin, width - 2 * margin, 3), np.float32)
    sums[:, :, 2] = 2 * ABSENT
    fine = np.arange(guides.shape[1] // SIDE)
    places = fine % step[1] * width + fine // step[1]
    scratch = _aligned_zeros(4, _GROUPS_AT_ONCE)
    for i, j in np.ndindex(tried.shape[:2]):
        top, left = i * block, j * block
        bottom, right = min(top + block, sums.shape[0]), min(left + block, sums.shape[1])
        first = (left + margin) * step[1] - half[1]
        last = (right - 1 + margin) * step[1] + half[1] + 1
        own = estimate[:, first:last].copy()
        chosen = np.nonzero(tried[i, j])[0]
        for begin in range(0, len(chosen), _GROUPS_AT_ONCE):
            some = chosen[begin : begin + _GROUPS_AT_ONCE]
            guide_starts = np.empty((len(some), 2), np.int64)
            starts = np.empty_like(guide_starts)
            costs = _aligned_zeros(1, len(some))
            for n in range(len(some)):
                put(costs, 0, n, get(priors, 0, some[n]))
                guide_starts[n, 0] = groups[some[n], 0] * len(estimate) + groups[some[n], 1]
                guide_starts[n, 1] = groups[some[n], 2]
            columns = _aligned_zeros(len(some), last - first)
            highest = entered = (top + margin) * step[0] - half[0]
            for y in range(top, bottom):
                moves = np.empty(((y + margin) * step[0] + half[0] + 1 - entered, 4), np.int64)
                for move in moves:
                    old = entered - 2 * half[0] - 1
                    move[0], move[1] = entered, entered % step[0] * rows + entered // step[0]
                    move[2], move[3] = old, old % step[0] * rows + old // step[0]
                    if old < highest:
                        move[2], move[3] = -1, move[1]
                    entered += 1
                _slide_down(columns, own, guides, places[first:last], guide_starts, moves)
                for n in range(len(some)):
                    starts[n, 0] = groups[some[n], 0] * rows + groups[some[n], 1] + y + margin
                    starts[n, 1] = groups[some[n], 2] + left + margin
                wanted = sums[y, left:right]
                _average_row(wanted, columns, samples, starts, costs, step[1], gain, scratch)
    return sums
