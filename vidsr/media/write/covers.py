"""Cover pictures, checked before a muxer is trusted with them."""

import contextlib
from dataclasses import dataclass
from typing import Self, cast

import av

from vidsr.media.read.inputs import DECODER_OPTIONS
from vidsr.media.read.splices import packet_of

# A file's word for the kind of its cover is often wrong.
_KINDS = {b"\x89PNG": "png", b"\xff\xd8": "jpeg", b"BM": "bmp", b"GIF8": "gif", b"RIFF": "webp"}


@dataclass(frozen=True)
class Cover:
    data: bytes
    kind: str
    width: int
    height: int

    @property
    def codec(self) -> str:
        return "mjpeg" if self.kind == "jpeg" else self.kind

    @classmethod
    def decoded(cls, data: bytes) -> Self | None:
        """Return None for what is no picture."""
        kind = next((kind for magic, kind in _KINDS.items() if data.startswith(magic)), None)
        if kind is None:
            return None
        created = av.CodecContext.create(cls(data, kind, 0, 0).codec, "r")
        decoder = cast(av.VideoCodecContext, created)
        decoder.options, decoder.thread_count = dict(DECODER_OPTIONS), 1
        with contextlib.suppress(av.FFmpegError):
            for picture in [*decoder.decode(packet_of(data)), *decoder.decode(None)]:
                return cls(data, kind, picture.width, picture.height)
        return None
