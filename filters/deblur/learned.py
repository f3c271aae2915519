"""The default deblur: small networks that read the fusion's evidence."""

from dataclasses import replace

import cv2
import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from ..fusion.evidence import NOTE, Evidence, signed_planes
from ..fusion.fuse import PRESETS
from ..fusion.kernels import fusion
from ..kernels.resample import resample, resize
from ..kernels.tiles import SIDE
from ..networks.cells import CELL, activity, pack, unfold
from ..networks.network import load_network, network_name, provider_for, weights_digest
from .colour import ColourRestorer

_FULL_CONTRAST, _MAX_BOOST = 75.0, 3.0  # levels of fine detail; a factor
_NEEDS_FUSE = (
    "the learned deblur reads the evidence of the method fuse, and must come straight after it; "
    "with another method use --deblur tv, adaptive, unsharp or none"
)


class Learned(Stage, role="deblur", needs=[NOTE], weights=weights_digest):
    """Restore the luma and colour that fuse gathered, with small networks."""

    luma_only = True

    strength: float = option(1.0, "how much of the correction to apply", low=0, high=2)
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
            self._colour = ColourRestorer(output, self._provider, self.strength, self.denoise)
        return output

    def process(self, window: Window) -> Frame:
        frame = window[0]
        evidence = frame.notes.get(NOTE)
        if not isinstance(evidence, Evidence):
            raise SettingsError(_NEEDS_FUSE)
        shape = frame.luma.shape
        if evidence.second:
            # Shown the negative, the second network shares fewer of the first one's errors.
            correction = self._correction(evidence, shape, 0.5)
            correction += self._correction(evidence.second, shape, 0.5, negative=True)
        else:
            correction = self._correction(evidence, shape, 1.0)
        correction = resize(correction, shape)
        luma = np.add(correction, frame.luma, out=correction)
        if self.denoise < 1:
            luma += (1 - self.denoise) * _grain(evidence, luma)
        if self._colour is None:
            return frame.with_luma(luma)
        alpha = [resize(plane, shape) for plane in frame.planes[3:]]
        return frame.with_planes(luma, *self._colour.restore(evidence, luma), *alpha)

    def _correction(
        self, evidence: Evidence, shape: tuple[int, ...], share: float, negative: bool = False
    ) -> Array:
        """Return what the fused picture lacks, at the nearest scale that has a network."""
        field, tape = evidence.view.parity is not None, evidence.damage.tape
        wanted = max(new / old for new, old in zip(shape, evidence.size, strict=True)) - 0.01
        # Neither fields nor tape hold detail beyond twice their size.
        scale = 1 if wanted <= 1 else 2 if wanted <= 2 or field or tape else 4
        name = network_name(evidence.preset, "fields" if field else "frames", evidence.damage)
        network = load_network(f"{name}-x{scale}", self._provider)
        planes, boost = evidence.planes, _boost(evidence)
        steps = network.input_steps / boost
        gains = activity(planes[fusion.DETAIL], planes[fusion.GAIN], evidence.noise)
        if evidence.woven is not None:
            gains[evidence.woven.repeat(SIDE // CELL, 0).repeat(SIDE // CELL, 1) > 0] = 0
        if negative:
            steps[signed_planes(PRESETS[evidence.preset].planes, field)] *= -1
        # Upside down, a bottom field is a top field.
        order = -1 if evidence.view.parity else 1
        cells = network.run(pack(planes, steps, mirrored=order < 0))
        row_steps = network.output_steps[:: CELL * scale] * (self.strength * share / boost)
        out = unfold(cells, -row_steps if negative else row_steps, gains[::order], CELL * scale)
        return out[::order][: evidence.size[0] * scale, : evidence.size[1] * scale]


def _boost(evidence: Evidence) -> float:
    """Return by how much to raise a faint picture's contrast, so that 8 bits resolve it."""
    peaks = np.sort(np.abs(evidence.planes[fusion.DETAIL, ::5]).max(axis=1))
    damage = 10 * max(evidence.noise, evidence.damage.quantiser)  # their planes must not clip
    strongest = max(float(peaks[int(0.95 * len(peaks))]), damage, _FULL_CONTRAST / _MAX_BOOST)
    return max(_FULL_CONTRAST / strongest, 1)


def _grain(evidence: Evidence, luma: Array) -> Array:
    """Return what the input has and the restored picture does not, at the latter's size."""
    view, (height, width) = evidence.view, evidence.size
    whole = view.parity is None or height < 2
    if evidence.damage.tape:  # a tape's blur and halos are no grain, and they follow the motion
        grain = -evidence.planes[fusion.GAIN, : view.shape[0], :width]
    else:
        seen = cv2.resize(luma, (width, height), interpolation=cv2.INTER_AREA)
        seen = seen if whole else seen[view.parity :: 2]
        grain = view.inner(view.samples)[: len(seen)] - seen
    if whole:
        return resize(grain, luma.shape)
    down, across = height / luma.shape[0], width / luma.shape[1]
    first = ((down - 1) / 2 - (view.parity or 0)) / 2, (across - 1) / 2
    return resample(grain, luma.shape, first, (down / 2, across))
