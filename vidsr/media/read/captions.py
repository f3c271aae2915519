"""Closed captions, which come with the pictures as triplets of bytes (CEA-608 and CEA-708)."""

import re
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

from vidsr.media.read.decoding import extras
from vidsr.media.read.reader import Picture
from vidsr.media.read.splices import Packet
from vidsr.media.read.timing import NTSC
from vidsr.media.timeline import Gaps

CODECS = ("mpeg2video", "h264", "hevc")
DECODER_OPTIONS = {"skip_loop_filter": "all", "skip_idct": "all"}
"""For a decoder whose pictures are not looked at."""
# MPEG-2's user data of ATSC, DVD, SCTE 20 and Dish; then the SEI of H.264 and HEVC.
_SIGNATURE = re.compile(
    rb"\x00\x00\x01\xb2(GA94\x03|CC\x01\xf8|\x03[\x01\x81]|\x05\x02)|\xb5\x00\x31GA94\x03"
)
_HEADER_BYTES = 4096
_LONGEST_FRAME = Fraction(1, 20)
# Where in its share of a frame a triplet is due: CEA-608's first field, its second, and CEA-708.
_PHASES = Fraction(1, 4), Fraction(3, 4), Fraction(1, 2)
_CEA_708 = 2
# A frame has no more pairs of CEA-608 for each field. A DVD stores those of a whole group of
# pictures with the first, and they are due one a frame.
_MOST_PAIRS = 2
LONGEST_BURST = 36
"""Frames. A DVD's group has at most half as many."""

Triplet = tuple[Fraction, bytes]
"""Three bytes, with their time on the file's clock."""


def has_captions(packet: Packet) -> bool:
    return _SIGNATURE.search(memoryview(packet)[:_HEADER_BYTES]) is not None


class CaptionFeed:
    """Gives each triplet a time of its own, so that frames of any rate can share them out."""

    def __init__(self, pictures: Iterator[Picture], start: Fraction, gaps: Gaps) -> None:
        self._pictures, self._start, self._gaps = pictures, start, gaps
        self._reached: Fraction | None = None
        self._waiting = deque[Triplet]()

    def add(self, item: Picture) -> None:
        data = extras(item.picture).captions
        triplets = [data[at : at + 3] for at in range(0, len(data) - 2, 3)]
        timed = []
        for kind, phase in enumerate(_PHASES):
            own = [triplet for triplet in triplets if min(triplet[0] & 3, _CEA_708) == kind]
            is_burst = kind != _CEA_708 and len(own) > _MOST_PAIRS
            span = len(own) / NTSC if is_burst else min(item.duration, _LONGEST_FRAME)
            timed += [(item.time + span * (n + phase) / len(own), t) for n, t in enumerate(own)]
        in_range = (each for each in sorted(timed) if each[0] >= self._start)
        self._waiting.extend(each for each in in_range if not self._gaps.hides(each[0]))
        self._reached = item.time + item.duration

    def before(self, time: Fraction) -> list[Triplet]:
        """Take the triplets that are due before `time`."""
        while self._reached is None or self._reached < time:
            if (item := next(self._pictures, None)) is None:
                break
            self.add(item)
        taken = []
        while self._waiting and self._waiting[0][0] < time:
            taken.append(self._waiting.popleft())
        return taken
