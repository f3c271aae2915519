"""What the papers' methods have in common."""

from dataclasses import replace

from vidsr.core import limits
from vidsr.core.frame import Array, Frame
from vidsr.core.stage import Window, option

from .enlarger import Enlarger

ORIGINALS = "originals"
"""The note that holds the window's luma before enlargement, for a deblur that learns from it."""
ROUGHNESS = "roughness"
"""The note that holds the noise, in 8-bit levels, for which a deblur should allow."""


class MultiFrame(Enlarger):
    """Base of the methods that make luma from a window of frames. They define `enlarge`."""

    radius: int = option(4, "frames used on each side", low=0, high=limits.MAX_REACH)

    @property
    def reach(self) -> int:
        return self.radius

    @property
    def zoom(self) -> tuple[float, float]:
        """Output pixels for each input pixel, down and across."""
        return self.output.height / self.source.height, self.output.width / self.source.width

    def process(self, window: Window) -> Frame:
        return self.frame_of(window, self.enlarge(window))

    def frame_of(self, window: Window, luma: Array) -> Frame:
        frame = window[0].with_luma(luma)
        return replace(frame, parity=None, notes={ORIGINALS: [each.luma for each in window]})

    def enlarge(self, window: Window) -> Array:
        raise NotImplementedError
