"""What real encoders do to a clip."""

from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from numpy.random import Generator

from vidsr.analysis.samples import DV_QUANTISER
from vidsr.core.frame import Array
from vidsr.media.read.quantisers import DECODER_OPTIONS, Compression

_FORMATS = {(2, 2): "yuv420p", (2, 1): "yuv422p", (4, 1): "yuv411p"}
_DV_SHAPES = {(4, 1): (480, 720), (2, 2): (576, 720)}
_X264_PRESETS = "veryfast", "faster", "faster", "medium"
_DECODERS = {"libx264": "h264", "h263p": "h263"}
# The chances of each encoder: for progressive video, and for interlaced.
_CHANCES = {
    "mpeg2video": (0.3, 0.64),
    "libx264": (0.33, 0.2),
    "mpeg4": (0.17, 0.02),
    "h263p": (0.06, 0),
    "mpeg1video": (0.06, 0),
    "mjpeg": (0.07, 0.05),
    "dvvideo": (0.01, 0.09),
}


@dataclass(frozen=True)
class Codec:
    name: str
    options: dict[str, str]
    subsampling: tuple[int, int]
    quantiser: float
    """For a decoder that does not tell."""


def choose_codec(random: Generator, interlaced: bool, coarsest: float, name: str = "") -> Codec:
    """Return an encoder whose quantiser, on MPEG-2's scale, is about `coarsest` at most."""
    chances = [pair[interlaced] for pair in _CHANCES.values()]
    name = name or str(random.choice(list(_CHANCES), p=chances))
    quantiser = round(random.triangular(1.5, coarsest / 3, coarsest))
    options = {"qmin": str(quantiser), "qmax": str(quantiser)}
    if name == "dvvideo":
        return Codec(name, {}, (4, 1) if random.random() < 0.7 else (2, 2), DV_QUANTISER)
    if name == "mjpeg":
        options |= {"strict": "unofficial"}
        return Codec(name, options, (2, 1) if random.random() < 0.6 else (2, 2), quantiser)
    if name == "libx264":
        quality = 9 + 5.5 * np.log2(quantiser) + random.normal(0, 1)
        options = {"crf": f"{quality:.1f}", "preset": str(random.choice(_X264_PRESETS))}
    else:
        options["g"] = str(random.choice([6, 12, 15, 15, 100]))
        if name.startswith("mpeg") and random.random() < (0.25 if name == "mpeg4" else 0.8):
            options["bf"] = "2"
    if interlaced and random.random() < 0.9:
        options["flags"] = "+ilme+ildct"
    return Codec(name, options, (2, 2), quantiser)


def _pixels(frame: av.VideoFrame) -> list[Array]:
    return [np.frombuffer(p, np.uint8).reshape(p.height, -1)[:, : p.width] for p in frame.planes]


def compress(
    planes: list[Array], codec: Codec, offset: tuple[int, int]
) -> tuple[list[Array], Array]:
    """Return Y, U and V (time, rows, columns) after `codec`, and the quantiser of each picture.

    The picture starts `offset` pixels (y, x) inside the first macroblock, as after a crop.
    """
    height, width = planes[0].shape[1:]
    shape = height + 16 * any(offset), width + 16 * any(offset)
    encoder = av.CodecContext.create(codec.name, "w")
    encoder.height, encoder.width = (
        _DV_SHAPES[codec.subsampling] if codec.name == "dvvideo" else shape
    )
    encoder.pix_fmt, encoder.thread_count = _FORMATS[codec.subsampling], 1
    encoder.framerate = Fraction(30000, 1001) if codec.subsampling == (4, 1) else Fraction(25)
    encoder.time_base, encoder.options = 1 / encoder.framerate, dict(codec.options)
    across, down = codec.subsampling
    starts = [offset, *[(offset[0] // down, offset[1] // across)] * 2]
    packets = []
    for index in range(len(planes[0])):
        frame = av.VideoFrame(encoder.width, encoder.height, encoder.pix_fmt)
        for target, plane, (y, x) in zip(_pixels(frame), planes, starts, strict=True):
            below, right = np.subtract(target.shape, plane.shape[1:]) - (y, x)
            target[:] = np.pad(plane[index], ((y, below), (x, right)), "symmetric")
        frame.pts = index
        packets += encoder.encode(frame)
    decoder = av.CodecContext.create(_DECODERS.get(codec.name, codec.name), "r")
    decoder.thread_count, decoder.options = 1, dict(DECODER_OPTIONS)
    decoded, quantisers = [], []
    for packet in [*packets, *encoder.encode(None), None]:
        for frame in decoder.decode(packet):
            parts = zip(_pixels(frame), planes, starts, strict=True)
            decoded.append([p[y:, x:][: s.shape[1], : s.shape[2]].copy() for p, s, (y, x) in parts])
            quantisers.append(Compression.of(frame, codec.name).linear or codec.quantiser)
    return [np.array(plane) for plane in zip(*decoded, strict=True)], np.array(quantisers)
