"""One continuous clock for all tracks of a file whose timestamps start afresh.

The picture decides where a splice is and how far it moves the clock. The other tracks follow it.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import av

Packet: TypeAlias = "av.Packet[Any]"

_BACKWARD = 0.1
# A shorter jump ahead is lost reception, and stays a gap.
_FORWARD = 10.0
# How long a stream may be ahead of the picture, or behind it, in the file.
_SKEW = 3.0
# Audio that outlasts the picture by more than this is kept, and the picture waits for it.
_OUTLASTS = 0.25
_MOST_HELD = 2000


def _seconds(ticks: int, packet: Packet) -> float:
    """This runs several times for each packet, and multiplying fractions is slow."""
    tick = packet.time_base
    return ticks * tick.numerator / tick.denominator


def stamp(packet: Packet) -> float | None:
    """Return a packet's decoding time in seconds, on the file's clock."""
    ticks = packet.pts if packet.dts is None else packet.dts
    return None if ticks is None else _seconds(ticks, packet)


def packet_of(data: bytes) -> Packet:
    """Return a keyframe with the padding that decoders read into."""
    packet: Packet = av.Packet(len(data))
    packet.update(data)
    packet.is_keyframe = True
    return packet


def copy_of(packet: Packet) -> Packet:
    """Return `packet` without its side data, and not marked to be discarded."""
    copy = packet_of(bytes(packet))
    copy.stream, copy.time_base, copy.is_keyframe = (
        packet.stream,
        packet.time_base,
        packet.is_keyframe,
    )
    copy.pts, copy.dts, copy.duration = packet.pts, packet.dts, packet.duration
    return copy


def _duration(packet: Packet) -> float:
    return _seconds(packet.duration or 0, packet)


@dataclass
class _Clock:
    offset: float = 0.0
    next: float | None = None
    """Where the next packet is due, on the continuous clock."""
    step: float = 0.0
    """The latest packet's duration."""
    held: list[Packet] = field(default_factory=list)

    def jump(self, packet: Packet, offset: float | None = None) -> float:
        time = stamp(packet)
        if time is None or self.next is None:
            return 0.0
        return time + (self.offset if offset is None else offset) - self.next

    def move(self, packet: Packet) -> Packet:
        if self.offset and (ticks := round(self.offset / packet.time_base)):
            packet.pts = None if packet.pts is None else packet.pts + ticks
            packet.dts = None if packet.dts is None else packet.dts + ticks
        time, self.step = stamp(packet), _duration(packet)
        if (time := self.next if time is None else time) is not None:
            self.next = time + self.step
        return packet

    def release(self, *, untimed: bool = False) -> list[Packet]:
        held, self.held = self.held, []
        for packet in held if untimed else ():
            packet.pts = packet.dts = None
        return [self.move(packet) for packet in held]


