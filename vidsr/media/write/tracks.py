"""Settles, before the first frame, what becomes of each track: copied, converted or left out."""

import contextlib
import io
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import cast

import av
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer
from av.stream import Disposition, Stream
from av.subtitles.codeccontext import SubtitleCodecContext

from vidsr.media import native
from vidsr.media.read import streams
from vidsr.media.read.source import Source
from vidsr.media.read.splices import Packet
from vidsr.media.write import tags
from vidsr.media.write.carriers import (
    Carrier,
    ConvertedSound,
    ConvertedSubtitles,
    CopiedSound,
    CopiedSubtitles,
)
from vidsr.media.write.containers import MKV, MP4, Container, allows

_Adder = Callable[[OutputContainer], Stream]
_BITS_PER_CHANNEL = {"aac": 96_000, "libopus": 80_000}
_AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
_COVER_TYPES = {"png": "png", "mjpeg": "jpeg", "bmp": "bmp", "gif": "gif", "webp": "webp"}


def left_out_warning(names: list[str], container: Container, advice: str = "") -> list[str]:
    if not names:
        return []
    return [f"left out, having no place in {container.name}: {', '.join(names)}{advice}"]


class Tracks:
    """Adds the source's other streams to `output`, whose header is still to be written."""

    def __init__(
        self,
        source: Source,
        output: OutputContainer,
        container: Container,
        lead_ins: dict[int, Fraction],
        is_cut: bool,
    ) -> None:
        """`lead_ins` are the seconds of each sound track that lie before zero."""
        self._output, self._container, self._is_cut = output, container, is_cut
        self.carriers: dict[int, Carrier] = {}
        self.covers: list[Packet] = []
        self._converted: dict[str, list[str]] = {}
        left_out = []
        # Attachments go last: Matroska numbers its tracks by their place.
        for stream in sorted(source.companions, key=_is_attached):
            if streams.is_cover(stream):
                kept = self._add_cover(stream, source.covers.get(stream.index))
            elif stream.type == "audio":
                kept = self._add_sound(stream, lead_ins.get(stream.index, Fraction(0)))
            elif stream.type == "subtitle":
                kept = self._add_subtitles(stream)
            elif stream.type == "attachment":
                kept = container == MKV and bool(self._add(stream, partial(_copy, stream)))
            else:
                kept = self._is_rebuilt(stream, source)
            left_out += [stream] * (not kept)
        self.warnings = self._warnings(left_out)

    def describe_aac(self) -> None:
        """Give broadcast AAC the header that Matroska would go back and write, were it a file."""
        for carrier in self.carriers.values():
            if streams.codec_name(carrier.target) != "aac" or not isinstance(carrier, CopiedSound):
                continue
            sound, target = cast(av.AudioStream, carrier.source), carrier.target.codec_context
            # The header describes the core, at half the rate of HE-AAC and in mono for its v2.
            rate = sound.sample_rate // (2 if "HE" in (sound.profile or "") else 1)
            channels = 1 if sound.profile == "HE-AACv2" else min(sound.channels, 7)
            if target is not None and not target.extradata and rate in _AAC_RATES:
                kind = 1 if sound.profile == "Main" else 2
                target.extradata = (
                    kind << 11 | _AAC_RATES.index(rate) << 7 | channels << 3
                ).to_bytes(2)

    def _is_rebuilt(self, stream: Stream, source: Source) -> bool:
        """Return whether the muxer makes a data track anew, from the chapters or a tag."""
        if streams.codec_name(stream) == "bin_data" and source.container.chapters():
            return self._container.holds_chapters
        outer = source.container.metadata | source.stream.metadata
        has_timecode = "timecode" in stream.metadata and "timecode" in outer
        return has_timecode and self._container.is_quicktime and not self._is_cut

    def _warnings(self, left_out: list[Stream]) -> list[str]:
        name, lines = self._container.name, []
        for codec, labels in self._converted.items():
            lines.append(f"converted to {codec} for {name}: {', '.join(labels)}")
        never = [s for s in left_out if s.type in ("video", "data", "unknown")]
        never = [stream for stream in never if not streams.is_cover(stream)]
        unfit = [streams.label(stream) for stream in left_out if stream not in never]
        advice = "; .mkv holds the most" * (self._container != MKV)
        lines += left_out_warning(unfit, self._container, advice)
        if never:
            advice = "; --stream picks the video" * any(s.type == "video" for s in never)
            lines.append(f"left out: {', '.join(map(streams.label, never))}{advice}")
        return lines

    def _add(self, stream: Stream, adder: _Adder) -> Stream | None:
        """Add a stream, if a trial shows that the muxer takes it."""
        try:
            with av.open(io.BytesIO(), "w", format=self._container.muxer) as trial:
                adder(trial).metadata.update(tags.carried(stream.metadata))
                trial.start_encoding()
        except (ValueError, av.FFmpegError):
            return None
        added = adder(self._output)
        added.disposition = stream.disposition
        added.metadata.clear()
        added.metadata.update(tags.carried(stream.metadata, is_cut=self._is_cut))
        if self._container.is_quicktime and "title" in added.metadata:
            added.metadata["handler_name"] = added.metadata["title"]  # what players show
        return added

    def _add_sound(self, stream: Stream, lead_in: Fraction) -> bool:
        sound, codec = cast(av.AudioStream, stream), streams.codec_name(stream)
        if allows(self._container.sounds, codec):
            # Matroska would otherwise delay everything by the lead-in.
            marks_lead_in = self._container.is_matroska and stream.codec_context is not None
            padding = round(lead_in * sound.sample_rate) if marks_lead_in else 0
            if added := self._add(stream, partial(_copy, stream, padding=padding)):
                self.carriers[stream.index] = CopiedSound(stream, added)
                return True
        for encoder, channels in self._sound_choices(sound):
            if added := self._add(stream, partial(_sound_encoder, sound, encoder, channels)):
                self.carriers[stream.index] = ConvertedSound(sound, cast(av.AudioStream, added))
                codec = "stereo " * (channels != sound.channels) + streams.codec_name(added)
                self._converted.setdefault(codec, []).append(streams.label(stream))
                return True
        return False

    def _sound_choices(self, sound: av.AudioStream) -> Iterator[tuple[str, int]]:
        decoder, container = sound.codec_context, self._container
        if decoder is None or not decoder.sample_rate or not decoder.channels:
            return
        try:
            decoder.open(strict=False)
        except av.FFmpegError:
            return
        if container.lossless_sound and decoder.codec.lossless and not decoder.codec.lossy:
            yield container.lossless_sound, decoder.channels
        if container.lossy_sound:
            yield container.lossy_sound, decoder.channels
            yield container.lossy_sound, 2

    def _add_subtitles(self, stream: Stream) -> bool:
        fits = allows(self._container.subtitles, streams.codec_name(stream))
        if fits and (added := self._add(stream, partial(_copy, stream))):
            self.carriers[stream.index] = CopiedSubtitles(stream, added)
            return True
        decoder, text = stream.codec_context, self._container.text
        is_text = decoder is not None and decoder.codec.text_sub and decoder.name != "cc_dec"
        if text and is_text and (added := self._add(stream, partial(_text_encoder, stream, text))):
            self.carriers[stream.index] = ConvertedSubtitles(stream, added)
            self._converted.setdefault(text, []).append(streams.label(stream))
            return True
        return False

    def _add_cover(self, stream: Stream, data: bytes | None) -> bool:
        kind = _COVER_TYPES.get(streams.codec_name(stream))
        if not data or kind is None:
            return False
        if self._container == MKV:
            known = tags.carried(stream.metadata)
            name = known.get("filename", f"cover.{kind.replace('jpeg', 'jpg')}")
            self._output.add_attachment(name, f"image/{kind}", data)
            return True
        if self._container != MP4 or kind in ("gif", "webp"):
            return False
        with contextlib.suppress(ValueError):
            added = _copy(stream, self._output)
            added.disposition = Disposition.attached_pic
            packet: Packet = av.Packet(data)
            packet.stream, packet.pts, packet.dts = added, 0, 0
            self.covers.append(packet)
            return True
        return False


