"""Motion-adaptive interpolation of the rows that a field lacks."""

import numpy as np

from vidsr.core.frame import Array

from ...resampling.smoothing import box, smooth
from ...simd.jit import inline, lean_kernel

_F = np.float32
CUBIC = _F(0.07)  # outer taps of the interpolation within the field
DETAIL = _F(0.09)  # share of the other fields' vertical detail that is added to it
DETAIL_DOUBT = _F(0.25)  # how fast motion takes that share away
OWN_CHANGE = _F(0.375)  # weight of change in the field's own rows, against the missing ones
WEAVE_BIAS = _F(0.7)  # how much a gap between the two estimates speaks for weaving
EDGE_DOUBT = _F(2)  # how much an edge between the field's rows does
COMB = _F(2)  # weight, as motion, of stripes that only the weave has
NEARBY = _F(6)  # at most this many times the mean change in the area counts so
AREA = (25, 13)  # columns, and rows of a field
TINY = _F(1e-6)


@inline
def _within(field: Array, index: int) -> int:
    return min(max(index, 0), len(field) - 1)


@inline
def _square(value: np.float32) -> np.float32:
    return value * value


def interpolate_rows(
    own: Array, before: Array, after: Array, earlier: Array, later: Array, parity: int
) -> Array:
    """Return the rows that lie between those of `own`, a field of the given parity.

    `before` and `after` hold the missing rows at other times, `earlier` and `later` the field's
    own. All are contiguous float32. The result moves from the mean of `before` and `after`
    towards an interpolation within the field, as far as change over time can explain the gap
    between the two. So where nothing changes it is exactly the woven picture.
    """
    change, either, out = np.empty_like(own), np.empty_like(before), np.empty_like(before)
    _changes(*(p.reshape(-1) for p in (own, before, after, earlier, later, change, either)))
    lines = np.empty((5, own.shape[1] + 2), _F)
    nearby = smooth(either, box(AREA[1]), box(AREA[0]))
    _interpolate(own, before, after, change, nearby, parity, lines, out)
    return out


@lean_kernel
def _changes(
    own: Array,
    before: Array,
    after: Array,
    earlier: Array,
    later: Array,
    change: Array,
    either: Array,
) -> None:
    for n in range(len(own)):
        first, second = own[n] - earlier[n], own[n] - later[n]
        change[n] = first * first + second * second
    for n in range(len(either)):
        gap = before[n] - after[n]
        either[n] = gap * gap + (change[n] if n < len(change) else _F(0))


@lean_kernel
def _interpolate(
    own: Array,
    before: Array,
    after: Array,
    change: Array,
    nearby: Array,
    parity: int,
    lines: Array,
    out: Array,
) -> None:
    rows, width = before.shape
    step, detail, motion, gap, edge = lines[0], lines[1], lines[2], lines[3], lines[4]
    half = _F(0.5)
    for y in range(rows):
        n = y - parity  # the own row above
        above, below = _within(own, n), _within(own, n + 1)
        up, down = own[above], own[below]
        up2, down2 = own[_within(own, n - 1)], own[_within(own, n + 2)]
        change_up, change_down, around = change[above], change[below], nearby[y]
        above, below = _within(before, y - 1), _within(before, y + 1)
        b, b_up, b_down = before[y], before[above], before[below]
        a, a_up, a_down = after[y], after[above], after[below]
        result = out[y]
        # Short loops, since one with many arrays is not vectorised.
        for x in range(width):
            detail[x] = b[x] + a[x] - (b_up[x] + a_up[x] + b_down[x] + a_down[x]) * half
        for x in range(width):
            near = up[x] + down[x]
            step[x] = (near - b[x] - a[x]) * half + (near - up2[x] - down2[x]) * CUBIC
        for x in range(width):
            motion[x + 1] = (change_up[x] + change_down[x]) * OWN_CHANGE + _square(b[x] - a[x])
        for x in range(width):
            gap[x + 1] = _square(step[x])
            edge[x + 1] = _square(up[x] - down[x])
        for line in range(2, 5):
            lines[line, 0], lines[line, width + 1] = lines[line, 1], lines[line, width]
        for x in range(width):
            moved = motion[x] + motion[x + 1] + motion[x + 2]
            apart = gap[x] + gap[x + 1] + gap[x + 2]
            sharp = edge[x] + edge[x + 1] + edge[x + 2]
            # What alternates with the fields looks still. Stripes amid change give it away.
            stripes = max(apart - sharp - _F(3) * _square(detail[x]), _F(0))
            moved += COMB * min(stripes, NEARBY * around[x])
            borrowed = detail[x] * DETAIL * sharp / (sharp + DETAIL_DOUBT * moved + TINY)
            # Plain motion over smooth ground must leave no trace of the other fields.
            uncertainty = max(_F(1) - moved / (apart + EDGE_DOUBT * sharp + TINY), _F(0))
            share = moved / (moved + WEAVE_BIAS * apart * uncertainty + TINY)
            result[x] = (b[x] + a[x]) * half + (step[x] + borrowed) * share


def interpolate_alone(own: Array, rows: int, parity: int) -> Array:
    """Return the `rows` missing rows from the field itself."""
    padded = np.pad(own, ((1 + parity, 3), (0, 0)), mode="edge")
    up2, up, down, down2 = (padded[n : n + rows] for n in range(4))
    between: Array = (up + down) * (_F(0.5) + CUBIC) - (up2 + down2) * CUBIC
    return between
