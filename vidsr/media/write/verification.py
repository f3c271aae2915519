"""The last check of an output: is each track as long as what was read?"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import av
from av.stream import Stream

from vidsr.media import compat
from vidsr.media.read import streams
from vidsr.media.read.splices import Packet
from vidsr.media.write.subtitles import is_blank
from vidsr.media.write.track import Extent, Track

# A packet at each end, an encoder's delay, and what a transport stream leaves without a time.
_SLACK = 0.5
_LONGEST_PACKET = 0.2


def measure(extent: Extent, packet: Packet, kind: str) -> None:
    """Only a cue's start counts, since bitmap subtitles state no end."""
    if packet.pts is None or packet.is_discard or (kind == "subtitle" and is_blank(packet)):
        return
    start, tick = packet.pts, float(packet.time_base)
    extent.add(start * tick, (start + (0 if kind == "subtitle" else packet.duration or 0)) * tick)


def read_back(path: Path, muxer: str, tracks: Sequence[Track]) -> list[Extent]:
    """Return the extent of each of `tracks` in the finished file."""
    found: dict[int, Extent] = defaultdict(Extent)
    kinds: dict[int, str] = {}
    # What cannot be read is reported as missing.
    with (
        contextlib.suppress(av.FFmpegError, IndexError),
        av.open(f"file:{path}", "r", muxer, **compat.KEEP_TAG_BYTES) as container,
    ):
        kinds = {stream.index: _kind(stream) for stream in container.streams}
        for packet in container.demux():
            if packet.size:
                measure(found[packet.stream_index], packet, kinds[packet.stream_index])
    # Muxers add streams and leave out empty ones, but keep the order.
    written: dict[str, list[Extent]] = defaultdict(list)
    for index in sorted(found):
        if not found[index].is_empty:
            written[kinds[index]].append(found[index])
    extents = []
    for track in tracks:
        left = [] if track.muxed.is_empty else written[track.kind]
        extents.append(left.pop(0) if left else Extent())
    return extents


def _kind(stream: Stream) -> str:
    return "cover" if streams.is_cover(stream) else stream.type


def differences(tracks: Sequence[Track], written: Sequence[Extent]) -> Iterator[str]:
    """Yield a warning for each track whose length the other warnings do not explain."""
    for track, extent in zip(tracks, written, strict=True):
        explained = _SLACK + float(track.overlap) + track.lost * _LONGEST_PACKET
        shortfall = track.read.length - extent.length
        if extent.is_empty and not track.read.is_empty:
            if track.kind != "audio" or shortfall > explained:
                yield f"{track.label} was read, but is missing from the output"
        elif shortfall > explained or (track.kind == "audio" and -shortfall > _SLACK):
            yield (
                f"{track.label} lasts {extent.length:.1f} s in the output, "
                f"but {track.read.length:.1f} s were read"
            )
