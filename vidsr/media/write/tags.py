"""Tags and chapters, as they go into the output."""

import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from fractions import Fraction
from typing import TYPE_CHECKING

from vidsr.media import timeline

if TYPE_CHECKING:
    from av.container.core import Chapter

# These describe the file that they were in.
_OF_THE_FILE = {"major_brand", "minor_version", "compatible_brands", "duration", "encoder"}
_OF_THE_FILE |= {"vendor_id", "rotate", "alpha_mode", "variant_bitrate"}
_STATISTICS = re.compile(r"(bps|duration|number_of_\w+|_statistics_\w+)(-\w+)?")
_TIMECODE = re.compile(r"(\d\d:\d\d:\d\d)([:;.])(\d{2,3})")
_MOV_TAGS = {"title", "artist", "album", "date", "comment", "genre", "copyright", "make", "model"}
_MOV_TAGS |= {"location", "location-eng", "keywords", "creation_time", "timecode"}
_MP4_TAGS = _MOV_TAGS - {"make", "model"} | {"album_artist", "composer", "grouping", "lyrics"}
_MP4_TAGS |= {"description", "synopsis", "show", "episode_id", "network", "track", "disc"}
MP4_TOOL = "encoding_tool"
"""FFmpeg reads this atom back as "encoder"."""
_MP4_TAGS |= {MP4_TOOL}


def _repaired(text: str) -> str:
    """Old files hold tags in a Windows code page."""
    data = text.encode("utf-8", "surrogateescape")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _once(key: str, value: str) -> str:
    """A MOV may hold its date twice. PyAV 19 joins the two, and no muxer can read that."""
    return value.partition(";")[0] if key.lower() == "creation_time" else value


def carried(tags: Mapping[str, str], *, is_cut: bool = False) -> dict[str, str]:
    """Return the tags that are still true of the output."""
    stale = _OF_THE_FILE | {"timecode"} if is_cut else _OF_THE_FILE
    return {
        _repaired(key): _repaired(_once(key, value))
        for key, value in tags.items()
        if key.lower() not in stale and not _STATISTICS.fullmatch(key.lower())
    }


def recount_timecode(tags: dict[str, str], before: Fraction, after: Fraction) -> None:
    """Count a timecode's frames at the output's rate."""
    for key, text in tags.items():
        # Matroska spells it in capitals.
        if key.lower() == "timecode" and before != after and (match := _TIMECODE.fullmatch(text)):
            mark = match[2] if round(after) % 30 == 0 else ":"  # only NTSC drops frame numbers
            tags[key] = f"{match[1]}{mark}{int(int(match[3]) * after / before):02}"


def unusual(tags: Mapping[str, str], muxer: str) -> list[str]:
    """Return the names for which MP4 or MOV has no atom of its own."""
    return [key for key in tags if key.lower() not in (_MP4_TAGS if muxer == "mp4" else _MOV_TAGS)]


def set_creation_time(tags: dict[str, str], recorded: datetime) -> None:
    """A time without a zone is taken as this machine's, so that it is shown as the camera's was."""
    for key in [key for key in tags if key.lower() == "creation_time"]:
        del tags[key]
    tags["creation_time"] = f"{recorded.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000000Z"


def chapters(
    found: Iterable[timeline.Chapter], start: Fraction, end: Fraction | None, gaps: timeline.Gaps
) -> list["Chapter"]:
    """Return the chapters between two times, counted from the first, with the gaps closed."""
    kept: list[Chapter] = []
    for chapter in found:
        first = gaps.closed(max(chapter.start, start))
        last = gaps.closed(chapter.end if end is None else min(chapter.end, end))
        is_mark = chapter.end == chapter.start and first == last
        if last > first or is_mark:
            kept.append(
                {
                    "id": len(kept) + 1,
                    "start": round((first - start) * 1000),
                    "end": round((last - start) * 1000),
                    "time_base": Fraction(1, 1000),
                    "metadata": carried(chapter.tags),
                }
            )
    return kept
