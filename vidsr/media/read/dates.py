"""The time of recording, as camcorders write it into DV, HDV and AVCHD.

A time without a zone is the camera's local time.
"""

import re
from datetime import datetime, timedelta, timezone

from av.container import InputContainer
from av.stream import Stream

from vidsr.media.read import streams
from vidsr.media.read.splices import Packet

_DIF_BLOCK, _DIF_SEQUENCE = 80, 12_000
# Where a DIF sequence holds packs of five bytes: in three VAUX blocks, then two subcode blocks.
_PACKS = [block * _DIF_BLOCK + 3 + 5 * n for block in (3, 4, 5) for n in range(15)]
_PACKS += [block * _DIF_BLOCK + 6 + 8 * n for block in (1, 2) for n in range(6)]
_DATE_PACK, _TIME_PACK = 0x62, 0x63
_HDV_DATE, _HDV_TIME = 35, 39  # offsets in the auxiliary stream's packet
_FIRST_YEAR = 1975  # of those that two digits can mean
# AVCHD's SEI message of user data: its UUID, and "modified DV pack metadata".
_MDPM = re.compile(re.escape(bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"))
_MDPM_DATE, _MDPM_TIME = 0x18, 0x19
_HEADER_BYTES = 4096


class DateReader:
    """Takes the packets of the picture, and of the streams `others`."""

    def __init__(self, container: InputContainer, video: Stream) -> None:
        self._video, codec = video.index, streams.codec_name(video)
        self._parse = {"dvvideo": from_dv, "h264": from_avchd}.get(codec)
        self.others: list[int] = []
        if codec == "mpeg2video" and container.format.name == "mpegts":
            kinds = ("data", "unknown")
            self.others = [each.index for each in container.streams if each.type in kinds]
        self.may_find = bool(self._parse or self.others)

    def read(self, packet: Packet) -> datetime | None:
        if packet.stream_index == self._video:
            return self._parse(memoryview(packet)) if self._parse and packet.is_keyframe else None
        return from_hdv(memoryview(packet)) if packet.stream_index in self.others else None


def from_dv(frame: bytes | memoryview) -> datetime | None:
    """Each DIF sequence repeats the packs, so a damaged one gives way to the next."""
    for start in range(0, len(frame) - _DIF_SEQUENCE + 1, _DIF_SEQUENCE):
        head = bytes(frame[start : start + 6 * _DIF_BLOCK])
        dates, times = (
            [head[at + 1 : at + 5] for at in _PACKS if head[at] == kind] if kind in head else []
            for kind in (_DATE_PACK, _TIME_PACK)
        )
        if dates and times and (found := _from_packs(dates[0], times[0])):
            return found
    return None


def from_hdv(packet: bytes | memoryview) -> datetime | None:
    date, time = (bytes(packet[at : at + 4]) for at in (_HDV_DATE, _HDV_TIME))
    return _from_packs(date, time) if len(time) == 4 else None


def from_avchd(picture: bytes | memoryview) -> datetime | None:
    if (marker := _MDPM.search(picture[:_HEADER_BYTES])) is None:
        return None
    # The encoder puts a 3 after two zeros, so that nothing looks like a start code.
    data = bytes(picture[marker.end() : marker.end() + _HEADER_BYTES]).replace(b"\0\0\3", b"\0\0")
    starts = range(1, len(data) - 4, 5)[: data[0]] if data else ()
    packs = {data[at]: data[at + 1 : at + 5] for at in starts}
    if _MDPM_DATE not in packs or _MDPM_TIME not in packs:
        return None
    zone, *digits = packs[_MDPM_DATE] + packs[_MDPM_TIME]
    try:
        century, year, month, day, hour, minute, second = map(_bcd, digits)
        return _checked(
            datetime(100 * century + year, month, day, hour, minute, second, 0, _zone(zone))
        )
    except ValueError:
        return None


def _zone(code: int) -> timezone | None:
    """From the top: a bit that is set where there is none, summer time, west, then half hours."""
    if code & 0x80:
        return None
    offset = timedelta(minutes=30 * (code & 0x1F)) * (-1 if code & 0x20 else 1)
    return timezone(offset + timedelta(hours=1) if code & 0x40 else offset)


def _from_packs(date: bytes, time: bytes) -> datetime | None:
    """The date holds zone, day, month and year; the time, frames, seconds, minutes and hours."""
    try:
        day, month, year = _bcd(date[1] & 0x3F), _bcd(date[2] & 0x1F), _bcd(date[3])
        second, minute, hour = _bcd(time[1] & 0x7F), _bcd(time[2] & 0x7F), _bcd(time[3] & 0x3F)
        year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
        return _checked(datetime(year, month, day, hour, minute, second))
    except ValueError:
        return None


def _checked(found: datetime) -> datetime | None:
    """A clock that was never set gives 1970, which two digits make 2070."""
    return found if is_likely(found) else None


def is_likely(found: datetime) -> bool:
    return _FIRST_YEAR <= found.year < 2070


def _bcd(byte: int) -> int:
    return int(f"{byte:02x}")
