"""The output's size, and the sides of a picture that players turn."""

import math
from fractions import Fraction

from vidsr.core import limits
from vidsr.core.frame import Format
from vidsr.settings import Settings

Margins = tuple[int, int, int, int]


def output_size(
    settings: Settings, format: Format, align: tuple[int, int] = (1, 1), rotation: int = 0
) -> tuple[int, int]:
    """Return the stored width and height that `settings` ask for, in multiples of `align`.

    What rounding does to the shape is made up by the sample aspect.
    """
    width, height = Fraction(format.width), Fraction(format.height)
    if settings.size or settings.square_pixels:
        width, height = square_size(format)
    if settings.size:
        box = settings.size[::-1] if rotation % 180 == 90 else settings.size
        factor = min(box[0] / width, box[1] / height)
        size = _inside(width * factor, box[0], align[0]), _inside(height * factor, box[1], align[1])
    else:
        factor = Fraction(settings.scale).limit_denominator(10**6)
        size = _nearest(width * factor, align[0]), _nearest(height * factor, align[1])
    limits.check_output_size(*size)
    return size


def square_size(format: Format) -> tuple[Fraction, Fraction]:
    """Return the size in square pixels. One side grows; neither shrinks."""
    stretch = max(format.sample_aspect, Fraction(1))
    return format.width * stretch, format.height * stretch / format.sample_aspect


def stored_margins(shown: tuple[int, int, int, int], rotation: int) -> dict[str, object]:
    """Name the margins (left, top, right, bottom) of the shown picture by their stored sides."""
    sides = ("left", "top", "right", "bottom")
    return {sides[(index + rotation // 90) % 4]: pixels for index, pixels in enumerate(shown)}


def shown_margins(stored: Margins, rotation: int, mirrored: bool) -> Margins:
    """Return the stored margins (left, top, right, bottom) by the sides that a player shows."""
    left, top, right, bottom = (stored[(side + rotation // 90) % 4] for side in range(4))
    margins = left, top, right, bottom
    return unmirrored(margins, rotation) if mirrored else margins


def unmirrored(margins: Margins, rotation: int) -> Margins:
    """Return the margins of a mirrored picture as they would lie if it were only turned."""
    left, top, right, bottom = margins
    return (right, top, left, bottom) if rotation % 180 else (left, bottom, right, top)


def _nearest(length: Fraction, step: int) -> int:
    return max(1, math.floor(length / step + Fraction(1, 2))) * step


def _inside(length: Fraction, maximum: int, step: int) -> int:
    return min(_nearest(length, step), max(1, maximum // step) * step)
