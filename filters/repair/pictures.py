"""The distinct pictures around the current one. Film is often stored with repeated frames."""

import itertools

from vidsr.analysis.duplicates import are_repeats, change_between
from vidsr.core.frame import Array, Frame
from vidsr.core.stage import Window


def own_rows(plane: Array, parity: int | None) -> Array:
    """Return the rows of `plane` that a field of `parity`, or a whole frame, has."""
    return plane if parity is None else plane[parity::2]


def distinct_pictures(window: Window, count: int) -> dict[int, Frame]:
    """Return the current picture at 0, and up to `count` others on each side that have its rows."""
    parity = window[0].parity
    offsets = [n for n in window.offsets if window[n].parity == parity]

    def change(earlier: Frame, later: Frame) -> float:
        def compute() -> float:
            return change_between(*(own_rows(f.luma, parity)[::2, ::2] for f in (earlier, later)))

        return later.shared(("change", earlier.time), compute)

    changes = [change(window[a], window[b]) for a, b in itertools.pairwise(offsets)]
    numbers = [0, *itertools.accumulate(int(not same) for same in are_repeats(changes))]
    centre = numbers[offsets.index(0)]
    pictures = {0: window[0]}
    for number, offset in zip(numbers, offsets, strict=True):
        if abs(number - centre) <= count:
            pictures.setdefault(number - centre, window[offset])
    return dict(sorted(pictures.items()))
