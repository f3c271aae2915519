from vidsr.core.frame import Frame
from vidsr.core.stage import Window

from ..enlarger import Enlarger
from ..resampling.lanczos import resize


class Lanczos(Enlarger, quick=True):
    """Enlarge luma from the current frame alone: the baseline."""

    def process(self, window: Window) -> Frame:
        return window[0].with_luma(resize(window[0].luma, self.shape))
