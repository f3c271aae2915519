"""The inner loops of non-local means: patch distances by running sums, and the weighted average.

The lanes of a tile are a *group* of 4×4 neighbouring displacements into one frame. So the running
sums vectorise along both axes, and their cost does not depend on the patch.
"""

import numpy as np

from vidsr.frame import Array

from .decay import NEGLIGIBLE, decay
from .jit import inline, kernel
from .tiles import LANES, filled, get, least, mean, most, put, read

ABSENT = np.float32(1e12)
"""Stands for a sample that is masked or outside the picture, and for a displacement not tried."""
IMPOSSIBLE = np.float32(1e10)
"""A cost from here up comes from an `ABSENT`."""
_FLOOR = np.float32(1.05 * np.exp(-NEGLIGIBLE))
_GROUPS_AT_ONCE = 32  # their column sums stay in the second-level cache


@inline
def _add_row(
    columns: Array, estimate: Array, guides: Array, places: Array, starts: Array, sign: float
) -> None:
    """Add one row of squared differences to the column sums, or take it away."""
    for x in range(len(columns)):
        own, place = estimate[x], places[x]
        for n in range(len(starts)):
            difference = read(guides, starts[n, 0], starts[n, 1] + place) - own
            put(columns, x, n, get(columns, x, n) + difference * sign * difference)


@inline
def _average_row(
    sums: Array,
    columns: Array,
    samples: Array,
    starts: Array,
    priors: Array,
    step: int,
    gain: float,
    scratch: Array,
) -> None:
    """Slide the patch along a row, and add each group's weighted samples to `sums`."""
    count, width = len(starts), len(columns) - step * (len(sums) - 1)
    distances, costs, values, spare = 0, 1, 2, 3
    for x in range(len(sums)):
        if x == 0:
            scratch[distances] = 0
            for column in range(width):
                for n in range(count):
                    put(scratch, distances, n, get(scratch, distances, n) + get(columns, column, n))
        else:
            for column in range((x - 1) * step, x * step):
                for n in range(count):
                    change = get(columns, column + width, n) - get(columns, column, n)
                    put(scratch, distances, n, get(scratch, distances, n) + change)
        lowest = filled(sums[x, 2])
        for n in range(count):
            value = read(samples, starts[n, 0], starts[n, 1] + x)
            cost = get(scratch, distances, n) * gain + get(priors, 0, n)
            cost += most(value - IMPOSSIBLE, 0.0)
            put(scratch, costs, n, cost)
            put(scratch, values, n, value)
            lowest = least(lowest, cost)
        put(scratch, spare, 0, lowest)
        best = sums[x, 2]
        for lane in range(LANES):
            best = min(best, scratch[spare, 0, lane])
        # Weights are kept relative to the best so far: 4.17 is the same, and nothing underflows.
        total, weights = filled(0.0), filled(0.0)
        for n in range(count):
            weight = most(decay(least(get(scratch, costs, n) - best, NEGLIGIBLE)) - _FLOOR, 0.0)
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
    gain: float,
) -> Array:
    """Return, for each pixel, (weighted sum, sum of weights, lowest cost) over the displacements.

    `samples` is (frames, rows, columns), with a `margin` around the pixels wanted. `estimate` and
    each of `guides` cover the same area `step` times as finely; `guides` has its rows and columns
    sorted by phase. A patch reaches `half` of their pixels each way, and costs `gain` times its
    squared distance. `groups` holds (frame, down, across) of each group's first lane, `priors`
    what each lane costs besides, and ``tried[i, j]`` which groups the block (i, j) tries.
    """
    _, rows, width = samples.shape
    sums = np.zeros((rows - 2 * margin, width - 2 * margin, 3), np.float32)
    sums[:, :, 2] = 2 * ABSENT
    all_guides, all_samples = guides.reshape(-1, guides.shape[2]), samples.reshape(-1, width)
    fine = np.arange(guides.shape[2])
    places = fine % step[1] * width + fine // step[1]
    scratch = np.empty((4, _GROUPS_AT_ONCE, LANES), np.float32)
    for i, j in np.ndindex(tried.shape[:2]):
        top, left = i * block, j * block
        bottom, right = min(top + block, sums.shape[0]), min(left + block, sums.shape[1])
        first = (left + margin) * step[1] - half[1]
        last = (right - 1 + margin) * step[1] + half[1] + 1
        chosen = np.nonzero(tried[i, j])[0]
        for begin in range(0, len(chosen), _GROUPS_AT_ONCE):
            some = chosen[begin : begin + _GROUPS_AT_ONCE]
            starts = np.empty((len(some), 2), np.int64)
            costs = np.empty((1, len(some), LANES), np.float32)
            for n in range(len(some)):
                put(costs, 0, n, get(priors, 0, some[n]))
            columns = np.zeros((last - first, len(some), LANES), np.float32)
            entering = leaving = (top + margin) * step[0] - half[0]
            for y in range(top, bottom):
                centre = (y + margin) * step[0]
                while entering <= centre + half[0] or leaving < centre - half[0]:
                    if entering <= centre + half[0]:
                        row, sign, entering = entering, np.float32(1), entering + 1
                    else:
                        row, sign, leaving = leaving, np.float32(-1), leaving + 1
                    place = row % step[0] * rows + row // step[0]
                    for n in range(len(some)):
                        starts[n, 0] = groups[some[n], 0] * guides.shape[1] + groups[some[n], 1]
                        starts[n, 0] += place
                        starts[n, 1] = groups[some[n], 2]
                    own = estimate[row, first:last]
                    _add_row(columns, own, all_guides, places[first:last], starts, sign)
                for n in range(len(some)):
                    starts[n, 0] = groups[some[n], 0] * rows + groups[some[n], 1] + y + margin
                    starts[n, 1] = groups[some[n], 2] + left + margin
                wanted = sums[y, left:right]
                _average_row(wanted, columns, all_samples, starts, costs, step[1], gain, scratch)
    return sums
