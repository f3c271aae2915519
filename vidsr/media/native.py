"""The few fields of FFmpeg's public structures that PyAV does not expose.

Their layout is fixed within a major version of FFmpeg. With another version, or where the
fields that PyAV does expose are not where they should be, the functions here do nothing.
"""

import ctypes
import io
import sys
from collections.abc import Mapping
from ctypes import POINTER, c_int, c_int64, c_void_p
from fractions import Fraction
from typing import TYPE_CHECKING

import av
from av.bitstream import BitStreamFilterContext
from av.packet import packet_sidedata_type_from_literal
from av.stream import Stream

if TYPE_CHECKING:
    from av.packet import PktSideDataT

KNOWN_LAYOUT = (
    sys.implementation.name == "cpython"
    and av.__version__.startswith("18.")
    and av.library_versions["libavformat"][0] == av.library_versions["libavcodec"][0] == 62
)


def _ints(names: str) -> list[tuple[str, type[c_int]]]:
    return [(name, c_int) for name in names.split()]


class _Parameters(ctypes.Structure):
    """The start of AVCodecParameters."""

    _fields_ = (
        *_ints("codec_type codec_id codec_tag"),
        ("extradata", c_void_p),
        ("extradata_size", c_int),
        ("coded_side_data", c_void_p),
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


class _SideData(ctypes.Structure):
    """AVPacketSideData."""

    _fields_ = (("data", ctypes.c_char_p), ("size", ctypes.c_size_t), ("type", c_int))


def _inside(stream: Stream) -> _Stream | None:
    if not KNOWN_LAYOUT:
        return None
    expected = stream.index, stream.id, stream.frames, int(stream.disposition)
    # A Cython object holds its table of methods, then its first attribute.
    slot = id(stream) + object.__basicsize__ + ctypes.sizeof(c_void_p)
    found = _Stream.from_address(c_void_p.from_address(slot).value or 0)
    matches = (found.index, found.id, found.nb_frames, found.disposition) == expected
    return found if matches else None


def chroma_location(stream: Stream) -> int:
    """Return the stream's AVChromaLocation: 0 where it is not known."""
    inside = _inside(stream)
    return int(inside.codecpar.contents.chroma_location) if inside else 0


def set_sample_aspect(stream: Stream, aspect: Fraction) -> bool:
    """Set the aspect that the container stores, and return whether that was possible."""
    if inside := _inside(stream):
        inside.sample_aspect_ratio[:] = aspect.numerator, aspect.denominator
    return inside is not None


def set_side_data(stream: Stream, codec: str, data: Mapping["PktSideDataT", bytes]) -> None:
    """Give a new stream data for the container's header. This resets its codec's settings."""
    if not data:
        return
    entries = (_SideData * len(data))(
        *[_SideData(v, len(v), packet_sidedata_type_from_literal(k)) for k, v in data.items()]
    )
    # FFmpeg frees only what it allocated, so it is made to copy ours from a stream on loan.
    with av.open(io.BytesIO(), "w", format=stream.container.format.name) as scratch:
        lender = scratch.add_mux_stream(codec)
        if inside := _inside(lender):
            lent = inside.codecpar.contents
            try:
                lent.coded_side_data, lent.nb_coded_side_data = ctypes.addressof(entries), len(data)
                BitStreamFilterContext("null", lender, stream)
            finally:
                lent.coded_side_data, lent.nb_coded_side_data = None, 0


def prepare_copy(stream: Stream, padding: int) -> bool:
    """Let the muxer choose a copied track's tag, and have players skip `padding` samples."""
    if inside := _inside(stream):
        inside.codecpar.contents.codec_tag = 0
        inside.codecpar.contents.initial_padding = padding
    return inside is not None
