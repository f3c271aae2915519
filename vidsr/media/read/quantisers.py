"""How coarsely a picture was quantised, where its decoder says."""

import math
from dataclasses import dataclass
from typing import Literal, Self, cast

import av
import numpy as np
from av.sidedata.encparams import VideoEncParams, VideoEncParamsType
from av.video.frame import PictureType

DECODER_OPTIONS = {"export_side_data": "venc_params"}
NO_EXPORT = {"export_side_data": "0"}
_COARSEST = 31.0
_H264_AT_ZERO = 0.19  # fitted: the MPEG-2 quantiser that leaves the error of H.264's QP 0
_DELTA_QP = 16  # its offset in AVVideoBlockParams


@dataclass(frozen=True)
class Compression:
    codec: str
    """FFmpeg's name for it."""
    picture_type: str | None
    """I, P or B, or a rarer one such as S."""
    quantiser: float | None = None
    """The mean over the macroblocks. MPEG-1, MPEG-2, MPEG-4, H.263 and H.264 have one."""
    scale: Literal["mpeg", "h264"] | None = None
    """On "mpeg", 1 to 31 as in ``-q:v``, the step is proportional. On "h264" 6 more double it."""

    @property
    def linear(self) -> float | None:
        """The quantiser on MPEG-2's linear scale, by the error that it leaves."""
        if self.quantiser is None:
            return None
        if self.scale == "h264":
            return min(_H264_AT_ZERO * math.exp2(self.quantiser / 6), _COARSEST)
        return min(self.quantiser, _COARSEST)

    @classmethod
    def of(cls, picture: av.VideoFrame, codec: str) -> Self:
        """Describe a picture whose decoder had `DECODER_OPTIONS`."""
        kind = PictureType(picture.pict_type).name if picture.pict_type else None
        data = picture.side_data.get("VIDEO_ENC_PARAMS")
        if data is None or not (found := cast(VideoEncParams, data)).nb_blocks:
            return cls(codec, kind)
        # PyAV's qp_map() refuses interlaced sizes that are not whole pairs of macroblocks.
        first, strides = found.blocks_offset + _DELTA_QP, (found.block_size,)
        mean = found.qp + float(
            np.ndarray(found.nb_blocks, np.int32, bytes(data), first, strides).mean()
        )
        if found.codec_type == VideoEncParamsType.MPEG2:
            return cls(codec, kind, mean / 2, "mpeg")
        if found.codec_type == VideoEncParamsType.H264:
            depth = picture.format.components[0].bits
            return cls(codec, kind, mean - 6 * (depth - 8), "h264")
        return cls(codec, kind)
