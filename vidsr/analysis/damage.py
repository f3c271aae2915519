"""What tape and compression did to a video."""

import math
import statistics
from dataclasses import dataclass, fields, replace
from functools import cached_property

from vidsr.analysis.blocks import find_blocks
from vidsr.analysis.noise import Noise, measure_noise
from vidsr.analysis.samples import Samples, in_levels
from vidsr.analysis.tape import TALLEST_TAPE, Picture, colour_shift, hints_needed
from vidsr.core.frame import Frame, Layout

NOISE_PER_QUANTISER = 0.18
"""Compression's errors follow the motion, so they cannot be measured as noise is."""
MACROBLOCK = 16
_MEASURED = 576, 768  # rows and columns in the middle of a larger picture
_SMALLEST = 64
_TAPE_HEIGHTS = range(200, TALLEST_TAPE + 1)
_FINEST_QUANTISER = 1.0
_ERASING_QUANTISER = 3.0  # from here on, an encoding leaves little of the one before it
_HIDDEN_SHARE = 0.7  # of a quantiser that only the picture shows: noise also looks like blocks


@dataclass(frozen=True)
class Damage:
    tape: bool = False
    """The picture has been on analogue tape."""
    colour_delay: float = 0.0
    """How many pixels to the right of luma the colour lies."""
    colour_droop: float = 0.0
    """How many rows below."""
    quantiser: float = 0.0
    """On MPEG-2's linear scale, 1 to 31. 0 where nothing was compressed away."""
    grid_x: int | None = None
    """The column, from 0 to 15, at which a macroblock starts. None where no blocks show."""
    grid_y: int | None = None

    def lattice(self, shape: tuple[int, ...]) -> list[tuple[int, int | None]]:
        """Return each side of `shape` with the start of the blocks along it."""
        return [(shape[0], self.grid_y), (shape[1], self.grid_x)]

    def changes(self) -> dict[str, object]:
        """Return the fields that tell of some damage."""
        return {
            f.name: getattr(self, f.name)
            for f in fields(self)
            if getattr(self, f.name) != f.default
        }

    def cropped(self, left: int, top: int) -> "Damage":
        if self.grid_x is None or self.grid_y is None:
            return self
        x, y = (self.grid_x - left) % MACROBLOCK, (self.grid_y - top) % MACROBLOCK
        return replace(self, grid_x=x, grid_y=y)


class Inspection:
    """Measures the first frames of the runs, each thing only when it is asked for."""

    def __init__(self, samples: Samples, woven: bool = True) -> None:
        """`woven` is False if the frames are known to be progressive."""
        self._samples, self._format, self._woven = samples, samples.format, woven
        is_measurable = min(self._format.height, self._format.width) >= _SMALLEST
        self._runs = samples.runs if is_measurable else []

    def is_tape(self, hints: float = 0) -> bool:
        """`hints` counts the marks of tape that were found elsewhere."""
        needed = self._hints_needed - hints
        return needed <= 0 or (needed <= 1 and self._noise.streaky)

    def damage(self, tape: bool) -> Damage:
        damage = _compression(self._samples, self._pictures)
        if not tape:
            return damage
        delay, droop = colour_shift(self._pictures) if self._pictures else (0.0, 0.0)
        return replace(damage, tape=True, colour_delay=delay, colour_droop=droop)

    def noise(self, damage: Damage) -> Noise:
        """Return the noise, with the errors of compression."""
        found = self._noise
        luma = math.hypot(found.luma, NOISE_PER_QUANTISER * damage.quantiser)
        return replace(found, luma=round(luma, 2))

    @cached_property
    def _pictures(self) -> list[Picture]:
        return [self._in_levels(run[0]) for run in self._runs]

    @cached_property
    def _hints_needed(self) -> float:
        format = self._format
        if not self._runs or format.height not in _TAPE_HEIGHTS:
            return math.inf
        across = format.subsampling[0] if format.layout is Layout.YUV else 1
        return hints_needed(self._pictures, across)

    @cached_property
    def _noise(self) -> Noise:
        pairs = [
            (first, self._in_levels(run[1]) if len(run) > 1 else first)
            for first, run in zip(self._pictures, self._runs, strict=True)
        ]
        return measure_noise(pairs, self._woven)

    def _in_levels(self, frame: Frame) -> Picture:
        rows, columns = map(_middle, (self._format.height, self._format.width), _MEASURED)
        return in_levels(frame, self._format, (rows, columns))


def _middle(side: int, longest: int) -> slice:
    start = max(0, side - longest) // 2 // MACROBLOCK * MACROBLOCK
    return slice(start, start + min(side // 2 * 2, longest))


def _compression(samples: Samples, pictures: list[Picture]) -> Damage:
    told = statistics.median(samples.quantisers or [0.0])
    found = Damage(quantiser=told)
    if told and not samples.deblocked:
        found = replace(found, grid_x=0, grid_y=0)
    # An earlier, coarser encoding shows only in the picture.
    blocks = find_blocks([picture[0] for picture in pictures])
    quantiser = blocks.quantiser * (_HIDDEN_SHARE if told else 1) if blocks else 0
    if told > _ERASING_QUANTISER:
        quantiser = min(quantiser, told / _HIDDEN_SHARE)
    if blocks and quantiser > told:
        found = Damage(quantiser=quantiser, grid_x=blocks.x, grid_y=blocks.y)
    if found.quantiser < _FINEST_QUANTISER:
        return Damage()
    return replace(found, quantiser=round(found.quantiser, 1))


def describe(damage: Damage, noise: Noise, source: str = "digital") -> str:
    parts = ["analogue tape" if damage.tape else source]
    if damage.colour_delay or damage.colour_droop:
        parts[0] += (
            f", colour off by {damage.colour_delay:+.1f} pixels and {damage.colour_droop:+.1f} rows"
        )
    parts.append(
        f"{'streaky ' if noise.streaky else ''}noise {noise.luma:.1f}, in colour {noise.colour:.1f}"
    )
    if damage.quantiser:
        blocks = "" if damage.grid_x is None else ", with blocks"
        parts.append(f"compressed at quantiser {damage.quantiser:g}{blocks}")
    return "; ".join(parts)
