"""Zomet, Rav-Acha and Peleg's robust super-resolution, and the back-projection it improves on."""

import math
from dataclasses import replace

import cv2
import numpy as np

from vidsr.analysis.warping import remap
from vidsr.core.frame import Array, Frame, Layout
from vidsr.core.stage import Window, option

from ..motion.registration import inside, sample, transform
from .kernels.placement import Canvas, Exposure, Placed, lattice, whole
from .kernels.projection import ESTIMATORS, average_layers, back_project, project
from .registered import Registered, motion_option

_MEAN, _MEDIAN = ESTIMATORS.index("mean"), ESTIMATORS.index("median")
_NEIGHBOURHOOD = (5, 5)
_MIN_VARIABILITY = 10.0  # grey levels: keeps noise in flat areas from counting as bias
# A pixel's own area and linear interpolation already blur by this variance.
_BUILT_IN_BLUR = 1 / 12 + 1 / 6


def _estimator(default: str) -> str:
    return option(default, "average of the frames' back-projected errors", choices=ESTIMATORS)


def _bias_detection(default: bool) -> bool:
    return option(default, "leave out regions whose errors lean to one side")


class Robust(Registered):
    """Zomet, Rav-Acha and Peleg's back-projection by the median, which removes moving objects."""

    motion: str = motion_option("homography")
    estimator: str = _estimator("median")
    bias_detection: bool = _bias_detection(True)
    threshold: float = option(0.3, "local error, over local variability, that is an outlier", low=0)
    iterations: int = option(
        10, "steps of back-projection; 0 gives the median start", low=0, high=200
    )
    step: float = option(1.5, "size of a step; from about 2 it diverges", low=0, high=2)
    blur: float = option(0.3, "σ of the camera's Gaussian blur, in input pixels", low=0.2, high=2)
    check: str = option(
        "off",
        "where fewer than half the frames fit the result: use the current frame, or mark in white",
        choices=("off", "replace", "mark"),
    )

    @property
    def margin(self) -> float:
        return (5 + 10 * self.blur) * max(self.zoom)

    def process(self, window: Window) -> Frame:
        exposures = self.exposures(window)
        frame = self.frame_of(window, self.luma_from(exposures))
        if self.source.layout is Layout.GREY or self.check == "replace":
            return frame
        # An object that leaves luma must not stay behind in colour.
        frames = [window[offset] for offset in sorted(window.offsets, key=abs)]
        chroma = [_aligned_median([each.planes[n] for each in frames], exposures) for n in (1, 2)]
        return replace(frame, planes=(frame.luma, *chroma, *frame.planes[3:]))

    def combine(self, placed: list[Placed], canvas: Canvas) -> Array:
        pixels = canvas.in_current(lattice(whole(canvas.shape)))
        origins = [each.origins(pixels) for each in placed]
        layers = np.array([each.enlarged(at) for each, at in zip(placed, origins, strict=True)])
        picture = average_layers(layers, _MEDIAN)
        nearest = [cv2.convertMaps(at, None, cv2.CV_16SC2, None, None, True)[0] for at in origins]  # type: ignore[call-overload]
        limits = [self.threshold * _variability(each.values) for each in placed]
        # The paper's λ·n. Where samples crowd, as at fractional scales, a full step would diverge.
        for n, each in enumerate(placed):
            layers[n] = self._back_projected(
                np.ones_like(each.values), each.usable, each, nearest[n]
            )
        density = np.maximum(average_layers(layers, _MEAN), average_layers(layers, _MEDIAN))
        step = self.step / np.maximum(density, 1 / math.prod(canvas.zoom))
        for _ in range(self.iterations):
            for n, errors in enumerate(self._errors(picture, placed)):
                trusted = placed[n].usable
                if self.bias_detection:
                    trusted = trusted & (np.abs(_local_mean(errors)) <= limits[n])
                layers[n] = self._back_projected(errors, trusted, placed[n], nearest[n])
            picture -= step * average_layers(layers, ESTIMATORS.index(self.estimator))
        if self.check != "off":
            votes = np.zeros(canvas.shape, int)
            for n, errors in enumerate(self._errors(picture, placed)):
                fits = _local_mean(np.abs(errors)) <= limits[n]
                votes += _on_canvas(placed[n].usable & fits, nearest[n])
                votes -= _on_canvas(placed[n].usable & ~fits, nearest[n])
            picture[votes < 0] = 255 if self.check == "mark" else np.nan
        return picture

    def _errors(self, picture: Array, placed: list[Placed]) -> list[Array]:
        """Return DCF·X − Y for each frame."""
        blurred = self._blurred(picture)
        return [(project(blurred, each.places) - each.values) * each.usable for each in placed]

    def _back_projected(
        self, errors: Array, trusted: Array, frame: Placed, nearest: Array
    ) -> Array:
        """Return the paper's B, with infinity where the frame has no say."""
        shape = nearest.shape[0], nearest.shape[1]
        layer = self._blurred(back_project(errors * trusted, frame.places, shape))
        return np.where(_on_canvas(trusted, nearest), layer, np.inf)

    def _blurred(self, picture: Array) -> Array:
        down, across = (max((self.blur * s) ** 2 - _BUILT_IN_BLUR, 0.01) ** 0.5 for s in self.zoom)
        return cv2.GaussianBlur(picture, (0, 0), across, None, down, cv2.BORDER_REFLECT)


class BackProjection(Robust):
    """Irani and Peleg's iterated back-projection: `robust` with the mean and no bias detection."""

    estimator: str = _estimator("mean")
    bias_detection: bool = _bias_detection(False)


def _aligned_median(planes: list[Array], exposures: list[Exposure]) -> Array:
    """Return the median of planes that move as their exposures do. The current one is first."""
    own = planes[0]
    canvas = Canvas.over(exposures[0].luma.shape, (own.shape[0], own.shape[1]))
    points, layers = canvas.in_current(lattice(whole(own.shape))), [own]
    for plane, exposure in zip(planes, exposures, strict=True):
        if plane is not own:
            there = transform(canvas.matrix, exposure.motion.to_neighbour(points))
            moved = sample(plane, there, cv2.INTER_CUBIC)
            layers.append(np.where(inside(there, own.shape), moved, np.inf))
    return average_layers(np.array(layers, np.float32), _MEDIAN)


def _local_mean(values: Array) -> Array:
    return cv2.blur(values, _NEIGHBOURHOOD)


def _variability(values: Array) -> Array:
    variance = _local_mean(values * values) - _local_mean(values) ** 2
    return np.asarray(np.sqrt(np.maximum(variance, 0)) + _MIN_VARIABILITY)


def _on_canvas(marks: Array, nearest: Array) -> Array:
    """Return each pixel's nearest sample's mark, or 0 beyond the frame."""
    return remap(marks.view(np.uint8), nearest, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT)
