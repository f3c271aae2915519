"""What tape and compression did to a video."""

import math
import statistics
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vidsr.analysis.blocks import find_blocks
from vidsr.analysis.grain import Grain
from vidsr.analysis.luma import luma_levels
from vidsr.analysis.native_size import native_size
from vidsr.analysis.noise import Noise, measure_noise
from vidsr.analysis.samples import Samples, in_levels
from vidsr.analysis.sharpness import SHARP, Edges
from vidsr.analysis.tape import TAPE_ROWS, Picture, colour_shift, hints_needed
from vidsr.analysis.texture import FIELDS_APART, FRAMES_APART, measure_texture, middle, usual_edges
from vidsr.core.frame import Array, Frame, Layout

NOISE_PER_QUANTISER = 0.18
"""Compression's errors follow the motion, so they cannot be measured as noise is."""
MACROBLOCK = 16
_MEASURED = 576, 768  # rows and columns in the middle of a larger picture
_SMALLEST = 64
_JITTER_AS_BLUR = 0.7  # the share of its variance that a weighted mean of five lines shows
FINEST_QUANTISER = 1.0
"""A finer one does no visible harm."""
_ERASING_QUANTISER = 3.0  # from here on, an encoding leaves little of the one before it
_PLAINLY_COARSER = 1.45  # times the reported quantiser: just beyond what the share below allows
_HIDDEN_SHARE = 0.7  # of a quantiser that only the picture shows: noise also looks like blocks
OPTIONS = ("tape", "colour_delay", "colour_droop", "quantiser", "grid_x", "grid_y")
"""The fields of `Damage` that a restoring stage also takes as options."""
_SHARP_EDGES, _NO_GRAIN = Edges(), Grain()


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
    across: Edges = _SHARP_EDGES
    down: Edges = _SHARP_EDGES
    grain: Grain = _NO_GRAIN
    """At the size at which the picture is restored."""
    own_quantiser: float = 1.0
    """This picture's quantiser, as a multiple of `quantiser`, which is that of its stretch."""
    is_hidden: bool = False
    """An earlier encoding, which only the picture shows, was coarser than the last one."""
    dirt: bool = False
    """It is film with specks of dirt."""
    native_size: tuple[int, int] | None = None
    """The rows and columns that the picture really holds, if those are far fewer than it has."""

    @property
    def is_measured(self) -> bool:
        """Whether any edges were seen."""
        return (self.across, self.down) != (_SHARP_EDGES, _SHARP_EDGES)

    def lattice(self, shape: tuple[int, ...]) -> list[tuple[int, int | None]]:
        """Return each side of `shape` with the start of the blocks along it."""
        return [(shape[0], self.grid_y), (shape[1], self.grid_x)]

    def noise_with_compression(self, noise: float) -> float:
        """Return the deviation of `noise` and the quantiser's errors together."""
        return math.hypot(noise, NOISE_PER_QUANTISER * self.quantiser)

    def changes(self) -> dict[str, object]:
        """Return those of the `OPTIONS` that tell of some damage."""
        values = {name: getattr(self, name) for name in OPTIONS}
        return {name: value for name, value in values.items() if value != getattr(Damage, name)}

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

    def damage(self) -> Damage:
        """Return all but what only tape does, which `as_tape` adds."""
        return self._with_texture(_compression(self._samples, self._pictures))

    def as_tape(self, damage: Damage, jitter: float = 0) -> Damage:
        """Edges are measured over several lines, so their `jitter` has passed for blur."""
        variance = max(damage.across.width**2 - _JITTER_AS_BLUR * jitter**2, SHARP**2)
        width = round(min(math.sqrt(variance), damage.across.width), 2)
        damage = replace(damage, across=damage.across._replace(width=width))
        delay, droop = colour_shift(self._pictures) if self._pictures else (0.0, 0.0)
        return replace(damage, tape=True, colour_delay=delay, colour_droop=droop)

    def noise(self, damage: Damage) -> Noise:
        """Return the noise, with the errors of compression."""
        found = self._noise
        return replace(found, luma=round(damage.noise_with_compression(found.luma), 2))

    def _with_texture(self, damage: Damage) -> Damage:
        apart, step = (FIELDS_APART // 2, 2) if self._woven else (FRAMES_APART, 1)

        def rows(frame: Frame) -> Array:
            return middle(luma_levels(frame, self._format, np.s_[::step]))

        textures = [
            measure_texture(
                rows(run[0]), rows(run[apart]) if len(run) > apart else None, self._woven
            )
            for run in self._runs
        ]
        if not textures:
            return damage
        across = usual_edges([each.across for each in textures]) or _SHARP_EDGES
        down = usual_edges([each.down for each in textures]) or _SHARP_EDGES
        size = self._format.height, self._format.width
        return replace(
            damage,
            across=across,
            down=down,
            native_size=native_size(size, across, down, self._woven),
            grain=Grain(*np.median([each.grain for each in textures], axis=0).round(2).tolist()),
        )

    @cached_property
    def _pictures(self) -> list[Picture]:
        return [self._in_levels(run[0]) for run in self._runs]

    @cached_property
    def _hints_needed(self) -> float:
        format = self._format
        if not self._runs or format.height not in TAPE_ROWS:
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
    reported = statistics.median(samples.quantisers or [0.0])
    found = Damage(quantiser=reported)
    if reported and not samples.deblocked:
        found = replace(found, grid_x=0, grid_y=0)
    # An earlier, coarser encoding shows only in the picture.
    blocks = find_blocks([picture[0] for picture in pictures])
    quantiser = blocks.quantiser * (_HIDDEN_SHARE if reported else 1) if blocks else 0
    if reported > _ERASING_QUANTISER:
        quantiser = min(quantiser, reported / _HIDDEN_SHARE)
    if blocks and quantiser > reported:
        is_hidden = quantiser > _PLAINLY_COARSER * reported
        found = Damage(quantiser=quantiser, grid_x=blocks.x, grid_y=blocks.y, is_hidden=is_hidden)
    if found.quantiser < FINEST_QUANTISER:
        return Damage()
    return replace(found, quantiser=round(found.quantiser, 1))
