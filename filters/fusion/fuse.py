"""The default method: fusion of neighbouring frames or fields along their likely motion."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from vidsr.analysis.damage import NOISE_PER_QUANTISER, Damage
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window, option

from ..enlarger import Enlarger
from ..motion.neighbours import Effort, Neighbours
from ..motion.view import PAD, View
from ..networks.cells import activity
from ..resampling.lanczos import resample_woven, resize
from ..simd.vectors import aligned
from . import alignment, stillness
from .evidence import NOTE, Evidence, add_context, code_steps, contrast_boost, fine_detail
from .kernels import fusion


@dataclass(frozen=True)
class Preset:
    fields: int
    """The radius for fields."""
    frames: int
    far: int
    """The radius for frames that are enlarged much, where more sub-pixel phases pay."""
    effort: Effort
    planes: int
    second: str | None = None
    """A preset to average with. Motion found in two ways errs in different places."""


_THOROUGH = Effort(shrink=2, steps=3, candidate_distance=2, reverses=False)
PRESETS = {
    "fast": Preset(2, 1, 2, Effort(coarse=True), fusion.BRIEF_PLANES),
    "default": Preset(4, 5, 10, Effort(), fusion.ALL_PLANES),
    "best": Preset(
        7,
        9,
        12,
        _THOROUGH,
        fusion.ALL_PLANES,
        "default",
    ),
}
_FAR_FROM_SCALE = 2.5
_WOVEN_UP_TO_QUANTISER = 4  # beyond it, a still picture is not the true one


class Fuse(Enlarger, offers=[NOTE], deblur="learned", quick=True, fills_luma=True, restores=True):
    """Enlarge and deinterlace luma with the samples of neighbouring frames."""

    preset: str = option("default", "speed against fidelity", choices=tuple(PRESETS))
    radius: int | None = option(None, "frames or fields on each side; default: by preset", low=0)
    noise: float | None = option(None, "deviation in 8-bit levels; default: measured", low=0)
    tape: bool = option(False, "the picture has been on analogue tape")
    colour_delay: float = option(0.0, "pixels by which colour lies to the right", low=-16, high=16)
    colour_droop: float = option(0.0, "rows by which colour lies too low", low=-8, high=8)
    quantiser: float = option(0.0, "strength of the compression, on MPEG-2's scale", low=0, high=31)
    grid_x: int | None = option(None, "column at which a macroblock starts", low=0, high=15)
    grid_y: int | None = option(None, "row at which a macroblock starts", low=0, high=15)

    _far = False

    @property
    def reach(self) -> int:
        return max(self._radius(self.preset, fields=False), self._watched)

    @property
    def _watched(self) -> int:
        """The fields on each side that must be unchanged for weaving."""
        radius = self._radius(self.preset, fields=True)
        return max(radius, stillness.REACH) if radius > 1 else radius

    def _radius(self, name: str, fields: bool) -> int:
        preset = PRESETS[name]
        usual = preset.fields if fields else preset.far if self._far else preset.frames
        return usual if self.radius is None else self.radius

    def configure(self, format: Format) -> Format:
        output = super().configure(format)
        self._far = output.height >= _FAR_FROM_SCALE * format.height
        self._damage = Damage(**{field.name: getattr(self, field.name) for field in fields(Damage)})
        return replace(output, offers=output.offers | {NOTE})

    def process(self, window: Window) -> Frame:
        grid, evidence = self.fuse(window, self.preset)
        luma = evidence.fused
        if second := PRESETS[self.preset].second:
            other_grid, other = self.fuse(window, second)
            grid = np.multiply(np.add(grid, other_grid, other_grid), 0.5, other_grid)
            evidence = replace(evidence, second=other)
        if second or self.shape != evidence.size:
            luma = resize(
                sample_grid(grid, evidence.view, evidence.size, self._via(evidence)), self.shape
            )
        return replace(window[0].with_luma(luma), parity=None, notes={NOTE: evidence})

    def _via(self, evidence: Evidence) -> tuple[int, int]:
        """Return the shape at which to sample the grid, on the way to the output's.

        Where the grid's phases disagree they make dots, which cancel at exactly ×2. A network
        for ×2 has therefore never seen them, and would leave them in at a larger scale.
        """
        if evidence.network_scale(self.shape) != 2:
            return self.shape
        rows, columns = np.minimum(self.shape, np.multiply(evidence.size, 2)).tolist()
        return rows if evidence.view.parity is None else self.shape[0], columns

    def fuse(self, window: Window, name: str, boosts: bool = True) -> tuple[Array, Evidence]:
        """Return the current frame's values at each phase by the preset `name`, and why."""
        frame, preset = window[0], PRESETS[name]
        neighbours = Neighbours(window, preset.effort)
        views = neighbours.views(self._radius(name, fields=frame.parity is not None))
        still = None
        if frame.parity is not None:
            still = stillness.still_tiles(window, neighbours.views(self._watched))
        enlarges, damaged = self.shape != frame.luma.shape, self.quantiser > _WOVEN_UP_TO_QUANTISER
        if still is not None and (enlarges or damaged) and still.all():
            # Both fields must give the very same picture.
            views, still = {0: stillness.weave(views, len(frame.luma))}, None
        flows = alignment.align(neighbours, views)
        noise = self.noise
        if noise is None:
            measured = alignment.measure_noise(views, flows)
            noise = math.hypot(measured, NOISE_PER_QUANTISER * self.quantiser)
        current, offsets = views[0], list(flows)
        partners = [fusion.NO_PARTNERS] * len(offsets)
        if current.parity is not None:
            partners = alignment.field_partners(offsets)
        others = [views[offset] for offset in offsets]
        detail = fine_detail(current)
        boost = contrast_boost(detail, max(noise, self.quantiser)) if boosts else 1.0
        steps, fused = code_steps(preset.planes, current.parity is not None) / boost, preset.planes
        codes = aligned((len(steps), *detail.shape), np.uint8)
        grid = fusion.fuse_views(
            current, others, list(flows.values()), partners, noise, steps[:fused], codes[:fused]
        )
        active = activity(detail, grid[0], current.samples, PAD, noise)
        if damaged:
            still = None
        if still is not None:
            stillness.restore(grid, views, still)
        evidence = Evidence(
            codes=codes,
            boost=boost,
            activity=active,
            fused=sample_grid(grid, current, frame.luma.shape, frame.luma.shape),
            window=window,
            views=views,
            flows=flows,
            source=self.source,
            noise=noise,
            damage=self._damage,
            preset=name,
            woven=None if enlarges else still,
        )
        add_context(evidence, grid, detail, fused)
        return grid, evidence


