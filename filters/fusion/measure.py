"""Measuring the damage of each stretch of a video, and stamping it on the frames."""

import math
import statistics
from dataclasses import replace

import numpy as np

from vidsr.analysis import tape, texture
from vidsr.analysis.damage import FINEST_QUANTISER, Damage
from vidsr.analysis.grain import Grain, measure_grain
from vidsr.analysis.luma import luma_levels
from vidsr.analysis.native_size import native_size
from vidsr.analysis.samples import in_levels
from vidsr.analysis.sharpness import SHARP, Edges, Reading
from vidsr.core import limits
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from ..resampling.lanczos import resize

DAMAGE = "damage"
"""The property that holds a frame's `Damage`."""

_PERIOD = 12  # frames or fields between the pictures that are measured
# In the logarithm of the edges' width: a stretch that is nearer than the first to the whole file is
# taken to be like it, which keeps the picture steady. From the second on, it stands alone.
_LIKE_THE_FILE, _UNLIKE_THE_FILE = 0.1, 0.25
_ON_THE_EDGE = 1e-6  # so that rounding never puts a time into the cell before its own
_FILE_CONFIDENCE = 0.1  # the weight of the whole file beside that of a stretch
_TAPE_WIDTH = 1.3  # pixels: that of a usual tape's edges, for one whose own were not measured
_PLAINLY_DIGITAL = 0.5  # hints of tape, more than which a picture would need to be taken for one
_OTHER_SOURCE = 1.2  # only a stretch that is so much softer or sharper than the file may have one


