"""Closed captions go back into the picture's stream, or become a text track."""

import contextlib
import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import cast

import av
from av.stream import Stream
from av.subtitles.codeccontext import SubtitleCodecContext

from vidsr.media.read.captions import CaptionFeed
from vidsr.media.read.splices import Packet, packet_of
from vidsr.media.write.encoder import EncodedPacket
from vidsr.media.write.subtitles import TextTrack, events_of
from vidsr.media.write.track import Cut

LABEL = "closed captions"
_FIRST_SLICE = {
    "h264": re.compile(rb"\x00?\x00\x00\x01[\x01\x05\x21\x25\x41\x45\x61\x65]"),
    "hevc": re.compile(rb"\x00?\x00\x00\x01[\x00-\x3f]"),
    "mpeg2video": re.compile(rb"\x00\x00\x01[\x01-\xaf]"),
}
_MOST_TRIPLETS = 31  # in one message
_MILLISECOND = Fraction(1, 1000)


def with_captions(data: bytes, codec: str, triplets: list[bytes]) -> bytes:
    """Return an encoded picture with `triplets` before its first slice, as ATSC A/53 has them."""
    if not triplets or (found := _FIRST_SLICE[codec].search(data)) is None:
        return data
    ordered, units = sorted(triplets, key=lambda triplet: triplet[0] & 2), b""  # CEA-608 first
    for at in range(0, len(ordered), _MOST_TRIPLETS):
        part = ordered[at : at + _MOST_TRIPLETS]
        # With its marker bits set, no triplet can imitate a start code.
        marked = b"".join(bytes([triplet[0] | 0xF8]) + triplet[1:] for triplet in part)
        payload = b"GA94\x03" + bytes([0x40 | len(part), 0xFF]) + marked + b"\xff"
        if codec == "mpeg2video":
            units += b"\0\0\1\xb2" + payload
            continue
        header = b"\x06"
        if codec == "hevc":  # in the slice's temporal layer
            header = b"\x4e" + data[found.end() : found.end() + 1]
        message = b"\xb5\x00\x31" + payload
        units += b"\0\0\0\1" + header + bytes([4, len(message)]) + message + b"\x80"
    return data[: found.start()] + units + data[found.start() :]


class Embedder:
    """Pictures come in decoding order, but take their captions in the order shown."""

    def __init__(self, feed: CaptionFeed, codec: str, file_time: Callable[[int], Fraction]) -> None:
        """`file_time` turns the ticks of an encoded picture into a time on the file's clock."""
        self._feed, self._codec, self._file_time = feed, codec, file_time
        self._held = deque[EncodedPacket]()
        self._triplets: dict[int, list[bytes]] = {}

    def add(self, encoded: EncodedPacket) -> Iterator[EncodedPacket]:
        self._held.append(encoded)
        return self._settled(encoded.dts)

    def flush(self) -> Iterator[EncodedPacket]:
        return self._settled(float("inf"))

    def _settled(self, pts: float) -> Iterator[EncodedPacket]:
        """No picture that is still to come is shown before `pts`."""
        for held in sorted(self._held, key=lambda each: each.pts):
            if held.pts <= pts and held.pts not in self._triplets:
                end = self._file_time(held.pts + held.duration)
                self._triplets[held.pts] = [data for _, data in self._feed.before(end)]
        while self._held and self._held[0].pts in self._triplets:
            held = self._held.popleft()
            triplets = self._triplets.pop(held.pts)
            yield replace(held, data=with_captions(held.data, self._codec, triplets))


def text_decoder() -> SubtitleCodecContext:
    """Return a decoder of CEA-608's first field that tells each change of the screen."""
    decoder = cast(SubtitleCodecContext, av.CodecContext.create("cc_dec", "r"))
    decoder.options = {"real_time": "1", "data_field": "first", "pkt_timebase": "1/1000"}
    decoder.open()
    return decoder


class CaptionText(TextTrack):
    """For a codec that has no place for captions."""

    def __init__(self, feed: CaptionFeed, target: Stream) -> None:
        super().__init__(LABEL, target)
        self._feed, self._decoder = feed, text_decoder()
        self._screen: tuple[Fraction, bytes] | None = None
        self._reached = Fraction(0)

    def advance(self, time: Fraction, cut: Cut) -> Iterator[Packet]:
        self._reached = max(self._reached, cut.placed(time))
        for due, triplet in self._feed.before(time):
            is_first_field = triplet[0] & 7 == 4
            if not is_first_field:
                continue
            at = max(cut.placed(due), Fraction(0))
            packet = packet_of(triplet)
            packet.pts = round(at / _MILLISECOND)
            with contextlib.suppress(av.FFmpegError):
                for event in events_of(self._decoder, packet):
                    yield from self._cleared(at)
                    self._screen = at, event
        yield from super().advance(time, cut)

    def _cleared(self, time: Fraction) -> Iterator[Packet]:
        if self._screen and time > self._screen[0]:
            yield from self._add(self._screen[0], time, self._screen[1])

    def flush(self, cut: Cut) -> Iterator[Packet]:
        yield from self._cleared(self._reached)
        yield from super().flush(cut)
