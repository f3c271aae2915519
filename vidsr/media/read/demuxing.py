"""Reading packets past damage, and finding the keyframe from which to decode a range."""

import threading
from collections import deque
from collections.abc import Callable, Collection, Iterator
from fractions import Fraction

import av
import av.logging
from av.container import InputContainer
from av.stream import Discard, Stream

from vidsr.media import ffmpeg_log
from vidsr.media.read.inputs import Input
from vidsr.media.read.splices import Packet, spliced, stamp

_NO_TIMESTAMPS, _DISCONTINUOUS = 0x80, 0x200  # AVFMT_NOTIMESTAMPS, AVFMT_TS_DISCONT
_MOST_ERRORS = 1000
_MOST_HELD_BYTES = 256 << 20


def restarts_clock(container: InputContainer) -> bool:
    return bool(container.format.flags & _DISCONTINUOUS)


def is_untimed(container: InputContainer) -> bool:
    """Return whether the input is a bare stream, with no container to hold timestamps."""
    return bool(container.format.flags & _NO_TIMESTAMPS)


def read_packets(
    input: Input,
    container: InputContainer,
    video: int,
    others: Collection[int] = (),
    damaged: Callable[[], None] = lambda: None,
) -> Iterator[Packet]:
    """Yield the packets of the streams with these indices, on one continuous clock."""
    wanted = {video, *others}
    for stream in container.streams:
        if stream.index not in wanted:
            stream.discard = Discard.all
    packets = _surviving(input, container, wanted, damaged)
    return spliced(packets, video) if restarts_clock(container) else packets


def _surviving(
    input: Input, container: InputContainer, wanted: set[int], damaged: Callable[[], None]
) -> Iterator[Packet]:
    streams, name = [container.streams[index] for index in wanted], container.format.name
    errors = 0
    while errors < _MOST_ERRORS:
        try:
            packets = container.demux(streams)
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
        container.seek(int(time / (stream.time_base or 1)), stream=stream)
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
        self._floor = float("-inf")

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
            time = stamp(packet)
            if packet.stream_index != self._video:
                if (self._pace if time is None else time) >= self._floor:
                    self._waiting.append((self._pace, packet))
            elif time is not None:
                # One stray timestamp must not move the pace.
                self._pace, self._latest = min(time, self._latest), time
            return packet
