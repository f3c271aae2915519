"""Reading packets past damage, and finding the keyframe from which to decode a range."""

import contextlib
import copy
import itertools
import threading
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from fractions import Fraction
from typing import Self

import av
import av.logging
from av.container import InputContainer
from av.stream import Discard, Stream

from vidsr.media import ffmpeg_log
from vidsr.media.read import streams
from vidsr.media.read.inputs import Input
from vidsr.media.read.splices import Packet, Splicer, copy_of, stamp

_NO_TIMESTAMPS, _DISCONTINUOUS = 0x80, 0x200  # AVFMT_NOTIMESTAMPS, AVFMT_TS_DISCONT
# Formats with an index, whose timestamps still start afresh when a recording does.
_MAY_RESET = ("flv", "matroska", "nut", "asf", "rm")
_SMALL_FILE = 16 << 20
_LONGEST_CUE = 60
_MOST_ERRORS = 1000
_MOST_HELD_BYTES = 256 << 20


def is_untimed(container: InputContainer) -> bool:
    """Return whether the input is a bare stream, with no container to hold timestamps."""
    return bool(container.format.flags & _NO_TIMESTAMPS)


class Demuxer:
    """Puts every reading of an input on one continuous clock."""

    def __init__(self, input: Input, container: InputContainer, video: Stream) -> None:
        self.input, self.video = input, video.index
        self.format_name = name = container.format.name
        self.is_bare = is_untimed(container) and not input.sequence
        self.is_discontinuous = bool(container.format.flags & _DISCONTINUOUS)
        """A broadcast or a disc, whose timestamps may jump either way and mean nothing."""
        self._is_fragmented = "mp4" in name and not video.frames
        may_reset = self._is_fragmented or name.partition(",")[0] in _MAY_RESET
        # Only audio that is known from the start reads the same however a file is opened.
        contexts = {each.index: each.codec_context for each in streams.companions(container, video)}
        self._witnesses = {n for n, each in contexts.items() if getattr(each, "sample_rate", 0)}
        has_reset = may_reset and input.repeatable and self._has_reset()
        self.splices = self.is_discontinuous or has_reset or (may_reset and not input.repeatable)
        self.has_index = not (self.is_bare or self.is_discontinuous or has_reset)
        """Without one, a time can be found only by reading every packet before it."""
        self._tap: tuple[Collection[int], Callable[[Packet], None]] | None = None

    def tapped(self, others: Collection[int], listener: Callable[[Packet], None]) -> Self:
        """Return a demuxer that shows `listener` the picture's packets and those of `others`."""
        demuxer = copy.copy(self)
        demuxer._tap = others, listener
        return demuxer

    def packets(
        self,
        container: InputContainer,
        others: Collection[int] = (),
        damaged: Callable[[], None] = lambda: None,
    ) -> Iterator[Packet]:
        """Yield the packets of the picture, and of the streams with the indices `others`."""
        wanted = {self.video, *others}
        if self._tap is None:
            return self._on_one_clock(container, wanted, damaged)
        tapped, listener = self._tap

        def heard() -> Iterator[Packet]:
            for packet in self._on_one_clock(container, {*wanted, *tapped}, damaged):
                listener(packet)
                if packet.stream_index in wanted:
                    yield packet

        return heard()

    def _on_one_clock(
        self, container: InputContainer, wanted: set[int], damaged: Callable[[], None]
    ) -> Iterator[Packet]:
        if not self.splices:
            return surviving(self.input, container, wanted, damaged)
        packets = surviving(self.input, container, wanted | self._witnesses, damaged)
        if self._is_fragmented:  # FFmpeg would discard what goes back in time
            packets = (copy_of(p) if p.is_discard and (p.pts or 0) >= 0 else p for p in packets)
        splicer = Splicer(self.video, self._witnesses, closes_gaps=self.is_discontinuous)
        return (packet for packet in splicer.spliced(packets) if packet.stream_index in wanted)

    def packets_from(
        self, container: InputContainer, time: Fraction | None, others: Collection[int]
    ) -> Iterator[Packet]:
        """Like `packets`, but past most of what lies before `time`, where that is possible."""
        # Seeking in FLV passes over the headers of new audio formats.
        if time is not None and self.has_index and self.format_name != "flv":
            stream = container.streams[self.video]
            if time > (streams.start_of(stream) or 0):
                seek(container, stream, time)
        return self.packets(container, others)

    def seek_share(self, container: InputContainer, share: float) -> None:
        """Go to somewhere about `share` of the way through a file that has no index."""
        if self.is_bare or self.is_discontinuous:
            with contextlib.suppress(av.FFmpegError):
                container.seek(int(share * (self.input.size() or 0)), unsupported_byte_offset=True)
        else:
            time = (container.start_time or 0) + share * (container.duration or 0)
            seek(container, container.streams[self.video], Fraction(time) / av.time_base)

    def keyframes_before(self, times: Iterable[Fraction]) -> list[int | None]:
        """Return the pts of the keyframe before each of `times`, in a file with an index."""
        places = []
        with self.input.open() as container:
            for time in times:
                seek(container, container.streams[self.video], time)
                keyframes = (packet for packet in self.packets(container) if packet.is_keyframe)
                places.append(next((packet.pts for packet in keyframes), None))
        return places

    def furthest_end(self, time: Fraction) -> float:
        """Return where the last of all streams ends, if that is after `time`."""
        with self.input.open() as container:
            packets = self.packets_from(
                container, time - _LONGEST_CUE, range(len(container.streams))
            )
            return max([float(time), *map(end_of, packets)])

    def _has_reset(self) -> bool:
        """Read a small file through, and of a large one what its index does not vouch for."""

        def video_packets(container: InputContainer) -> Iterator[Packet]:
            return surviving(self.input, container, {self.video}, lambda: None)

        def splices(packets: Iterator[Packet]) -> bool:
            splicer = Splicer(self.video, closes_gaps=False)
            return any(splicer.has_spliced for _ in splicer.spliced(packets))

        if (self.input.size() or 0) > _SMALL_FILE:
            with self.input.open() as container:
                stream = container.streams[self.video]
                first = next((p for p in video_packets(container) if p.is_keyframe), None)
                end = ((container.start_time or 0) + (container.duration or 0)) / av.time_base
                if first and seek(container, stream, Fraction(end)) and _is_orderly(stream, first):
                    return splices(video_packets(container))
        with self.input.open() as container:
            return splices(video_packets(container))


