"""Aligning and fusing the views around one frame or field, which gives the networks' evidence."""

from dataclasses import dataclass

import numpy as np

from vidsr.analysis.damage import Damage
from vidsr.analysis.grain import MIDDLE_AS_WHITE
from vidsr.core.frame import Array, Format
from vidsr.core.stage import Window

from ..motion.neighbours import Neighbours
from ..motion.view import PAD, View
from ..networks.cells import activity
from ..resampling.lanczos import resample_woven
from ..simd.vectors import aligned
from . import alignment, stillness
from .evidence import Evidence, add_context, contrast_boost, fine_detail
from .kernels import fusion
from .planes import planes_for
from .presets import PRESETS, Radii

_WOVEN_UP_TO_QUANTISER = 4  # beyond it, a still picture is not the true one


@dataclass(frozen=True, kw_only=True)
class Fusion:
    """One way to fuse the frames of a `source`."""

    source: Format
    preset: str
    radii: Radii
    damage: Damage
    general: bool
    """The evidence is for the general networks."""
    noise: float | None = None
    flat_below: float = 0
    """Cells with less detail than this get less of the networks' correction."""
    enlarges: bool = False
    boosts: bool = True
    """A faint picture has its contrast raised."""

    def gather(self, window: Window, watched: int) -> tuple[Array, Evidence]:
        """Return the current frame's values at each phase, and the evidence behind them.

        Fields are woven where the `watched` ones on each side show no change.
        """
        frame, preset, damage = window[0], PRESETS[self.preset], self.damage
        neighbours = Neighbours(window, preset.effort)
        views = {n: neighbours.view(n) for n in neighbours.offsets if self.radii.includes(n)}
        still = None
        if frame.parity is not None:
            still = stillness.still_tiles(window, neighbours.views(watched))
        is_coarse = damage.quantiser > _WOVEN_UP_TO_QUANTISER
        if still is not None and (self.enlarges or is_coarse) and still.all():
            # Both fields must give the very same picture.
            views, still = {0: stillness.weave(views, len(frame.luma))}, None
        if is_coarse:
            still = None
        current, flows = views[0], alignment.align(neighbours, views, self.radii.near)
        noise = self._measured_noise(views, flows) if self.noise is None else self.noise
        detail = fine_detail(current)
        boost = contrast_boost(detail, max(noise, damage.quantiser)) if self.boosts else 1.0
        planes = planes_for(current.parity is not None, preset.full, self.general)
        codes, kriged = aligned((len(planes.all), *detail.shape), np.uint8), len(planes.kriged)
        near = [offset for offset in flows if abs(offset) <= self.radii.near]
        grid = fusion.fuse_views(
            current,
            [views[offset] for offset in near],
            [flows[offset] for offset in near],
            alignment.field_partners(near) if planes.field else [fusion.NO_PARTNERS] * len(near),
            noise,
            planes.steps[:kriged] / boost,
            codes[:kriged],
        )
        active = activity(detail, grid[0], current.samples, PAD, noise, self.flat_below)
        if still is not None:
            stillness.restore(grid, views, still)
        evidence = Evidence(
            planes=planes,
            codes=codes,
            boost=boost,
            activity=active,
            fused=sample_grid(grid, current, frame.luma.shape, frame.luma.shape),
            window=window,
            views=views,
            flows=flows,
            source=self.source,
            noise=noise,
            damage=damage,
            preset=self.preset,
            woven=None if self.enlarges else still,
        )
        add_context(evidence, grid, detail)
        return grid, evidence

    def _measured_noise(self, views: dict[int, View], flows: dict[int, Array]) -> float:
        noise = alignment.unexplained_noise(views, flows)
        if self.general:
            noise = max(noise, MIDDLE_AS_WHITE * self.damage.grain.middle)
        return self.damage.noise_with_compression(noise)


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
