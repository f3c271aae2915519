"""The default method: fusion of neighbouring frames or fields along their likely motion."""

from dataclasses import replace

import numpy as np

from vidsr.analysis.damage import OPTIONS, Damage
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window, option

from ..enlarger import Enlarger
from ..resampling.lanczos import resize
from . import reduction, stillness
from .conditions import UNSEEN_DETAIL, unseen_share, with_unseen_errors
from .evidence import NOTE, Evidence
from .gathering import Fusion, sample_grid
from .measure import DAMAGE
from .networks import COARSE_QUANTISER, needs_general_networks
from .presets import PRESETS, Radii

_MUCH_ENLARGED = 2.5


class Fuse(
    Enlarger,
    reads=[DAMAGE],
    offers=[NOTE],
    deblur="learned",
    quick=True,
    fills_luma=True,
    restores=True,
):
    """Enlarge and deinterlace luma with the samples of neighbouring frames.

    It acts on what `measure` found. Its options from `tape` on override that.
    """

    preset: str = option("default", "speed against fidelity", choices=tuple(PRESETS))
    radius: int | None = option(None, "frames or fields on each side; default: by preset", low=0)
    noise: float | None = option(None, "deviation in 8-bit levels; default: measured", low=0)
    tape: bool | None = option(None, "the picture has been on analogue tape")
    colour_delay: float | None = option(
        None, "pixels by which colour lies to the right", low=-16, high=16
    )
    colour_droop: float | None = option(None, "rows by which colour lies too low", low=-8, high=8)
    quantiser: float | None = option(
        None, "strength of the compression, on MPEG-2's scale", low=0, high=31
    )
    grid_x: int | None = option(None, "column at which a macroblock starts", low=0, high=15)
    grid_y: int | None = option(None, "row at which a macroblock starts", low=0, high=15)

    _is_much_enlarged = False

    @property
    def reach(self) -> int:
        frames = (self._radii(self.preset, False, general).far for general in (False, True))
        return max(*frames, self._radii(self.preset, True, True).far, self._watched)

    @property
    def _watched(self) -> int:
        """The fields on each side that must be unchanged for weaving."""
        radius = self._radii(self.preset, fields=True, general=False).far
        return max(radius, stillness.REACH) if radius > 1 else radius

    def _radii(self, name: str, fields: bool, general: bool, coarse: bool = False) -> Radii:
        preset = PRESETS[name]
        if general:
            radii = preset.fields if fields else preset.frames
        elif fields:
            radii = Radii(preset.sharp_fields, preset.sharp_fields)
        else:
            far = preset.enlarged_frames if self._is_much_enlarged else preset.sharp_frames
            radii = Radii(far, far, preset.coarse_stride if coarse else 1)
        if self.radius is None:
            return radii
        return Radii(min(radii.near, self.radius) if general else self.radius, self.radius)

    def configure(self, format: Format) -> Format:
        output = super().configure(format)
        self._is_much_enlarged = output.height >= _MUCH_ENLARGED * format.height
        return replace(output, offers=output.offers - {DAMAGE} | {NOTE})

    def process(self, window: Window) -> Frame:
        measured = window[0].props.get(DAMAGE)
        return self.fused(window, measured if isinstance(measured, Damage) else Damage())

    def fused(self, window: Window, damage: Damage) -> Frame:
        overrides = {name: getattr(self, name) for name in OPTIONS}
        damage = replace(
            damage, **{k: value for k, value in overrides.items() if value is not None}
        )
        general, coarse = needs_general_networks(damage), damage.quantiser >= COARSE_QUANTISER
        frame, source = window[0], self.source
        if size := damage.native_size:
            window = reduction.reduced_window(window, self.reach, source, size)
            damage = reduction.reduced_damage(damage, source, size)
            source = reduction.reduced_format(source, size)
        unseen = unseen_share(damage) if general else 0
        damage = with_unseen_errors(damage, unseen)

        def gather(name: str) -> tuple[Array, Evidence]:
            fusion = Fusion(
                source=source,
                preset=name,
                radii=self._radii(name, frame.parity is not None, general, coarse),
                damage=damage,
                general=general,
                noise=self.noise,
                flat_below=UNSEEN_DETAIL * unseen,
                enlarges=self.shape != window[0].luma.shape,
            )
            return fusion.gather(window, self._watched)

        grid, evidence = gather(self.preset)
        evidence, luma = replace(evidence, unreduced=frame if size else None), evidence.fused
        if second := PRESETS[self.preset].second:
            other_grid, other = gather(second)
            grid = np.multiply(np.add(grid, other_grid, other_grid), 0.5, other_grid)
            evidence = replace(evidence, second=other)
        if second or self.shape != evidence.size:
            sampled = sample_grid(grid, evidence.view, evidence.size, self._via(evidence))
            luma = resize(sampled, self.shape)
        # What follows sees a restored picture.
        frame = frame.with_luma(luma).with_props(damage=None, quantiser=None, dirt=None)
        return replace(frame, parity=None, notes={NOTE: evidence})

    def _via(self, evidence: Evidence) -> tuple[int, int]:
        """Return the shape at which to sample the grid, on the way to the output's.

        Where the grid's phases disagree they make dots, which cancel at exactly ×2. A network
        for ×2 has therefore never seen them, and would leave them in at a larger scale.
        """
        if evidence.network_scale(self.shape) != 2:
            return self.shape
        rows, columns = np.minimum(self.shape, np.multiply(evidence.size, 2)).tolist()
        return rows if evidence.view.parity is None else self.shape[0], columns
