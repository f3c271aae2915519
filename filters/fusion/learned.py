"""The default deblur: small networks that read the fusion's evidence."""

import math
from dataclasses import replace

import cv2
import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from ..networks.cells import CELL, packing, unfold
from ..networks.network import load_network, provider_for
from ..resampling.lanczos import resample, resize
from ..simd.tiles import SIDE
from .colour_evidence import gather
from .colour_restorer import ColourRestorer
from .conditions import calibrated, luma_conditions
from .evidence import NOTE, Evidence
from .networks import network_path, weights_digest
from .presets import PRESETS
from .reduction import spare_titles
from .sharpening import sharpened

_RESTORED_WIDTH, _FINEST_MASK = 0.8, 1.0  # in pixels of the input, and of the output
_NEEDS_FUSE = (
    "the learned deblur reads the evidence of the method fuse, and must come straight after it; "
    "with another method use --deblur tv, adaptive, unsharp or none"
)


class Learned(Stage, role="deblur", needs=[NOTE], weights=weights_digest):
    """Restore the luma and colour that fuse gathered, with small networks."""

    luma_only = True

    strength: float = option(
        1.0, "below 1, less of the correction; above, more sharpening", low=0, high=2
    )
    denoise: float = option(1.0, "how much of the noise to remove; 0 keeps grain", low=0, high=1)
    device: str = option("cpu", "ONNX Runtime provider: cpu, cuda, coreml, dml and so on")
    chroma: str = option(
        "restore", "restore colour, or only interpolate it", choices=("restore", "interpolate")
    )

    def configure(self, format: Format) -> Format:
        if NOTE not in format.offers:
            raise SettingsError(_NEEDS_FUSE)
        self._provider = provider_for(self.device)
        output = replace(format, offers=format.offers - {NOTE})
        self._colour = None
        if self.chroma == "restore" and format.layout is not Layout.GREY:
            output = replace(output, chroma_size=None)
            self._colour = ColourRestorer(
                output, self._provider, min(self.strength, 1), self.denoise
            )
        return output

    def process(self, window: Window) -> Frame:
        frame = window[0]
        evidence = frame.notes.get(NOTE)
        if not isinstance(evidence, Evidence):
            raise SettingsError(_NEEDS_FUSE)
        found = gather(evidence) if self._colour else None  # first, since it takes much memory
        shape, luma = frame.luma.shape, self._corrected(evidence, frame.luma)
        if evidence.unreduced:
            luma = spare_titles(luma, evidence.unreduced, evidence.window[0])
        if self.strength > 1:
            zoom = math.sqrt(luma.size / math.prod(evidence.size))
            luma = sharpened(luma, self.strength - 1, max(_RESTORED_WIDTH * zoom, _FINEST_MASK))
        if self.denoise < 1:
            luma += (1 - self.denoise) * _grain(evidence, luma)
        if self._colour is None or found is None:
            return frame.with_luma(luma)
        alpha = [resize(plane, shape) for plane in frame.planes[3:]]
        return frame.with_planes(luma, *self._colour.restore(evidence, found, luma), *alpha)

    def _corrected(self, evidence: Evidence, luma: Array) -> Array:
        """Add what the fused picture lacks, found at the nearest scale that has a network."""
        scale = evidence.network_scale(luma.shape)
        fits = luma.shape == tuple(scale * side for side in evidence.size)
        total = self._add(evidence, scale, 0.5 if evidence.second else 1, luma if fits else None)
        if evidence.second:
            # Self-ensemble: the second network runs on the negated input, so that the errors of
            # the two are less correlated.
            total = self._add(evidence.second, scale, 0.5, total, negate=True)
        return total if fits else resize(total, luma.shape, onto=luma)

    def _add(
        self, evidence: Evidence, scale: int, share: float, onto: Array | None, negate: bool = False
    ) -> Array:
        """Return `onto` plus a `share` of the correction."""
        planes = evidence.planes
        network = load_network(network_path(evidence), scale, self._provider)
        gains = evidence.activity
        if evidence.woven is not None:
            woven = evidence.woven.repeat(SIDE // CELL, 0).repeat(SIDE // CELL, 1)
            gains = np.where(woven, np.float32(0), gains)
        mirrored = bool(evidence.view.parity)  # upside down, a bottom field is a top field
        codes = packing(evidence.codes, mirrored, planes.signed if negate else [])
        conditions = luma_conditions(calibrated(evidence.damage), evidence.noise, evidence.boost)
        cells, side = network.run(codes, conditions), CELL * scale
        share *= min(self.strength, 1) / evidence.boost
        steps = network.output_steps[::side] * (-share if negate else share)
        shape = evidence.size[0] * scale, evidence.size[1] * scale
        smooth = PRESETS[evidence.preset].removes_dots
        return unfold(cells, steps, gains, side, shape, mirrored=mirrored, smooth=smooth, onto=onto)


def _grain(evidence: Evidence, luma: Array) -> Array:
    """Return what the input has and the restored picture does not, at the latter's size."""
    view, (height, width) = evidence.view, evidence.size
    whole = view.parity is None or height < 2
    if evidence.planes.general:  # blur and halos are no grain, and they follow the motion
        seen = evidence.fused
    else:
        seen = cv2.resize(luma, (width, height), interpolation=cv2.INTER_AREA)
    seen = seen if whole else seen[view.parity :: 2]
    grain = view.inner(view.samples)[: len(seen)] - seen
    if whole:
        return resize(grain, luma.shape)
    down, across = height / luma.shape[0], width / luma.shape[1]
    first = ((down - 1) / 2 - (view.parity or 0)) / 2, (across - 1) / 2
    return resample(grain, luma.shape, first, (down / 2, across))
