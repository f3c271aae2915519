"""The experiments of Zomet, Rav-Acha and Peleg, and of Krylov and Nasonov, on drawn scenes."""

from collections.abc import Mapping

import numpy as np

from vidsr import metrics
from vidsr.core import registry
from vidsr.core.frame import Array, Frame
from vidsr.core.stage import Window
from vidsr.filters.motion.registration import sample, translation
from vidsr.filters.multiframe import ORIGINALS
from vidsr.filters.papers.kernels.placement import Canvas, Exposure, Motion
from vidsr.filters.papers.registered import Registered

from . import scenes
from .bench import Table, grey_format, mean_psnr, run
from .scenes import Clip

_BORDER = 8


def outliers(_: Mapping[str, Clip], width: int = 240, height: int = 160) -> Table:
    """Enlarge a shaking shot with and without a passing object. The truth is the background."""
    views = scenes.shaken(scenes.backdrop("page", width, height), 15)
    clips = [scenes.filmed(each, 2) for each in (scenes.crossed(views, width / 12, 7), views)]
    columns = ["passing object", "no object"]
    table = Table("Outliers at ×2, 15 frames (dB)", columns, pictures={"truth": views[7]})
    options = "scale=2:radius=7"
    chains = {
        "Lanczos": "lanczos=scale=2",
        "median start": f"robust={options}:iterations=0",
        "ibp": f"ibp={options}",
        "ibp, bias detection": f"ibp={options}:bias-detection=on",
        "median": f"robust={options}:bias-detection=off",
        "robust: median, bias detection": f"robust={options}",
        "trimmed mean": f"robust={options}:bias-detection=off:estimator=trimmed-mean",
        "least median of squares": f"robust={options}:bias-detection=off:estimator=lmeds",
    }
    for clip in clips:
        for label, chain in chains.items():
            results = run(chain, clip.frames, [7])
            table.add(label, results[0], mean_psnr(results, views[7:8], _BORDER))
    return table


def _shifted(count: int, scale: int, wrong: bool, grain: float) -> tuple[list[Exposure], Array]:
    """Return frames at random shifts, with their motion, and the truth.

    If `wrong`, each vector is off by up to a pixel in a quarter of the frames, and by up to a
    quarter of a pixel in the rest.
    """
    random, scene = np.random.default_rng(3), scenes.shapes(288, 240, grain=grain)
    exposures = []
    for number, (x, y) in enumerate(random.uniform(-scale, scale, (count, 2))):
        frame = scenes.filmed([scenes.view(scene, x, y)], scale, noise=0).frames[0]
        most = wrong * (1 if number % 4 == 3 else 0.25)
        errors = random.uniform(-most, most, (*frame.shape, 2)).astype(np.float32)
        exposures.append(
            Exposure(frame, None, _Disturbed(translation(-x / scale, -y / scale), errors))
        )
    return exposures, scenes.view(scene, 0, 0)


class _Disturbed(Motion):
    """A motion whose `flow` is an error in each sample's place."""

    def to_neighbour(self, points: Array) -> Array:
        return Motion(self.matrix).to_neighbour(points)

    def to_current(self, points: Array) -> Array:
        assert self.flow is not None
        return Motion(self.matrix).to_current(points) + sample(self.flow, points)


def _painted(
    exposures: list[Exposure], scale: int, method: str, deblur: str | None = None, **options: object
) -> Array:
    """Return what a method and a deblur make of frames whose motion is given."""
    stage = registry.create(method, {"scale": scale, **options})
    assert isinstance(stage, Registered)
    format = stage.configure(grey_format(exposures[0].luma))
    picture = stage.paint(exposures, Canvas.over(exposures[0].luma.shape, stage.shape))
    if deblur is None:
        return np.nan_to_num(picture)
    sharpener = registry.create(deblur, {})
    sharpener.configure(format)
    frame = Frame((np.nan_to_num(picture),), notes={ORIGINALS: [each.luma for each in exposures]})
    result = sharpener.process(Window([frame], 0))
    assert isinstance(result, Frame)
    return result.luma


def wrong_motion(_: Mapping[str, Clip]) -> Table:
    exposures, truth = _shifted(16, 2, wrong=True, grain=0)
    columns = ["BEP", "BEN", "paper's BEP", "paper's BEN"]
    table = Table("Wrong motion at ×2, 16 frames, σ = 1.2", columns, pictures={"truth": truth})
    inner = np.s_[_BORDER:-_BORDER, _BORDER:-_BORDER]
    for average, published in {
        "gauss": (35.0, 5.63),
        "median": (25.73, 0.22),
        "weighted": (20.09, 0.3),
    }.items():
        picture = _painted(exposures, 2, "weighted-median", sigma=1.2, average=average)
        errors = [metric(picture[inner], truth[inner]) for metric in (metrics.bep, metrics.ben)]
        table.add(average, picture, *errors, *published)
    return table


def deconvolution(_: Mapping[str, Clip]) -> Table:
    table = Table("Fast deconvolution at ×4, 4 frames (dB)", ["exact motion", "wrong motion"])
    for wrong in (False, True):
        exposures, truth = _shifted(4, 4, wrong, grain=8)
        table.pictures["truth"] = truth
        for label, picture in {
            "gauss, one frame, adaptive": _painted(exposures[:1], 4, "gauss", "adaptive"),
            "gauss": _painted(exposures, 4, "gauss"),
            "gauss, adaptive": _painted(exposures, 4, "gauss", "adaptive"),
            "gauss, unsharp": _painted(exposures, 4, "gauss", "unsharp"),
            "gauss=inexact=on, adaptive": _painted(exposures, 4, "gauss", "adaptive", inexact=True),
        }.items():
            table.add(label, picture, mean_psnr([picture.clip(0, 255)], [truth], 2 * _BORDER))
    return table
