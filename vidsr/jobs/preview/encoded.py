"""A preview of what the encoder leaves of the frames."""

from collections.abc import Generator
from dataclasses import dataclass
from fractions import Fraction

import av

from vidsr.core.frame import Frame
from vidsr.jobs.job import Job, suffix_for
from vidsr.jobs.preview import Remember
from vidsr.jobs.preview.renderer import Renderer
from vidsr.media.pictures import Unpacker
from vidsr.media.write.encoder import Encoder
from vidsr.settings import Encoding, Selection

_AROUND = 5  # frames on each side, so that the one shown is no keyframe, which is coded best
_DECODERS = {"av1": "libdav1d"}


@dataclass(frozen=True)
class EncodedRenderer(Renderer):
    encoding: Encoding | None = None
    """None leaves the frames as they are."""

    def frames(self, start: Fraction, end: Fraction) -> Generator[Frame, None, None]:
        if self.encoding is None:
            yield from super().frames(start, end)
            return
        margin = _AROUND / self.plan.output.rate
        frames = list(super().frames(start - margin, end + margin))
        yield from (
            each for each in self._decoded(frames, self.encoding) if start <= each.time < end
        )

    def still(self, moment: Frame, remember: Remember = lambda _, make: make()) -> Frame:
        frame = super().still(moment, remember)
        return next(self.frames(frame.time, frame.time + frame.duration), frame)

    def plain(self) -> "EncodedRenderer":
        plan = super().plain().plan
        return EncodedRenderer(self.source, plan, self.threads, self.cancel)

    def _decoded(self, frames: list[Frame], encoding: Encoding) -> list[Frame]:
        name = f"sample{suffix_for(encoding)}"
        video = Job.of(self.plan, self.source, name, Selection(), encoding).video
        if video.codec.encoder == "rawvideo":
            return frames
        encoder = Encoder(video)
        packets = [packet for frame in frames for packet in encoder.encode(frame)]
        packets += encoder.flush()
        decoder = av.CodecContext.create(_DECODERS.get(video.codec.name, video.codec.name), "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.width, decoder.height = video.format.width, video.format.height
        decoder.extradata = encoder.header
        given = [*(each.packet() for each in packets), None]
        pictures = [picture for packet in given for picture in decoder.decode(packet)]
        unpacker = Unpacker(self.plan.output)
        pairs = zip(pictures, frames, strict=False)
        return [unpacker.frame(picture, frame.time, frame.duration) for picture, frame in pairs]
