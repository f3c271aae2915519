"""Steadying gain and level."""

import numpy as np

from vidsr.analysis.exposure import PIVOT, SPREAD, Change, exposure_change, thumbnail
from vidsr.analysis.robust import median
from vidsr.core.frame import Array, Frame
from vidsr.core.stage import option

from .base import Repair
from .neighbours import Neighbours
from .unsteadiness import disturbance, variance_from_steps

_SPEEDS = (1e-3, 100.0)
_SWERVES = (1e-4, 1e-2, 0.1, 1.0, 10.0)
_LARGEST = 8.0  # levels of deviation. More is lightning or a strobe


class Flicker(Repair):
    """Even out gain and level that change from picture to picture. Fades and flashes stay."""

    fewest = 5  # or a flash would pass for flicker

    radius: int = option(8, "frames or fields on each side to compare", low=2, high=24)

    @property
    def reach(self) -> int:
        return self.radius

    def mend(self, frame: Frame, run: Neighbours) -> Frame | None:
        changes = np.array([_change(run, offset) for offset in run.offsets[:-1]])
        level, contrast = (
            _flicker(changes[:, [n]], changes[:, [n + 2]], run.offsets.index(0)) for n in (0, 1)
        )
        gain = contrast / SPREAD
        return frame.with_luma(frame.luma * np.float32(1 - gain) + np.float32(gain * PIVOT - level))


def _flicker(steps: Array, noise: Array, centre: int) -> float:
    variance = min(variance_from_steps(steps), _LARGEST**2) - median(noise) / 2
    if variance <= 0:
        return 0.0
    return float(disturbance(steps, noise, centre, variance, _SPEEDS, _SWERVES)[0])


def _change(run: Neighbours, offset: int) -> Change:
    def small(n: int) -> Array:
        return run.window[n].shared(("exposure", run.parity(n)), lambda: thumbnail(run.lines(n)))

    return run.window[offset].shared(
        ("exposure change", run.parity(offset)),
        lambda: exposure_change(small(offset), small(offset + 1)),
    )
