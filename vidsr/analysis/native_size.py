"""The size that a soft picture really has."""

import math

from vidsr.analysis.sharpness import Edges

# Fitted by PSNR on enlarged copies. Reducing pays from these widths of the edges on, in pixels.
# Fields can be reduced across only, which gains less.
_SOFT_FRAMES, _SOFT_FIELDS = 0.95, 1.3
_SOFT_WHEN_ENLARGED = 1.15
_NATIVE_WIDTH = 0.82  # what it leaves of them
_LEAST_FACTOR, _MOST_FACTOR = 1.4, 6
_STEPS_PER_OCTAVE = 4  # so that the size seldom changes within a shot
_SMALLEST_SIDE = 96


def native_size(
    size: tuple[int, int], across: Edges, down: Edges, field: bool, enlarged: bool = False
) -> tuple[int, int] | None:
    """Return the rows and columns at which to restore a picture of `size`, if they are fewer.

    If the result is to be `enlarged`, reducing leaves more of that to Lanczos, and pays later.
    """
    if enlarged and max(across.width, down.width) < _SOFT_WHEN_ENLARGED:
        return None
    if field:
        found = size[0], _native_side(size[1], across, _SOFT_FIELDS)
    else:
        found = (
            _native_side(size[0], down, _SOFT_FRAMES),
            _native_side(size[1], across, _SOFT_FRAMES),
        )
    return None if found == size else found


def _native_side(side: int, edges: Edges, soft: float) -> int:
    if edges.width < soft or side < _LEAST_FACTOR * _SMALLEST_SIDE:
        return side
    wanted = min(
        max(edges.width / _NATIVE_WIDTH, _LEAST_FACTOR), side / _SMALLEST_SIDE, _MOST_FACTOR
    )
    factor = math.exp2(round(math.log2(wanted) * _STEPS_PER_OCTAVE) / _STEPS_PER_OCTAVE)
    return round(side / factor / 8) * 8
