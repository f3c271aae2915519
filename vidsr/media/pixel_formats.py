"""FFmpeg's pixel formats and colour tags, in terms of `Format`."""

from dataclasses import replace

import av
from av.video.format import names as _known

from vidsr.core.frame import UNSPECIFIED, Format, Layout, Siting

LIMITED, FULL = 1, 2
# Codes of H.273, which matrices, primaries and transfers share.
IDENTITY, BT709, BT470BG, SMPTE170M = 0, 1, 5, 6
PQ, HLG = 16, 18
SITINGS = dict(enumerate(Siting, 1))  # by AVChromaLocation

_DEPTHS = (8, 9, 10, 12, 14, 16)
_SAMPLINGS = {(1, 1): "444", (2, 1): "422", (2, 2): "420", (4, 1): "411", (1, 2): "440"}
_SAMPLINGS[4, 4] = "410"


def planar_name(format: Format) -> str:
    """Return the name of the pixel format that holds `format`'s planes as they are."""
    alpha = "a" if format.alpha else ""
    stem = {
        Layout.GREY: f"gray{alpha}",
        Layout.RGB: f"gbr{alpha}p",
        Layout.YUV: f"yuv{alpha}{_SAMPLINGS.get(format.subsampling)}p",
    }[format.layout]
    return stem if format.bits == 8 else f"{stem}{format.bits}le"


def with_pixel_format(format: Format, name: str) -> Format:
    """Return `format` with the planar layout nearest `name` that loses nothing of it."""
    described = av.VideoFormat(name)
    components = described.components
    alpha = len(components) in (2, 4) and not described.has_palette
    if described.is_rgb or described.has_palette or name.startswith(("xyz", "ya")):
        layout, subsampling = Layout.RGB, (1, 1)
    elif len(components) == 1:
        layout, subsampling = Layout.GREY, (1, 1)
    else:
        layout = Layout.YUV
        subsampling = 16 // described.chroma_width(16), 16 // described.chroma_height(16)
    bits = sum(part.bits for part in components) if described.is_bayer else components[0].bits
    candidates = (
        replace(format, layout=layout, subsampling=sampling, alpha=alpha, bits=depth)
        for sampling in (subsampling, (1, 1))
        for depth in _DEPTHS
        if depth >= min(bits, 16)
    )
    return next(found for found in candidates if planar_name(found) in _known)


def is_tagged(code: int) -> bool:
    """Return whether a colour code means something. 0 and 3 are reserved, or mean RGB."""
    return code not in (0, UNSPECIFIED, 3) and code <= 22


def usual_matrix(width: int, height: int) -> int:
    """Return the matrix that players assume for untagged video of this size."""
    if width >= 1280 or height > 608:
        return BT709
    return BT470BG if height in (288, 576, 608) else SMPTE170M


def converted(format: Format, name: str) -> Format:
    """Return what pictures of `format` become in the pixel format `name`."""
    target = with_pixel_format(format, name)
    if target.layout is Layout.RGB:
        return replace(target, matrix=IDENTITY, full_range=True)
    if target.layout is Layout.YUV and not is_tagged(format.matrix):
        target = replace(target, matrix=usual_matrix(format.width, format.height))
    if format.layout is Layout.RGB:
        target = replace(target, full_range=target.layout is Layout.GREY)
    if target.subsampling != format.subsampling:
        target = replace(target, siting=Siting.LEFT)
    if name.startswith("yuvj"):
        target = replace(target, full_range=True, matrix=BT470BG, siting=Siting.CENTER)
    return target


def describe(format: Format) -> str:
    """Name the samples for a message: "10-bit 4:2:2"."""
    sampling = ":".join(_SAMPLINGS.get(format.subsampling, ""))
    kind = {Layout.GREY: "grey", Layout.RGB: "RGB", Layout.YUV: sampling}[format.layout]
    return f"{format.bits}-bit {kind}" + (" with alpha" if format.alpha else "")
