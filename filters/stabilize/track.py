"""Following the camera, and deciding how to steady each picture.

Of the motions of a grid of corners, the one that is spread most widely is the camera's. The zoom
does not follow the size of the shake, or it would pump. It has three levels, and glides between
them only if the camera is picked up or put down within a shot.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from vidsr.analysis.camera_motion import Motion, View, camera_motion, view_of
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window, option

from ..long_window import LongWindow
from .path import PROP, Steadying, corrections, needed_zoom

_FEWEST_PICTURES = 3


class Track(LongWindow):
    """Follow the camera, and note on each frame how `stabilize` is to move it.

    Put it before the method. It works on samples as they are stored.
    """

    luma_only = True

    strength: float = option(1.0, "more removes slower sway, and zooms in further", low=0, high=2)
    zoom: float | None = option(None, "a fixed zoom, instead of the shake's own", low=1, high=1.5)

    def configure(self, format: Format) -> Format:
        super().configure(format)
        self._rate = float(format.rate)
        self._aspect = float(format.sample_aspect * format.width / format.height)
        return replace(format, offers=format.offers | {PROP})

    def process(self, window: Window) -> Frame:
        return window[0].with_props(**{PROP: self._steadying(window)})

    def _steadying(self, window: Window) -> Steadying:
        if len(window) < _FEWEST_PICTURES or not self.strength:
            return Steadying(zoom=self.zoom or 1.0)
        path, seen = self._path(window)
        # Pictures enter and leave the window gradually, so that the zoom never jumps.
        weights = np.minimum(4 * (1 - np.abs(window.offsets) / (self.reach + 1)), 1)
        zoom = self.zoom or 1 + self.strength * needed_zoom(path, seen, weights, self._rate)
        if zoom == 1:
            return Steadying()
        moves = corrections(path, self._rate, self.strength, zoom, self._aspect)
        x, y, roll = moves[window.offsets.index(0)].tolist()
        return Steadying(x, y, roll, zoom)

    def _path(self, window: Window) -> tuple[Array, Array]:
        """Return the path, and for which pictures it was measured."""
        frames = list(window)
        steps = [self._step(*pair) for pair in pairwise(frames)]
        known = [n for n, step in enumerate(steps) if step is not None]
        path = np.zeros((len(frames), 3))
        if known:
            # Through a flash or a blur, the camera is taken to go on as it did.
            for axis, values in enumerate(np.array([steps[n] for n in known]).T):
                path[1:, axis] = np.interp(range(len(steps)), known, values).cumsum()
        seen = np.array([step is not None for step in (steps[0], *steps)])
        return _without_bob(path, frames), seen

    def _step(self, before: Frame, after: Frame) -> Motion | None:
        return after.shared(
            "camera motion", lambda: camera_motion(self._view(before), self._view(after))
        )

    def _view(self, frame: Frame) -> View:
        return frame.shared("camera view", lambda: view_of(frame, self._format, frame.parity))


def _without_bob(path: Array, frames: list[Frame]) -> Array:
    """Remove what goes with the fields' parity: fine detail looks shifted in the other field."""
    signs = np.array([{None: 0, 0: 1, 1: -1}[frame.parity] for frame in frames])
    zigzag = np.diff(signs, 2)
    if not zigzag.any():
        return path
    bob = zigzag @ np.diff(path, 2, axis=0) / (zigzag @ zigzag)
    level: Array = path - np.outer(signs, bob)
    return level
