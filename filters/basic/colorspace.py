from dataclasses import replace

import cv2
import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import UNSPECIFIED, Array, Format, Frame, Layout, Siting
from vidsr.core.stage import Stage, Window, option

from ..resampling.lanczos import resample
from .kernels import colour_spaces
from .kernels.colour_spaces import BT709, LUMA_WEIGHTS, PRIMARIES
from .kernels.samples import levels_per_step

_HDR = {16: "PQ", 18: "HLG"}
_NOT_GAMMA = (8, 9, 10, 17)  # linear, logarithmic, and cinema's
_NEAR = 0.07  # the gamuts of standard definition are so near to that of BT.709
_SPLIT_MATRIX = 6  # in which `split` holds RGB


class Colorspace(Stage, reframes=True):
    """Convert the matrix and the primaries to BT.709, and YUV to limited range, sited left."""

    keep_siting: bool = option(False, "leave the chroma samples where they are")

    def configure(self, format: Format) -> Format:
        _check(format)
        self._format = format
        output = replace(format, matrix=BT709, primaries=BT709, transfer=BT709)
        if format.layout is Layout.YUV:
            output = replace(output, full_range=False)
        self._chroma_shift = 0.0, 0.0
        if format.layout is Layout.YUV and not self.keep_siting:
            output = replace(output, siting=Siting.LEFT)
            self._chroma_shift = _shift(format, output.siting)
        self._to_rgb, self._from_rgb = np.linalg.inv(_from_rgb(format)), _from_rgb(output)
        self._gamut = np.eye(4)
        self._keeps_primaries = format.primaries in (BT709, UNSPECIFIED)
        if not self._keeps_primaries:
            self._gamut[:3, :3] = colour_spaces.to_bt709_primaries(format.primaries)
        is_same = self._keeps_primaries and np.allclose(self._from_rgb @ self._to_rgb, np.eye(4))
        self._only_tags = is_same or format.layout is Layout.GREY
        is_subsampled = format.layout is Layout.YUV and format.subsampling != (1, 1)
        self._converts_coarsely = is_subsampled and np.allclose(self._gamut, np.eye(4), atol=_NEAR)
        self._alpha_gain = np.float32(
            levels_per_step(format.bits, format.full_range)
            / levels_per_step(output.bits, output.full_range)
        )
        return output

    def process(self, window: Window) -> Frame:
        frame = window[0] if self._only_tags else self._converted(window[0])
        if not any(self._chroma_shift):
            return frame
        luma, u, v, *alpha = frame.planes
        u, v = (resample(plane, plane.shape, self._chroma_shift, (1.0, 1.0)) for plane in (u, v))
        return frame.with_planes(luma, u, v, *alpha)

    def _converted(self, frame: Frame) -> Frame:
        if self._converts_coarsely:
            return self._converted_coarsely(frame)
        luma, *chroma = frame.planes[:3]
        enlarged = [self._resampled(plane, luma.shape, up=True) for plane in chroma]
        planes = np.stack([luma, *enlarged])
        colour_spaces.through_light(planes, self._to_rgb, self._gamut, self._from_rgb)
        # Only the change makes the round trip, so that colour loses no sharpness.
        chroma = [
            plane + self._resampled(new - old, plane.shape, up=False)
            for plane, old, new in zip(chroma, enlarged, planes[1:], strict=True)
        ]
        alpha = [plane * self._alpha_gain for plane in frame.planes[3:]]
        return frame.with_planes(planes[0], *chroma, *alpha)

    def _converted_coarsely(self, frame: Frame) -> Frame:
        """Convert on chroma's grid. What that does to luma is as smooth as chroma itself."""
        luma, u, v, *alpha = frame.planes
        small = cv2.resize(luma, u.shape[::-1], interpolation=cv2.INTER_AREA)
        planes = np.stack([small, u, v])
        colour_spaces.through_light(planes, self._to_rgb, self._gamut, self._from_rgb)
        gain = float((self._from_rgb @ self._to_rgb)[0, 0])  # not 1 if the range changes
        change = self._resampled(cv2.scaleAdd(small, -gain, planes[0]), luma.shape, up=True)
        alpha = [plane * self._alpha_gain for plane in alpha]
        return frame.with_planes(cv2.scaleAdd(luma, gain, change), planes[1], planes[2], *alpha)

    def _resampled(self, plane: Array, shape: tuple[int, ...], *, up: bool) -> Array:
        """Take a plane from chroma's grid to luma's, or back."""
        if self._format.layout is not Layout.YUV or self._format.subsampling == (1, 1):
            return plane
        (across, down), (x, y) = self._format.subsampling, self._format.siting.value
        top, left = y * (down - 1), x * (across - 1)
        size = shape[0], shape[1]
        if up:
            return resample(plane, size, (-top / down, -left / across), (1 / down, 1 / across))
        return resample(plane, size, (top, left), (float(down), float(across)))


def _shift(format: Format, siting: Siting) -> tuple[float, float]:
    """Return how far down and across `siting` lies from that of `format`, in chroma samples."""
    axes = zip(format.subsampling, format.siting.value, siting.value, strict=True)
    across, down = ((new - old) * (factor - 1) / factor for factor, old, new in axes)
    return down, across


def _check(format: Format) -> None:
    if format.transfer in _HDR:
        raise SettingsError(
            f"the video is HDR ({_HDR[format.transfer]}), and vidsr has no tone mapping to make it "
            "BT.709; use --colorspace keep"
        )
    unknown = {
        "transfer": format.transfer in _NOT_GAMMA,
        "matrix": format.layout is Layout.YUV and format.matrix not in LUMA_WEIGHTS,
        "primaries": format.primaries not in (*PRIMARIES, UNSPECIFIED),
    }
    for name in filter(unknown.get, unknown):
        raise SettingsError(
            f"the video's {name} (code {getattr(format, name)} of H.273) cannot be converted to "
            "BT.709; use --colorspace keep"
        )


def _from_rgb(format: Format) -> Array:
    """Return the affine map from R'G'B', from 0 to 1, to the planes that `split` gives."""
    matrix, gains, offsets = _SPLIT_MATRIX, [255, 255, 255], [0.0, 128.0, 128.0]
    if format.layout is Layout.YUV:
        matrix = format.matrix
        if format.full_range:
            offsets[1:] = [(1 << format.bits - 1) / levels_per_step(format.bits, True)] * 2
        else:
            gains, offsets[0] = [219, 224, 224], 16
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = np.diag(gains) @ colour_spaces.yuv_from_rgb(matrix), offsets
    return affine