class Measure(Stage, role="measure", offers=[DAMAGE]):
    """Measure softness, halos, grain and compression, for the method behind it.

    Pictures on a fixed grid of times are measured, and the values between them are blended, but
    never across a cut. The planner gives it what is usual in the whole file.
    """

    split = None
    luma_only = True
    takes_fields = True

    softness: float | None = option(
        None, "σ of the blur to undo, in pixels; default: measured", low=0, high=8
    )
    native_size: str = option(
        "auto", "restore a soft picture at the size that it holds", choices=("auto", "off")
    )
    tape: bool = option(False, "the file is mostly analogue tape")
    fixed_source: bool = option(False, "no stretch is judged differently from `tape`")
    colour_delay: float = option(0.0, "pixels by which colour lies to the right", low=-16, high=16)
    colour_droop: float = option(0.0, "rows by which colour lies too low", low=-8, high=8)
    quantiser: float = option(0.0, "the usual quantiser, on MPEG-2's scale", low=0, high=31)
    hidden: bool = option(False, "that quantiser holds even where the decoder reports a finer one")
    grid_x: int | None = option(None, "column at which a macroblock starts", low=0, high=15)
    grid_y: int | None = option(None, "row at which a macroblock starts", low=0, high=15)
    width_across: float | None = option(None, "the usual width of edges, in pixels", low=0.1)
    width_down: float | None = option(None, "the same, down", low=0.1)
    overshoot_across: float = option(0.0, "the usual height of their halos", low=0)
    overshoot_down: float = option(0.0, "the same, down", low=0)
    enlarged: bool = option(False, "the method will enlarge the picture")

    _reach = _PERIOD - 1 + texture.FIELDS_APART

    @property
    def reach(self) -> int:
        return self._reach

    def configure(self, format: Format) -> Format:
        self._format = replace(format, bits=8, layout=_unsplit(format)) if format.split else format
        self._reach = min(Measure._reach, limits.longest_reach(format.width, format.height))
        # In a shorter window, the measured pictures are nearer, and so are their partners.
        self._period = max(self._reach + 1 - texture.FIELDS_APART, 1)
        return format

    def process(self, window: Window) -> Frame:
        return window[0].with_props(damage=self.damage_of(window))

    def damage_of(self, window: Window) -> Damage:
        frame, weights = window[0], self._weights(window)
        found = [self._texture(window, offset) for offset in weights]
        shares = list(weights.values())
        usual_width = self.width_across or (_TAPE_WIDTH if self.tape else None)
        across = self._edges(
            [each.across for each in found], shares, usual_width, self.overshoot_across
        )
        down = self._edges(
            [each.down for each in found], shares, self.width_down, self.overshoot_down
        )
        size = None
        if self.native_size == "auto":
            whole = self._format.height, self._format.width
            size = native_size(whole, across, down, frame.parity is not None, self.enlarged)
        grains = [
            self._reduced_grain(window, n, size) if size else each.grain
            for n, each in zip(weights, found, strict=True)
        ]
        damage = Damage(
            across=across,
            down=down,
            grain=Grain(*np.average(grains, axis=0, weights=shares).tolist()),
            dirt=bool(frame.props.get("dirt")),
            native_size=size,
        )
        return self._with_source(self._with_compression(damage, window), window, list(weights))

    def _weights(self, window: Window) -> dict[int, float]:
        """Return the weight of each measured picture, by its offset."""

        cells_a_second = float(self._format.rate) / self._period

        def cell(offset: int) -> int:
            return math.floor(float(window[offset].time) * cells_a_second + _ON_THE_EDGE)

        weights = {
            offset: 1 - abs(offset) / self._period
            for offset in window.offsets
            if abs(offset) < self._period
            and (offset - 1 not in window or cell(offset) != cell(offset - 1))
        }
        return weights or {0: 1.0}

    def _rows(self, window: Window, offset: int) -> tuple[Array, Array | None]:
        """Return the rows of a frame or field, and the same of a later or an earlier one."""
        parity = window[offset].parity
        own_rows = np.s_[:] if parity is None or self._format.height < 2 else np.s_[parity::2]
        apart = texture.FRAMES_APART if parity is None else texture.FIELDS_APART
        own, *others = (
            luma_levels(window[n], self._format, own_rows)
            for n in (offset, offset + apart if offset + apart in window else offset - apart)
            if n in window and window[n].parity in (parity, None)
        )
        return own, others[0] if others else None

    def _texture(self, window: Window, offset: int) -> texture.Texture:
        def compute() -> texture.Texture:
            own, other = self._rows(window, offset)
            other = None if other is None else texture.middle(other)
            return texture.measure_texture(
                texture.middle(own), other, window[offset].parity is not None
            )

        return window[offset].shared("texture", compute)

    def _reduced_grain(self, window: Window, offset: int, size: tuple[int, int]) -> Grain:
        def reduced(rows: Array) -> Array:
            height = max(round(len(rows) * size[0] / self._format.height), 1)
            return texture.grain_part(texture.middle(resize(rows, (height, size[1]))))

        def compute() -> Grain:
            own, other = self._rows(window, offset)
            return measure_grain(reduced(own), None if other is None else reduced(other))

        return window[offset].shared(("grain", size), compute)

    def _edges(
        self, readings: list[Reading], shares: list[float], width: float | None, overshoot: float
    ) -> Edges:
        """Return the edges of a stretch, where the whole file has that `width` and `overshoot`."""
        usual = np.array([math.log(width or SHARP), overshoot])
        weights = np.multiply(shares, [each.confidence for each in readings]) / sum(shares)
        found = np.array([(math.log(each.edges.width), each.edges.overshoot) for each in readings])
        change = weights @ (found - usual) / (weights.sum() + (_FILE_CONFIDENCE if width else 1e-3))
        if width:
            change *= np.interp(abs(change[0]), (_LIKE_THE_FILE, _UNLIKE_THE_FILE), (0, 1))
        log_width, overshoot = (usual + change).tolist()
        if self.softness is not None:
            return Edges(math.hypot(self.softness, SHARP), overshoot)
        return Edges(math.exp(log_width), overshoot)

    def _with_compression(self, damage: Damage, window: Window) -> Damage:
        own, reported = _quantiser(window[0]), [q for each in window if (q := _quantiser(each))]
        quantiser = statistics.median(reported) if reported else self.quantiser
        if own:
            damage = replace(damage, own_quantiser=own / quantiser)
        if self.hidden:
            quantiser = max(quantiser, self.quantiser)
        if quantiser < FINEST_QUANTISER:
            return damage
        return replace(damage, quantiser=quantiser, grid_x=self.grid_x, grid_y=self.grid_y)

    def _with_source(self, damage: Damage, window: Window, offsets: list[int]) -> Damage:
        """A stretch is what the file is, unless each of its measured pictures plainly is not."""
        format, frames = self._format, [window[offset] for offset in offsets]
        may_differ = (
            not self.fixed_source and format.height in tape.TAPE_ROWS and not format.chroma_size
        )
        usual = self.width_across or damage.across.width
        if self.tape:
            may_differ &= damage.across.width * _OTHER_SOURCE < usual
            if may_differ and all(self._hints_needed(each) > _PLAINLY_DIGITAL for each in frames):
                return damage
            delay, droop = self.colour_delay, self.colour_droop
        else:
            may_differ &= damage.across.width > usual * _OTHER_SOURCE
            if not (may_differ and all(self._hints_needed(each) <= 0 for each in frames)):
                return damage
            delay, droop = np.mean([self._colour_shift(each) for each in frames], axis=0).tolist()
        return replace(damage, tape=True, colour_delay=delay, colour_droop=droop)

    def _colour_shift(self, frame: Frame) -> tuple[float, float]:
        return frame.shared("colour shift", lambda: tape.colour_shift([self._picture(frame)]))

    def _hints_needed(self, frame: Frame) -> float:
        across = self._format.subsampling[0] if self._format.layout is Layout.YUV else 1
        return frame.shared("tape", lambda: tape.hints_needed([self._picture(frame)], across))

    def _picture(self, frame: Frame) -> list[Array]:
        rows, columns = (slice(0, side // 2 * 2) for side in frame.luma.shape)
        return in_levels(frame, self._format, (rows, columns))


def _unsplit(format: Format) -> Layout:
    """Return the layout that split planes have."""
    return Layout.YUV if format.layout is Layout.RGB else format.layout


def _quantiser(frame: Frame) -> float | None:
    quantiser = frame.props.get("quantiser")
    return quantiser if isinstance(quantiser, float) else None