def _is_orderly(stream: Stream, first: Packet) -> bool:
    """Return whether the index runs from the `first` keyframe on through the file."""
    entries = [(entry.timestamp, entry.pos) for entry in stream.index_entries[:]]
    rises = all(a[0] <= b[0] and a[1] <= b[1] for a, b in itertools.pairwise(entries))
    return rises and bool(entries) and entries[0][1] <= (first.pos or 0)


def end_of(packet: Packet) -> float:
    if packet.pts is None:
        return float("-inf")
    return float((packet.pts + (packet.duration or 0)) * packet.time_base)


def rewind(container: InputContainer) -> None:
    with contextlib.suppress(av.FFmpegError):
        container.seek(0, unsupported_byte_offset=True)


def surviving(
    input: Input, container: InputContainer, wanted: set[int], damaged: Callable[[], None]
) -> Iterator[Packet]:
    """Yield the packets of the `wanted` streams that can be read, with their stored times."""
    for stream in container.streams:
        if stream.index not in wanted:
            stream.discard = Discard.all
    chosen, name = [container.streams[index] for index in wanted], container.format.name
    errors = 0
    while errors < _MOST_ERRORS:
        try:
            packets = container.demux(chosen)
            while True:
                with ffmpeg_log.captured(av.logging.ERROR) as log:
                    packet = next(packets, None)
                input.check_cancelled()
                # Some demuxers skip a damaged stretch, and say so only in the log.
                if any(speaker == name for _, speaker, _ in ffmpeg_log.errors(log)):
                    damaged()
                if packet is None:
                    return
                is_flush = packet.pts is None and packet.pos is None
                if packet.size or (packet.stream.type == "subtitle" and not is_flush):
                    errors = 0
                    # A transport stream's counters start afresh in each of several joined clips.
                    if packet.is_corrupt and name == "mpegts" and input.is_near_join(packet.pos):
                        packet.is_corrupt = False
                    yield packet
        except IndexError:  # PyAV trips at the end, over streams that appeared on the way
            break
        except (av.FFmpegError, OSError) as error:
            input.check_cancelled()
            damaged()
            errors += 1
            if input.is_url and not isinstance(error, av.InvalidDataError):
                break
    input.check_cancelled()