class Splicer:
    """Takes the jumps out of packets' times. `video` and `witnesses` are streams' indices.

    A jump back is always closed up. With `closes_gaps` so is a long one ahead, but for as much of
    it as the audio of the `witnesses` plays through.
    """

    def __init__(self, video: int, witnesses: Collection[int] = (), *, closes_gaps: bool) -> None:
        self._video, self._witnesses, self._closes_gaps = video, witnesses, closes_gaps
        self._picture = _Clock()
        self._shown_until = 0.0
        self._audio: dict[int, _Clock] = {}
        # A parser gives up the last pictures before a gap only once the gap is over.
        self._audio_at_last_pictures = deque[dict[int, float]]([{}], maxlen=4)
        self._subtitles: list[tuple[Packet, float]] = []

    @property
    def has_spliced(self) -> bool:
        return self._picture.offset != 0

    def spliced(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        for packet in packets:
            if packet.stream_index == self._video:
                yield from self._on_picture(packet)
            elif packet.stream.type == "audio":
                yield from self._on_audio(packet)
            elif packet.stream.type == "subtitle" and (self._subtitles or self._is_astray(packet)):
                self._subtitles.append((packet, self._picture.offset))  # until the next picture
            else:
                yield _Clock(self._picture.offset).move(packet)
        clock = self._picture
        is_in_order = all(self._continues(clock.jump(packet)) for packet in clock.held)
        yield from clock.release(untimed=not is_in_order)
        yield from self._followers(at_end=True)

    def _continues(self, jump: float, step: float = 0.0) -> bool:
        if self._closes_gaps:
            return -_BACKWARD <= jump <= _FORWARD
        return jump >= -_BACKWARD - step  # where the rate varies, a duration is only nominal

    def _is_astray(self, packet: Packet) -> bool:
        return not -1 <= self._picture.jump(packet) <= _FORWARD

    def _is_suspect(self, packet: Packet) -> bool:
        clock = self._picture
        jump = clock.jump(packet)
        if self._closes_gaps or packet.is_keyframe:
            return jump > 2 * _BACKWARD or not self._continues(jump, clock.step)
        return abs(jump) > _FORWARD  # without decoding times, B-frames go back and forth

    def _on_picture(self, packet: Packet) -> list[Packet]:
        """A jump counts once the next timestamp agrees with it. Otherwise it was damage."""
        clock, ready = self._picture, []
        if clock.held and stamp(packet) is not None:
            first, second, due = clock.jump(clock.held[0]), clock.jump(packet), clock.next
            stays_back = max(first, second) < -_BACKWARD - clock.step
            confirmed = abs(second - first) < abs(second) or (stays_back and not self._closes_gaps)
            if confirmed and not self._continues(first, clock.step):
                clock.offset = self._offset_for([*clock.held, packet])
            ready = clock.release(untimed=not confirmed and self._closes_gaps)
            if not confirmed and not self._closes_gaps:
                clock.next = due
        if len(clock.held) > _MOST_HELD:
            ready = clock.release(untimed=True)
        if clock.held or self._is_suspect(packet):
            clock.held.append(packet)
        else:
            ready.append(clock.move(packet))
        if not ready:
            return []
        for done in ready:
            if done.pts is not None:
                end = _seconds(done.pts, done) + _duration(done)
                self._shown_until = max(min(self._shown_until, end + 1), end)
        ready += self._followers()
        self._audio_at_last_pictures.append(self._witnessed())
        return ready

    def _witnessed(self) -> dict[int, float]:
        """Return where each witness's latest packet starts: not every reading knows its length."""
        return {
            index: clock.next - clock.step
            for index, clock in self._audio.items()
            if clock.next is not None and index in self._witnesses
        }

    def _offset_for(self, packets: list[Packet]) -> float:
        """Return the offset that shows the new pictures straight after all that came before."""
        clock = self._picture
        jump = clock.jump(packets[0])
        offset = clock.offset - jump
        shown = [float(p.pts * p.time_base) for p in packets if p.pts is not None]
        wanted = self._shown_until - min(shown) if shown else offset
        offset = wanted if abs(wanted - offset) < 1 else offset
        outlasts = max(
            (
                end - max(self._shown_until, self._audio_at_last_pictures[0].get(index, end))
                for index, end in self._witnessed().items()
            ),
            default=0.0,
        )
        if outlasts <= _OUTLASTS:
            return offset
        return clock.offset if 0 < jump <= outlasts + _FORWARD else offset + outlasts

    def _from_picture(self, packet: Packet, offset: float) -> float:
        return abs(self._picture.jump(packet, offset))

    def _on_audio(self, packet: Packet) -> list[Packet]:
        offset = self._picture.offset
        clock = self._audio.setdefault(packet.stream_index, _Clock(offset))
        if clock.next is None and (clock.held or self._picture.jump(packet) < -_SKEW / 2):
            clock.held.append(packet)  # a new stream may begin just before a splice
            return self._follow(clock)
        jump, moved = clock.jump(packet), clock.jump(packet, offset)
        # Audio that resumes after a silence is where the picture is.
        is_near = stamp(packet) is not None and self._from_picture(packet, offset) < _SKEW
        if is_near and (jump > _FORWARD or self._from_picture(packet, clock.offset) > _SKEW):
            clock.offset = offset
        elif not self._continues(jump) or (clock.held and stamp(packet) is None):
            clock.held.append(packet)
            return self._follow(clock)
        elif abs(moved) < abs(jump):
            clock.offset = offset
        return [*clock.release(untimed=True), clock.move(packet)]

    def _followers(self, *, at_end: bool = False) -> list[Packet]:
        ready = [each for clock in self._audio.values() for each in self._follow(clock, at_end)]
        for packet, then in self._subtitles:
            offsets = self._picture.offset, then
            nearest = min((self._from_picture(packet, each), each) for each in offsets)[1]
            ready.append(_Clock(nearest).move(packet))
        self._subtitles.clear()
        return ready

    def _follow(self, clock: _Clock, at_end: bool = False) -> list[Packet]:
        """Release audio that has jumped, once the picture has too, or plainly will not."""
        if not clock.held:
            return []
        first, offset = clock.held[0], self._picture.offset
        moved = clock.jump(first, offset)
        if offset != clock.offset and moved >= -_SKEW and self._continues(max(moved, 0)):
            clock.offset = offset
        elif at_end or sum(map(_duration, clock.held)) > _SKEW or len(clock.held) > _MOST_HELD:
            if abs(jump := clock.jump(first)) > _SKEW:
                clock.offset -= jump
        else:
            return []
        return clock.release()