def sample_grid(grid: Array, view: View, size: tuple[int, int], shape: tuple[int, int]) -> Array:
    """Return the fused picture, whose input has `size`, at `shape`."""
    (rows, columns), field = view.shape, view.parity is not None
    if shape == size and not field:
        return grid[0, :rows, :columns].copy()
    # The fine grid's rows, as rows of all four phases one below another.
    fine = np.arange(size[0] if field else 2 * rows, dtype=np.intp)
    fine = (fine + (view.parity or 0)) % 2 * 2 * grid.shape[1] + fine // 2
    phases = grid.reshape(-1, grid.shape[2])
    if shape == size:
        return np.ascontiguousarray(phases.take(fine, 0)[:, :columns])
    # An axis that keeps its size takes the samples' own places, unfiltered.
    fine = fine[::2] if shape[0] == size[0] and not field else fine
    sets = [0] if shape[1] == size[1] else [0, grid.shape[1]]
    densities = [1 if field or shape[0] == size[0] else 2, len(sets)]
    steps = [old / new for old, new in zip(size, shape, strict=True)]
    first_y, first_x = ((step - 1) / 2 * n for step, n in zip(steps, densities, strict=True))
    step_y, step_x = (step * n for step, n in zip(steps, densities, strict=True))
    width = columns * len(sets)
    return resample_woven(phases, fine, sets, width, shape, (first_y, first_x), (step_y, step_x))
