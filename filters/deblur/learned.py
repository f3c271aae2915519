"""The default deblur: a small network that reads the fusion's evidence."""

from dataclasses import replace

import cv2
import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Stage, Window, option

from ..fusion.evidence import NOTE, Evidence
from ..fusion.kernels import fusion
from ..kernels.resample import resample, resize
from ..kernels.tiles import SIDE
from ..networks.network import CELL, SCALES, load_network, provider_for
from .kernels.correction import activity, unfold

_NEEDS_FUSE = (
    "the learned deblur reads the evidence of the method fuse, and must come straight after it; "
    "with another method use --deblur tv, adaptive, unsharp or none"
)


class Learned(Stage, role="deblur", needs=[NOTE]):
    """Sharpen what fuse made, and remove noise and compression artefacts, with a small network."""

    luma_only = True

    strength: float = option(1.0, "how much of the correction to apply", low=0, high=2)
    denoise: float = option(1.0, "how much of the noise to remove; 0 keeps grain", low=0, high=1)
    device: str = option("cpu", "ONNX Runtime provider: cpu, cuda, coreml, dml and so on")

    def configure(self, format: Format) -> Format:
        if NOTE not in format.offers:
            raise SettingsError(_NEEDS_FUSE)
        self._provider = provider_for(self.device)
        return replace(format, offers=format.offers - {NOTE})

    def process(self, window: Window) -> Frame:
        frame = window[0]
        evidence = frame.notes.get(NOTE)
        if not isinstance(evidence, Evidence):
            raise SettingsError(_NEEDS_FUSE)
        shape = frame.luma.shape
        correction = self._correction(evidence, shape)
        if evidence.second:
            # Shown the negative, the second network shares fewer of the first one's errors.
            correction = (correction - self._correction(_negative(evidence.second), shape)) / 2
        correction = resize(correction, shape)
        luma = np.add(correction, frame.luma, out=correction)
        if self.denoise < 1:
            luma += (1 - self.denoise) * _removed(evidence, luma)
        return frame.with_luma(luma)

    def _correction(self, evidence: Evidence, shape: tuple[int, ...]) -> Array:
        """Return what the fused picture lacks, at the nearest scale that has a network."""
        kind = "frames" if evidence.view.parity is None else "fields"
        wanted = max(new / old for new, old in zip(shape, evidence.size, strict=True))
        scale = next((n for n in SCALES[kind] if n >= wanted - 0.01), SCALES[kind][-1])
        network = load_network(f"{evidence.preset}-{kind}-x{scale}", self._provider)
        planes = _whole_cells(evidence.upright)
        gains = activity(planes[fusion.DETAIL], planes[fusion.GAIN]) * np.float32(self.strength)
        if evidence.woven is not None:
            gains[_woven_cells(evidence, evidence.woven)] = 0
        across = CELL * scale
        down = across * (1 if kind == "frames" else 2)
        out = np.empty((len(gains) * down, gains.shape[1] * across), np.float32)
        for (rows, columns), cells in network.tiles(planes):
            piece = out[rows.start * down : rows.stop * down, columns.start * across :]
            unfold(cells, gains[rows, columns], across, piece)
        out = out[: evidence.view.shape[0] * down // CELL]
        out = out[::-1] if evidence.view.parity else out
        return out[: evidence.size[0] * scale, : evidence.size[1] * scale]


def _negative(evidence: Evidence) -> Evidence:
    signs = np.where(np.isin(range(len(evidence.planes)), fusion.SIGNED), -1, 1)
    return replace(evidence, planes=evidence.planes * signs.astype(np.float32)[:, None, None])


def _whole_cells(planes: Array) -> Array:
    below, right = (-side % CELL for side in planes.shape[1:])
    return np.pad(planes, ((0, 0), (0, below), (0, right)), "edge") if below or right else planes


def _woven_cells(evidence: Evidence, tiles: Array) -> Array:
    rows, columns = evidence.view.shape
    samples = tiles.repeat(SIDE, 0).repeat(SIDE, 1)[:rows, :columns]
    return np.asarray(samples[:: -1 if evidence.view.parity else 1][::CELL, ::CELL], bool)


def _removed(evidence: Evidence, luma: Array) -> Array:
    """Return what the input has and the restored picture does not, at the latter's size."""
    view, (height, width) = evidence.view, evidence.size
    seen = cv2.resize(luma, (width, height), interpolation=cv2.INTER_AREA)
    if view.parity is None or height < 2:
        return resize(view.inner(view.samples) - seen, luma.shape)
    seen = seen[view.parity :: 2]
    down, across = height / luma.shape[0], width / luma.shape[1]
    first = ((down - 1) / 2 - view.parity) / 2, (across - 1) / 2
    grain = view.inner(view.samples)[: len(seen)] - seen
    return resample(grain, luma.shape, first, (down / 2, across))
