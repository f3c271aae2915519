"""Telling what is new in every picture, like sway and flicker, from what changes smoothly."""

import functools

import cv2
import numpy as np

from vidsr.analysis.robust import medians, variance_of
from vidsr.core.frame import Array

from .kernels.gaussian import regress

_MEMORY = 1.5  # pictures over which a real change keeps its speed
_OUTLIER = 4.0  # deviations
_IGNORED = 1e4  # the variance of a step that says nothing
_POOLED = 6.0  # neighbouring series that settle on a model together


def variance_from_steps(steps: Array) -> float:
    """Return the variance of a white disturbance, from the steps between consecutive pictures."""
    return variance_of(np.diff(steps, axis=0)) / 6


def disturbance(
    steps: Array,
    noise: Array,
    centre: int,
    variance: float,
    speeds: tuple[float, ...],
    accelerations: tuple[float, ...],
) -> Array:
    """Return the disturbance of picture `centre` in each series.

    ``steps[t]`` is the change from picture t to the next, a column for each series, measured with
    variance `noise`. It is the change of a white disturbance of `variance`, plus a real one. That
    has a steady part, whose variance is one of `speeds`, and a smooth part, whose variance is one
    of `accelerations`. These models count by how well they explain the steps. A step that stands
    out, as at a flash or a frozen field, is ignored.
    """
    usual = medians(steps)
    excess = (steps - usual) ** 2 > _OUTLIER**2 * (2 * variance + noise)
    difference, real = _covariances(len(steps), speeds, accelerations)
    estimates, costs = regress(
        variance * difference @ difference.T + real,
        np.ascontiguousarray(np.where(excess, usual, steps)),
        np.ascontiguousarray(np.where(excess, _IGNORED, noise)),
        variance * difference[:, centre],
    )
    if costs.shape[1] > 1:
        costs = 2 * cv2.GaussianBlur(costs, (0, 1), _POOLED)
    # Simpler models are likelier.
    costs += np.add.outer(np.arange(len(speeds)), np.arange(len(accelerations))).reshape(-1, 1) / 2
    belief = np.exp((costs.min(axis=0) - costs) / 2)
    return np.asarray((belief * estimates).sum(axis=0) / belief.sum(axis=0))


@functools.cache
def _covariances(
    count: int, speeds: tuple[float, ...], accelerations: tuple[float, ...]
) -> tuple[Array, Array]:
    """Return the matrix that takes `count` steps, and each model's covariance of real ones."""
    lag = np.abs(np.subtract.outer(np.arange(count), np.arange(count))) / _MEMORY
    smooth = (1 + lag) * np.exp(-lag)
    real = np.array(
        [speed + acceleration * smooth for speed in speeds for acceleration in accelerations]
    )
    return np.diff(np.eye(count + 1), axis=0), real
