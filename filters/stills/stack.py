"""The method behind `vidsr still`: many frames, solved together.

Each frame is registered, the samples that disagree with the chosen frame are dropped, and the
picture is solved for whose blur explains the rest, under total variation. The blur is the one of
six that gives the cleanest edges. Colour is solved in the same way. On fine stripes optical flow
follows the moiré, so each part is also solved with one rigid motion, which is kept where it
explains the frames better.

The picture of the preset `best` is the first guess. The result moves part of the way from it, and
all the way where the two are far apart, as in small print. On tape the guess is the result. It
costs some 400 bytes a pixel, so by default it is made only for frames of up to 1920×1200.
"""

import copy
import math
from dataclasses import fields, replace
from typing import Any

from vidsr.analysis.damage import OPTIONS
from vidsr.core import limits
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option
from vidsr.settings import MAX_THREADS, PRESETS

from ..fusion.fuse import Fuse
from ..fusion.learned import Learned
from ..fusion.measure import Measure
from ..fusion.networks import weights_digest
from ..multiframe import MultiFrame
from ..papers.registered import register
from ..resampling.lanczos import resize
from .kernels.burst_solver import BurstSolver, closeness
from .kernels.optics import Optics
from .kernels.stacked_colour import ColourGrid

_LEARNED_SHARE = 0.6
_LEARNED_PIXELS = 1920 * 1200  # fuse takes the frames whole, at some 400 bytes a pixel


def _as_in(stage: type[Stage], name: str) -> Any:
    """Declare an option that is passed on to `stage`."""
    return copy.copy(next(each for each in fields(stage) if each.name == name))  # type: ignore[arg-type]


class Stack(MultiFrame, restores=True, weights=weights_digest):
    """Solve for the sharp picture that explains many frames: slow, and best on rigid scenes."""

    radius: int = option(15, "frames used on each side", low=0, high=limits.MAX_REACH)
    blur: float | None = option(
        None, "σ of the lens's blur, in input pixels; by default measured", low=0, high=2
    )
    denoise: float = option(1.0, "strength of smoothing", low=0, high=10)
    noise: float | None = option(None, "noise in 8-bit levels; by default measured", low=0)
    threads: int = option(1, "threads that share one frame", low=1, high=MAX_THREADS)
    learned: bool | None = option(
        None, "average with fuse and learned where they agree; default: up to 1920×1200"
    )
    preset: str = option("best", "preset of the fuse that it averages with", choices=PRESETS)
    device: str = option("cpu", "ONNX Runtime provider for the learned deblur")
    chroma: str = _as_in(Learned, "chroma")
    tape: bool | None = _as_in(Fuse, "tape")
    colour_delay: float | None = _as_in(Fuse, "colour_delay")
    colour_droop: float | None = _as_in(Fuse, "colour_droop")
    quantiser: float | None = _as_in(Fuse, "quantiser")
    grid_x: int | None = _as_in(Fuse, "grid_x")
    grid_y: int | None = _as_in(Fuse, "grid_y")

    def configure(self, format: Format) -> Format:
        output, self._colour = super().configure(format), None
        if self.chroma == "restore" and format.layout is not Layout.GREY:
            self.output, self._colour = replace(output, chroma_size=None), ColourGrid.of(format)
        damage = {name: getattr(self, name) for name in OPTIONS}
        self._fuse = Fuse(
            width=output.width, height=output.height, preset=self.preset, noise=self.noise, **damage
        )
        self._measure = Measure(fixed_source=True, native_size="off")
        self._measure.configure(format)
        self._deblur = Learned(denoise=min(self.denoise, 1), device=self.device, chroma=self.chroma)
        self._deblur.configure(self._fuse.configure(format))
        return self.output

    def process(self, window: Window) -> Frame:
        learned = None
        if window[0].luma.size <= _LEARNED_PIXELS if self.learned is None else self.learned:
            fused = self._fuse.fused(window, self._measure.damage_of(window))
            learned = self._deblur.process(Window([fused], 0))
        if learned and self.tape:  # the solver knows nothing of a tape's blur and halos
            planes = list(learned.planes)
        else:
            planes = self._solve(window, learned)
            rest = window[0].planes[len(planes) :]
            planes += [resize(alpha, self.shape) for alpha in rest] if self._colour else rest
        return replace(self.frame_of(window, planes[0]), planes=tuple(planes))

    def _solve(self, window: Window, learned: Frame | None) -> list[Array]:
        """Return luma, and U and V if they are restored."""
        # Coarser grids cannot hold the samples' places, and finer ones have nothing to add.
        down, across = (min(max(math.ceil(zoom), 2), 4) for zoom in self.zoom)
        rows, columns = window[0].luma.shape
        prior = None if learned is None else resize(learned.luma, (rows * down, columns * across))
        solver = BurstSolver(register(window, "homography"), (down, across), self.noise)
        lens = solver.measure_lens(prior) if self.blur is None else Optics(self.blur)
        frames = [window[offset] for offset in sorted(window.offsets, key=abs)]
        luma, *chroma = solver.solve(
            frames, self._colour, lens, prior=prior, denoise=self.denoise, threads=self.threads
        )
        if self._colour:
            shape = self.output.plane_shapes()[1]
            chroma = [self._colour.resampled(p, (down, across), self.zoom, shape) for p in chroma]
        if learned is None or prior is None:
            return [resize(luma, self.shape), *chroma]
        # Two pictures that are close err in different places, so their mean is better than both.
        # Where they are far apart, the solver has found detail that is too fine for fuse's grid.
        change = resize(luma - prior, self.shape)
        luma = learned.luma + change * (1 - _LEARNED_SHARE * closeness(change, (rows, columns)))
        pairs = zip(chroma, learned.planes[1:], strict=False)
        return [luma, *(own + _LEARNED_SHARE * (other - own) for own, other in pairs)]
