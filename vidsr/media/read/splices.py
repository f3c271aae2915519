"""One continuous clock for transport and program streams, whose timestamps may start afresh.

The picture alone decides where a splice is and how far it moves the clock. Sound follows it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import av

Packet: TypeAlias = "av.Packet[Any]"

_BACKWARD = 0.1
# A shorter jump ahead is lost reception, and stays a gap.
_FORWARD = 10.0
# How long a stream may be ahead of the picture, or behind it, in the file.
_SKEW = 3.0
_MOST_HELD = 2000


def stamp(packet: Packet) -> float | None:
    """Return a packet's decoding time in seconds, on the file's clock."""
    ticks = packet.pts if packet.dts is None else packet.dts
    return None if ticks is None else float(ticks * packet.time_base)


@dataclass
class _Clock:
    offset: float = 0.0
    next: float | None = None
    """Where the next packet is due, on the continuous clock."""
    held: list[Packet] = field(default_factory=list)

    def jump(self, packet: Packet, offset: float | None = None) -> float:
        time = stamp(packet)
        if time is None or self.next is None:
            return 0.0
        return time + (self.offset if offset is None else offset) - self.next

    def move(self, packet: Packet) -> Packet:
        if ticks := round(self.offset / packet.time_base):
            packet.pts = None if packet.pts is None else packet.pts + ticks
            packet.dts = None if packet.dts is None else packet.dts + ticks
        time = stamp(packet)
        if (time := self.next if time is None else time) is not None:
            self.next = time + float((packet.duration or 0) * packet.time_base)
        return packet

    def release(self, *, untimed: bool = False) -> list[Packet]:
        held, self.held = self.held, []
        for packet in held if untimed else ():
            packet.pts = packet.dts = None
        return [self.move(packet) for packet in held]


def _continues(jump: float) -> bool:
    return -_BACKWARD <= jump <= _FORWARD


class _Splicer:
    def __init__(self) -> None:
        self._picture = _Clock()
        self._shown_until = 0.0
        self._sounds: dict[int, _Clock] = {}

    def picture(self, packet: Packet) -> list[Packet]:
        """A jump counts once the next timestamp agrees with it. Otherwise it was damage."""
        clock, ready = self._picture, []
        if clock.held and stamp(packet) is not None:
            first, second = clock.jump(clock.held[0]), clock.jump(packet)
            confirmed = abs(second - first) < abs(second)
            if confirmed and not _continues(first):
                clock.offset = self._offset_for([*clock.held, packet])
            ready = clock.release(untimed=not confirmed)
        if len(clock.held) > _MOST_HELD:
            ready = clock.release(untimed=True)
        if clock.held or not -_BACKWARD <= clock.jump(packet) <= 2 * _BACKWARD:
            clock.held.append(packet)
        else:
            ready.append(clock.move(packet))
        for done in ready:
            if done.pts is not None:
                end = float((done.pts + (done.duration or 0)) * done.time_base)
                self._shown_until = max(min(self._shown_until, end + 1), end)
        for sound in self._sounds.values():
            ready += self._follow(sound)
        return ready

    def _offset_for(self, packets: list[Packet]) -> float:
        """Return the offset that shows the new pictures straight after the old ones."""
        offset = self._picture.offset - self._picture.jump(packets[0])
        shown = [float(p.pts * p.time_base) for p in packets if p.pts is not None]
        wanted = self._shown_until - min(shown) if shown else offset
        return wanted if abs(wanted - offset) < 1 else offset

    def sound(self, packet: Packet) -> list[Packet]:
        clock = self._sounds.setdefault(packet.stream_index, _Clock(self._picture.offset))
        jump, moved = clock.jump(packet), clock.jump(packet, self._picture.offset)
        due, pace = clock.next, self._picture.next
        # Sound that resumes after a silence is where the picture is.
        resumes = due is not None and pace is not None and abs(due + moved - pace) < _SKEW
        if jump > _FORWARD and resumes:
            clock.offset = self._picture.offset
        elif not _continues(jump) or (clock.held and stamp(packet) is None):
            clock.held.append(packet)
            return self._follow(clock)
        elif abs(moved) < abs(jump):
            clock.offset = self._picture.offset
        return [*clock.release(untimed=True), clock.move(packet)]

    def _follow(self, clock: _Clock, *, at_end: bool = False) -> list[Packet]:
        """Release sound that has jumped, once the picture has too, or plainly will not."""
        if not clock.held:
            return []
        first, offset = clock.held[0], self._picture.offset
        waited = sum(float((packet.duration or 0) * packet.time_base) for packet in clock.held)
        if offset != clock.offset and -_SKEW <= clock.jump(first, offset) <= _FORWARD:
            clock.offset = offset
        elif at_end or waited > _SKEW or len(clock.held) > _MOST_HELD:
            if abs(jump := clock.jump(first)) > _SKEW:
                clock.offset -= jump
        else:
            return []
        return clock.release()

    def other(self, packet: Packet) -> list[Packet]:
        return [_Clock(self._picture.offset).move(packet)]

    def rest(self) -> Iterator[Packet]:
        clock = self._picture
        yield from clock.release(untimed=not all(_continues(clock.jump(p)) for p in clock.held))
        for sound in self._sounds.values():
            yield from self._follow(sound, at_end=True)


def spliced(packets: Iterable[Packet], video: int) -> Iterator[Packet]:
    """Yield `packets` with the jumps taken out of their times. `video` is a stream's index."""
    splicer = _Splicer()
    for packet in packets:
        if packet.stream_index == video:
            yield from splicer.picture(packet)
        elif packet.stream.type == "audio":
            yield from splicer.sound(packet)
        else:
            yield from splicer.other(packet)
    yield from splicer.rest()