def seek(container: InputContainer, stream: Stream, time: Fraction) -> bool:
    """Go to about `time` on the file's clock, and return whether the demuxer could."""
    try:
        container.seek(int(time / streams.tick_of(stream)), stream=stream)
    except (av.FFmpegError, OverflowError):
        return False
    return True


def from_keyframe(packets: Iterator[Packet], time: float, lead: int) -> Iterator[Packet]:
    """Skip, undecoded, to the last keyframe that has `lead` packets between it and `time`."""
    held, keyframes = deque[Packet](), deque[int]()
    skipped = size = 0
    for number, packet in enumerate(packets):
        held.append(packet)
        size += packet.size
        shown = packet.dts if packet.pts is None else packet.pts
        if (shown is not None and shown * packet.time_base >= time) or size > _MOST_HELD_BYTES:
            break
        if packet.is_keyframe:
            keyframes.append(number)
        if keyframes and keyframes[0] <= number - lead:
            for _ in range(keyframes[0] - skipped):
                size -= held.popleft().size
            skipped = keyframes.popleft()
    while held:
        yield held.popleft()
    yield from packets


class TrackPackets:
    """The packets of the other tracks, handed over as the picture reaches them in the file.

    Pacing by the picture keeps a late, silent or mistimed track from holding up the others.
    """

    def __init__(self, packets: Iterator[Packet], video: int, *, shared: bool) -> None:
        self.lock = threading.Lock()
        self._packets, self._video, self._shared = packets, video, shared
        self._pace = self._latest = float("-inf")
        self._waiting = deque[tuple[float, Packet]]()
        self._floor = self.furthest_end = float("-inf")

    def keep_from(self, time: float) -> None:
        """From now on, skip packets that are earlier than `time`."""
        self._floor = time

    def pictures(self) -> Iterator[Packet]:
        """Yield the picture's packets, for an input that can be read only once."""
        while (packet := self._read()) is not None:
            if packet.stream_index == self._video:
                yield packet

    def preview(self, time: float = float("-inf")) -> list[Packet]:
        """Return what has been read, or lies before the picture of `time`, and keep it."""
        while not self._shared and self._pace <= time and self._read() is not None:
            pass
        return [packet for _, packet in self._waiting]

    def until(self, time: float) -> Iterator[Packet]:
        """Yield what lies before the picture of `time`, on the file's clock."""
        while True:
            while self._waiting and self._waiting[0][0] <= time:
                yield self._waiting.popleft()[1]
            if self._shared or self._pace > time or self._read() is None:
                return

    def rest(self, time: float) -> Iterator[Packet]:
        """Like `until`, once the picture is no longer read."""
        self._shared = False
        return self.until(time)

    def _read(self) -> "Packet | None":
        with self.lock:
            packet = next(self._packets, None)
            if packet is None:
                return None
            time, self.furthest_end = stamp(packet), max(self.furthest_end, end_of(packet))
            if packet.stream_index != self._video:
                is_wanted = (self._pace if time is None else time) >= self._floor
                if is_wanted or packet.has_sidedata("new_extradata"):
                    self._waiting.append((self._pace, packet))
            elif time is not None:
                # One stray timestamp must not move the pace.
                self._pace, self._latest = min(time, self._latest), time
            return packet
