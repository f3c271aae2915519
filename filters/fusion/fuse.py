"""The default method: fusion of neighbouring frames or fields along their likely motion."""

from dataclasses import dataclass, replace

import numpy as np

from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window, option

from ..enlarger import Enlarger
from ..kernels.resample import resample
from ..kernels.view import View
from . import alignment, stillness
from .alignment import Effort
from .evidence import NOTE, Evidence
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


PRESETS = {
    "fast": Preset(2, 1, 2, Effort(shrink=4, steps=2), fusion.BRIEF_PLANES),
    "default": Preset(4, 5, 8, Effort(shrink=4, steps=2), fusion.ALL_PLANES),
    "best": Preset(7, 7, 12, Effort(shrink=2, steps=3, borrow=2), fusion.ALL_PLANES, "default"),
}
_FAR_FROM_SCALE = 2.5


class Fuse(Enlarger, offers=[NOTE], deblur="learned", quick=True, fills_luma=True):
    """Enlarge and deinterlace luma with the samples of neighbouring frames."""

    preset: str = option("default", "speed against fidelity", choices=tuple(PRESETS))
    radius: int | None = option(None, "frames or fields on each side; default: by preset", low=0)
    noise: float | None = option(None, "deviation in 8-bit levels; default: measured", low=0)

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
        return replace(output, offers=output.offers | {NOTE})

    def process(self, window: Window) -> Frame:
        grid, evidence = self.fuse(window, self.preset)
        if second := PRESETS[self.preset].second:
            other_grid, other = self.fuse(window, second)
            grid, evidence = (grid + other_grid) / 2, replace(evidence, second=other)
        luma = sample_grid(grid, evidence.view, evidence.size, self.shape)
        return replace(window[0].with_luma(luma), parity=None, notes={NOTE: evidence})

    def fuse(self, window: Window, name: str) -> tuple[Array, Evidence]:
        """Return the current frame's values at each phase by the preset `name`, and why."""
        frame, preset = window[0], PRESETS[name]
        views = alignment.views_of(window, self._radius(name, fields=frame.parity is not None))
        still = None
        if frame.parity is not None:
            still = stillness.still_tiles(window, alignment.views_of(window, self._watched))
        enlarges = self.shape != frame.luma.shape
        if still is not None and enlarges and still.all():
            # Both fields must give the very same picture.
            views, still = {0: stillness.weave(views, len(frame.luma))}, None
        flows = alignment.align(window, views, preset.effort)
        noise = alignment.measure_noise(views, flows) if self.noise is None else self.noise
        current, offsets = views[0], list(flows)
        partners = [fusion.NO_PARTNERS] * len(offsets)
        if current.parity is not None:
            partners = alignment.field_partners(offsets)
        others = [views[offset] for offset in offsets]
        grid, planes = fusion.fuse_views(
            current, others, list(flows.values()), partners, noise, preset.planes
        )
        if still is not None:
            stillness.restore(grid, views, still)
        size = (frame.luma.shape[0], frame.luma.shape[1])
        woven = None if enlarges else still
        return grid, Evidence(planes, current, size, noise, name, woven)


def sample_grid(grid: Array, view: View, size: tuple[int, int], shape: tuple[int, int]) -> Array:
    """Return the fused picture, whose input has `size`, at `shape`."""
    (rows, columns), field = view.shape, view.parity is not None
    if shape == size and not field:
        return np.ascontiguousarray(grid[0, :rows, :columns])
    fine = fusion.interleave(grid, rows, columns, bool(view.parity))
    fine = fine[: size[0]] if field else fine
    # An axis that keeps its size takes the samples' own places, unfiltered.
    strides = [2 if shape[0] == size[0] and not field else 1, 2 if shape[1] == size[1] else 1]
    densities = [(1 if field else 2) / strides[0], 2 / strides[1]]
    steps = [old / new for old, new in zip(size, shape, strict=True)]
    first_y, first_x = ((step - 1) / 2 * n for step, n in zip(steps, densities, strict=True))
    step_y, step_x = (step * n for step, n in zip(steps, densities, strict=True))
    fine = fine[:: strides[0], :: strides[1]]
    return resample(fine, shape, (first_y, first_x), (step_y, step_x))
