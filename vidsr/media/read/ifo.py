"""A DVD's IFO files: which sectors make each title, and its chapters, languages and colours.

Offsets are those of the DVD-Video format, in bytes. All numbers are big-endian.
"""

import struct
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from vidsr.media.read.languages import THREE_LETTERS

SECTOR = 2048
MOST_BYTES = 8 << 20
"""Of an IFO file that are read. The tables lie near its start."""
_MOST_TITLES, _MOST_CHAPTERS = 99, 999
_MOST_CELLS = 4096  # in a title; one program chain has up to 255
# By the coding mode: the id that FFmpeg gives the first stream of AC-3, MPEG, LPCM and DTS audio.
_AUDIO_IDS = {0: 0x80, 2: 0x1C0, 3: 0x1C0, 4: 0xA0, 6: 0x88}
_SUBTITLE_ID = 0x20


class Damaged(Exception):
    """The data is no IFO file, or points outside itself."""


@dataclass
class Playback:
    """How one title is played."""

    cells: list[tuple[int, int]] = field(default_factory=list)
    """Ranges of bytes in the title set's VOB files, joined."""
    seconds: Fraction = Fraction(0)
    chapters: list[Fraction] = field(default_factory=list)
    """Their starts."""
    languages: dict[int, str] = field(default_factory=dict)
    """By the streams' ids."""
    palette: list[int] = field(default_factory=list)
    """The subtitles' 16 colours, as 0xRRGGBB."""
    is_interleaved: bool = False
    """Its sectors are mixed with those of other angles or versions."""


def title_places(manager: bytes) -> list[tuple[int, int]]:
    """Read VIDEO_TS.IFO. Return for each title its set's number, and its own within the set."""
    if not manager.startswith(b"DVDVIDEO-VMG"):
        raise Damaged
    table = _number(manager, 0xC4, "I") * SECTOR
    if not 0 < (count := _number(manager, table, "H")) <= _MOST_TITLES:
        raise Damaged
    return [_unpack(manager, table + 8 + 12 * n + 6, "BB") for n in range(count)]


def playback(title_set: bytes, number: int) -> Playback:
    """Read the title `number`, from 1, of a file like VTS_01_0.IFO."""
    if not title_set.startswith(b"DVDVIDEO-VTS"):
        raise Damaged
    found = Playback()
    program_starts: dict[int, dict[int, Fraction]] = {}
    for chain_number, program in _chapter_places(title_set, number):
        if chain_number not in program_starts:
            chain = _chain_offset(title_set, chain_number)
            if not program_starts:
                found.languages = _languages(title_set, chain)
                colours = (_unpack(title_set, chain + 0xA4 + 4 * n, "xBBB") for n in range(16))
                found.palette = [_rgb(*colour) for colour in colours]
            program_starts[chain_number] = _add_cells(found, title_set, chain, program)
        if (start := program_starts[chain_number].get(program)) is not None:
            found.chapters.append(start)
    if not found.cells:
        raise Damaged
    found.chapters = sorted(set(found.chapters))
    return found


def _chapter_places(data: bytes, number: int) -> list[tuple[int, int]]:
    """Return the program chain and the program at which each chapter of a title begins."""
    table = _number(data, 0xC8, "I") * SECTOR
    count, last_byte = _unpack(data, table, "H2xI")
    if not 0 < number <= count:
        raise Damaged
    start = _number(data, table + 4 + 4 * number, "I")
    end = _number(data, table + 8 + 4 * number, "I") if number < count else last_byte + 1
    if end - start > 4 * _MOST_CHAPTERS:
        raise Damaged
    return [_unpack(data, table + at, "HH") for at in range(start, end - 3, 4)]


def _chain_offset(data: bytes, number: int) -> int:
    table = _number(data, 0xCC, "I") * SECTOR
    if not 0 < number <= _number(data, table, "H"):
        raise Damaged
    return table + _number(data, table + 8 * number + 4, "I")


def _add_cells(found: Playback, data: bytes, chain: int, first_program: int) -> dict[int, Fraction]:
    """Add a program chain's cells from `first_program` on. Return when each program begins."""
    programs, cells = _unpack(data, chain + 2, "BB")
    program_map, cell_table = _unpack(data, chain + 0xE6, "HH")
    entry_cells = _unpack(data, chain + program_map, f"{programs}B")
    if not 0 < first_program <= programs or 0 in entry_cells:
        raise Damaged
    cell_starts = {}
    for cell in range(entry_cells[first_program - 1], cells + 1):
        place = chain + cell_table + 24 * (cell - 1)
        category, length, first, last = _unpack(data, place, "B3x4sI8xI")
        cell_starts[cell] = found.seconds
        if category >> 6 > 1:  # a later cell of a block, which is another angle
            continue
        if last < first or len(found.cells) >= _MOST_CELLS:
            raise Damaged
        found.is_interleaved |= bool(category & 0x04)
        found.cells.append((first * SECTOR, (last + 1) * SECTOR))
        found.seconds += _seconds(length)
    return {n: cell_starts[cell] for n, cell in enumerate(entry_cells, 1) if cell in cell_starts}


def _seconds(timecode: bytes) -> Fraction:
    """Read hours, minutes, seconds and frames in BCD. NTSC counts 30 frames as a second."""
    is_ntsc = timecode[3] >> 6 == 3
    digits = (*timecode[:3], timecode[3] & 0x3F)
    hours, minutes, seconds, frames = (10 * (byte >> 4) + (byte & 15) for byte in digits)
    whole = 3600 * hours + 60 * minutes + seconds
    return (
        (30 * whole + frames) * Fraction(1001, 30000) if is_ntsc else whole + Fraction(frames, 25)
    )


def _languages(data: bytes, chain: int) -> dict[int, str]:
    codes: dict[int, bytes] = {}
    for n in range(min(_number(data, 0x202, "H"), 8)):
        kind, code = _unpack(data, 0x204 + 8 * n, "Bx2s")
        control = _number(data, chain + 0x0C + 2 * n, "B")
        if control & 0x80 and kind >> 5 in _AUDIO_IDS:
            codes[_AUDIO_IDS[kind >> 5] + (control & 7)] = code
    is_wide = _number(data, 0x200, "B") >> 2 & 3 == 3
    for n in range(min(_number(data, 0x254, "H"), 32)):
        (code,) = _unpack(data, 0x256 + 6 * n + 2, "2s")
        # A track has a stream for 4:3, or else one each for wide, letterbox and pan-and-scan.
        narrow, *wide = _unpack(data, chain + 0x1C + 4 * n, "4B")
        if narrow & 0x80:
            for stream in wide if is_wide else [narrow]:
                codes.setdefault(_SUBTITLE_ID + (stream & 31), code)
    named = {key: THREE_LETTERS.get(code.decode("latin-1").lower()) for key, code in codes.items()}
    return {key: language for key, language in named.items() if language}


def _rgb(y: int, cr: int, cb: int) -> int:
    """Convert from limited-range BT.601."""
    luma, red, blue = 1.164 * (y - 16), cr - 128, cb - 128
    channels = luma + 1.596 * red, luma - 0.813 * red - 0.392 * blue, luma + 2.017 * blue
    return int.from_bytes(bytes(min(max(round(value), 0), 255) for value in channels))


def _unpack(data: bytes, offset: int, layout: str) -> tuple[Any, ...]:
    try:
        return struct.unpack_from(f">{layout}", data, offset)
    except struct.error as error:
        raise Damaged from error


def _number(data: bytes, offset: int, layout: str) -> int:
    return int(_unpack(data, offset, layout)[0])