def _is_attached(stream: Stream) -> bool:
    return stream.type == "attachment" or streams.is_cover(stream)


def _copy(stream: Stream, output: OutputContainer, padding: int = 0) -> Stream:
    if stream.type == "attachment" or (stream.codec_context is not None and not padding):
        try:
            return output.add_stream_from_template(stream, opaque=True)
        except ValueError:
            # Matroska holds whatever sound AVI does, though it does not say so.
            is_sound = stream.type == "audio" and streams.codec_name(stream) != "aac_latm"
            if output.format.name != MKV.muxer or not is_sound:
                raise
    # PyAV copies only what it can decode, and no padding. A filter that does nothing copies all.
    added = output.add_mux_stream("opus" if stream.type == "audio" else "webvtt")
    BitStreamFilterContext("null", stream, added)
    native.prepare_copy(added, padding)
    added.time_base = stream.time_base
    return added


def _sound_encoder(
    sound: av.AudioStream, encoder: str, channels: int, output: OutputContainer
) -> Stream:
    rate = sound.sample_rate
    if encoder in _BITS_PER_CHANNEL and (encoder, rate) != ("aac", 44100):
        rate = 48000
    added = cast(av.AudioStream, output.add_stream(encoder, rate, time_base=Fraction(1, rate)))
    added.codec_context.layout = f"{channels}c"
    added.codec_context.bit_rate = _BITS_PER_CHANNEL.get(encoder, 0) * channels
    if encoder == "flac" and sound.format is not None and sound.format.bits > 16:
        added.codec_context.format = "s32"
    return added


def _text_encoder(stream: Stream, encoder: str, output: OutputContainer) -> Stream:
    decoder = cast(SubtitleCodecContext, stream.codec_context)
    decoder.open(strict=False)
    added = output.add_stream(encoder, time_base=Fraction(1, 1000))
    cast(SubtitleCodecContext, added.codec_context).subtitle_header = decoder.subtitle_header
    return added
