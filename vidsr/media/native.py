"""The few fields of FFmpeg's public structures that PyAV does not expose.

Their layout is tried once, on streams whose values are known. Where it is not as expected,
`is_available` is false and the functions here do nothing.
"""

import ctypes
import functools
import io
import sys
from collections.abc import Mapping
from ctypes import POINTER, c_int, c_int64, c_void_p
from fractions import Fraction
from typing import TYPE_CHECKING

import av
from av.bitstream import BitStreamFilterContext
from av.packet import packet_sidedata_type_from_literal
from av.stream import Disposition, Stream

if TYPE_CHECKING:
    from av.packet import PktSideDataT

_FIELDS_TRIED = {"width": 322, "height": 246, "field_order": 3, "color_trc": 16}


def _ints(names: str) -> list[tuple[str, type[c_int]]]:
    return [(name, c_int) for name in names.split()]


class _SideData(ctypes.Structure):
    """AVPacketSideData."""

    _fields_ = (("data", c_void_p), ("size", ctypes.c_size_t), ("type", c_int))


class _Parameters(ctypes.Structure):
    """The start of AVCodecParameters."""

    _fields_ = (
        *_ints("codec_type codec_id codec_tag"),
        ("extradata", c_void_p),
        ("extradata_size", c_int),
        ("coded_side_data", POINTER(_SideData)),
        *_ints("nb_coded_side_data format"),
        ("bit_rate", c_int64),
        *_ints("bits_per_coded_sample bits_per_raw_sample profile level width height"),
        ("sample_aspect_ratio", c_int * 2),
        ("framerate", c_int * 2),
        *_ints("field_order color_range color_primaries color_trc color_space"),
        *_ints("chroma_location video_delay"),
        ("ch_layout", c_int64 * 3),
        *_ints("sample_rate block_align frame_size initial_padding"),
    )


class _Stream(ctypes.Structure):
    """The start of AVStream."""

    _fields_ = (
        ("av_class", c_void_p),
        *_ints("index id"),
        ("codecpar", POINTER(_Parameters)),
        ("priv_data", c_void_p),
        ("time_base", c_int * 2),
        ("start_time", c_int64),
        ("duration", c_int64),
        ("nb_frames", c_int64),
        *_ints("disposition discard"),
        ("sample_aspect_ratio", c_int * 2),
    )


def _word(stream: Stream, offset: int) -> int:
    return c_void_p.from_address(id(stream) + offset).value or 0


@functools.cache
def _pointer_offset() -> int | None:
    """Return where a PyAV stream keeps its AVStream, if the structures are as declared here."""
    if sys.implementation.name != "cpython":
        return None
    with av.open(io.BytesIO(), "w", format="matroska") as scratch:
        video, audio = scratch.add_stream("ffv1", 25), scratch.add_stream("libopus", 48000)
        twin = scratch.add_stream("ffv1", 25)
        # It is the one word that differs between streams, and is no Python object of theirs.
        objects = id(video.metadata), id(video.codec_context)
        offsets = [
            offset
            for offset in range(object.__basicsize__, Stream.__basicsize__, ctypes.sizeof(c_void_p))
            if _word(video, offset) not in (_word(twin, offset), *objects)
        ]
        if len(offsets) != 1 or _word(video, offsets[0]) < 1 << 16:
            return None
        for name, value in _FIELDS_TRIED.items():
            setattr(video.codec_context, name, value)
        video.id, video.disposition = 0x5A5A, Disposition.karaoke
        video.set_display_rotation(90)
        scratch.start_encoding()
        first, second = (_Stream.from_address(_word(each, offsets[0])) for each in (video, audio))
        found = first.id, second.index, first.disposition, *first.sample_aspect_ratio
        if found != (0x5A5A, 1, Disposition.karaoke, 0, 1):
            return None
        picture, opus = first.codecpar.contents, second.codecpar.contents
        matches = all(getattr(picture, name) == value for name, value in _FIELDS_TRIED.items())
        matches &= (picture.nb_coded_side_data, opus.sample_rate) == (1, 48000)
        return offsets[0] if matches else None


def is_available() -> bool:
    return _pointer_offset() is not None


def _inside(stream: Stream) -> _Stream | None:
    offset = _pointer_offset()
    # PyAV refuses the index of a stream that has been freed with its container.
    if offset is None or stream.index < 0:
        return None
    return _Stream.from_address(_word(stream, offset))


def side_data(stream: Stream, kind: "PktSideDataT") -> bytes | None:
    """Return what the container's header says of a stream."""
    if inside := _inside(stream):
        parameters = inside.codecpar.contents
        for entry in parameters.coded_side_data[: parameters.nb_coded_side_data]:
            if entry.type == packet_sidedata_type_from_literal(kind):
                return ctypes.string_at(entry.data, entry.size)
    return None


def initial_padding(stream: Stream) -> int:
    """Return how many of an audio stream's first samples its header tells players to skip."""
    inside = _inside(stream)
    return int(inside.codecpar.contents.initial_padding) if inside else 0


def chroma_location(stream: Stream) -> int:
    """Return the stream's AVChromaLocation: 0 where it is not known."""
    inside = _inside(stream)
    return int(inside.codecpar.contents.chroma_location) if inside else 0


def set_sample_aspect(stream: Stream, aspect: Fraction) -> None:
    """Set the aspect that the container stores."""
    if inside := _inside(stream):
        inside.sample_aspect_ratio[:] = aspect.numerator, aspect.denominator


def set_side_data(stream: Stream, codec: str, data: Mapping["PktSideDataT", bytes]) -> None:
    """Give a new stream data for the container's header. This resets its codec's settings."""
    if not data:
        return
    entries = (_SideData * len(data))()
    for entry, (kind, value) in zip(entries, data.items(), strict=True):
        entry.data, entry.size = ctypes.cast(ctypes.c_char_p(value), c_void_p), len(value)
        entry.type = packet_sidedata_type_from_literal(kind)
    # FFmpeg frees only what it allocated, so it is made to copy ours from a stream on loan.
    with av.open(io.BytesIO(), "w", format=stream.container.format.name) as scratch:
        lender = scratch.add_mux_stream(codec)
        if inside := _inside(lender):
            lent = inside.codecpar.contents
            try:
                lent.coded_side_data, lent.nb_coded_side_data = entries, len(data)
                BitStreamFilterContext("null", lender, stream)
            finally:
                lent.coded_side_data, lent.nb_coded_side_data = None, 0


def prepare_copy(stream: Stream, padding: int) -> None:
    """Let the muxer choose a copied track's tag, and have players skip `padding` samples."""
    if inside := _inside(stream):
        inside.codecpar.contents.codec_tag = 0
        inside.codecpar.contents.initial_padding = padding
