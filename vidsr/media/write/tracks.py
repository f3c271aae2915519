"""Settles, before the first frame, what becomes of each track: copied, converted or left out."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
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
from vidsr.media.read.audio import SELF_DESCRIBING, AudioFormat
from vidsr.media.read.captions import CaptionFeed
from vidsr.media.read.side_tracks import SideTracks
from vidsr.media.read.source import Source
from vidsr.media.read.splices import Packet, packet_of
from vidsr.media.write import audio_encoding, captions, tags
from vidsr.media.write.audio import LONGEST_PRIMING, CopiedAudio, TranscodedAudio
from vidsr.media.write.containers import MKV, MP4, TS, Container, allows
from vidsr.media.write.covers import Cover
from vidsr.media.write.edit import Edit
from vidsr.media.write.subtitles import ConvertedSubtitles, CopiedSubtitles
from vidsr.media.write.track import Track

_Adder = Callable[[OutputContainer], Stream]
_AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
# For audio in a pipe that has not yet begun.
_UNKNOWN = AudioFormat("aac", 48000, "stereo")
_MOST_STRETCH = 16  # either way; beyond that nothing could be recognised


def left_out_warning(names: list[str], container: Container, advice: str = "") -> list[str]:
    if not names:
        return []
    return [f"left out, having no place in {container.name}: {', '.join(names)}{advice}"]


class Tracks:
    """Adds the source's other streams to `output`, whose header is still to be written."""

    def __init__(
        self,
        source: Source,
        side: SideTracks,
        output: OutputContainer,
        container: Container,
        is_cut: bool,
        edit: Edit,
    ) -> None:
        self._source, self._side, self._edit = source, side, edit
        self._output, self._container, self._is_cut = output, container, is_cut
        self.all: list[Track] = []
        self.by_stream: dict[int, Track] = {}
        self.covers: list[Packet] = []
        self._converted: dict[str, list[str]] = {}
        self._unfit: list[str] = []
        self._never: list[Stream] = []
        self._damaged: list[str] = []
        self._edited: list[str] = []
        self._warnings: list[str] = []

    def add_streams(self) -> None:
        runs = {run[0].index: run for run in self._side.audio_runs()}
        for stream in self._side.streams:
            if stream.index in runs:
                self._add_audio(runs[stream.index])
            elif stream.type == "subtitle":
                self._add_subtitles(stream)
            elif stream.type == "audio" or _is_attached(stream):
                continue
            elif streams.is_content(stream) and not self._is_rebuilt(stream):
                self._never.append(stream)

    def add_captions(self, feed: CaptionFeed) -> None:
        """Add closed captions as a text track."""
        text = self._container.text
        if text is None:
            self._unfit.append(captions.LABEL)
            return
        added = _text_encoder(captions.text_decoder(), text, self._output)
        added.metadata["title"] = captions.LABEL.capitalize()
        added.disposition = Disposition.hearing_impaired
        self.all.append(captions.CaptionText(feed, added))
        self._converted.setdefault(f"{text} subtitles", []).append(captions.LABEL)

    def add_attachments(self) -> None:
        """They go last: Matroska numbers its tracks by their place."""
        for stream in filter(_is_attached, self._side.streams):
            if streams.is_cover(stream):
                self._add_cover(stream)
            elif self._container != MKV or not self._add(stream, partial(_copy, stream)):
                self._unfit.append(streams.label(stream))

    def describe_aac(self) -> None:
        """Give broadcast AAC the header that Matroska would go back and write, were it a file."""
        for track in self.all:
            if not isinstance(track, CopiedAudio) or streams.codec_name(track.target) != "aac":
                continue
            audio, target = track.source, track.target.codec_context
            # The header describes the core, at half the rate of HE-AAC and in mono for its v2.
            rate = audio.codec_context.sample_rate // (2 if "HE" in (audio.profile or "") else 1)
            channels = 1 if audio.profile == "HE-AACv2" else min(audio.codec_context.channels, 7)
            if target is not None and not target.extradata and rate in _AAC_RATES:
                kind = 1 if audio.profile == "Main" else 2
                target.extradata = (
                    kind << 11 | _AAC_RATES.index(rate) << 7 | channels << 3
                ).to_bytes(2)

    def warnings(self) -> list[str]:
        name, lines = self._container.name, list(self._warnings)
        for codec, labels in self._converted.items():
            lines.append(f"converted to {codec} for {name}: {', '.join(labels)}")
        advice = "" if self._container == MKV else "; .mkv holds the most"
        lines += left_out_warning(self._unfit, self._container, advice)
        if self._damaged:
            lines.append(f"left out, since it cannot be decoded: {', '.join(self._damaged)}")
        if never := self._never:
            advice = "; --stream picks the video" if any(s.type == "video" for s in never) else ""
            lines.append(f"left out: {', '.join(map(streams.label, never))}{advice}")
        return lines

    def notes(self) -> list[str]:
        copied = [track for track in self.all if isinstance(track, CopiedAudio)]
        rare = [
            track.label
            for track in copied
            if streams.codec_name(track.source) != "aac"
            or _has_program_config(AudioFormat.declared(track.source))
        ]
        lines = (
            [f"encoded anew, since it is edited: {'; '.join(self._edited)}"] if self._edited else []
        )
        if self._container == MP4 and rare:
            lines.append(
                f"copied, though some players cannot decode it in MP4: {', '.join(rare)}; "
                "--audio compatible converts it"
            )
        return lines

    def _is_rebuilt(self, stream: Stream) -> bool:
        """Return whether the muxer makes a data track anew, from the chapters or a tag."""
        source = self._source
        if streams.codec_name(stream) == "bin_data" and source.container.chapters():
            return self._container.holds_chapters
        outer = source.container.metadata | source.stream.metadata
        has_timecode = "timecode" in stream.metadata and "timecode" in outer
        return has_timecode and self._container.is_quicktime and not self._is_cut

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

    def _keep(self, track: Track, *sources: Stream) -> None:
        self.all.append(track)
        self.by_stream |= {source.index: track for source in sources}

    def _add_audio(self, run: list[av.AudioStream]) -> None:
        stream, scans = run[0], self._side.audio
        found = [each for part in run for each in scans[part.index].formats] if scans else []
        stretch, channel = self._source.stretch, self._edit.audio_channel
        if max(stretch, 1 / stretch) > _MOST_STRETCH:
            self._warnings.append(f"left out, at this --input-rate: {streams.label(stream)}")
            return
        if channel == "keep" and scans and (side := scans[stream.index].only_side):
            self._warnings.append(
                f"{streams.label(stream)} has sound on the {side} only, and the other channel is "
                f"silent; --audio-channel {side} puts it in both"
            )
        formats = found or [AudioFormat.declared(stream) or _UNKNOWN]
        if len(run) == 1 and not self._is_edited(formats) and self._copy_audio(stream, found):
            return
        if stream.codec_context is None:
            self._unfit.append(streams.label(stream))
        elif scans and not scans[stream.index].packets:
            return
        elif scans and not found:
            self._damaged.append(streams.label(stream))
        elif not self._transcode_audio(run, formats):
            self._unfit += map(streams.label, run)

    def _is_edited(self, formats: list[AudioFormat]) -> bool:
        """Return whether the samples change, or are cut where no packet ends."""
        is_mixed = self._edit.audio_channel != "keep" and any(f.channels > 1 for f in formats)
        return is_mixed or bool(self._edit.gaps) or self._source.stretch != 1

    def _copy_audio(self, stream: av.AudioStream, found: list[AudioFormat]) -> bool:
        container, codec = self._container, streams.codec_name(stream)
        declared, may_change = AudioFormat.declared(stream), self._follows_changes(stream, found)
        if not allows(container.audio, codec) or any(each.codec != codec for each in found):
            return False
        if (len(found) > 1 and not may_change) or self._loses_layout(declared):
            return False
        if container.plain_audio and any(map(_has_program_config, [*found, declared])):
            return False
        if stream.codec_context is not None and not declared and not found:
            return False
        # The header tells of the file's start, which the range may not include.
        is_other = bool(found) and not _is_described(found[0], declared)
        padding = self._padding(stream) if container.is_matroska and declared else 0
        adder = (
            partial(_copy_as, stream, found[0])
            if is_other
            else partial(_copy, stream, padding=padding)
        )
        if (added := self._add(stream, adder)) is None:
            return False
        track = CopiedAudio(
            stream, added, is_quicktime=container.is_quicktime, may_change=may_change
        )
        if found:
            track.expect(found[0])
        self._keep(track, stream)
        return True

    def _follows_changes(self, stream: av.AudioStream, found: list[AudioFormat]) -> bool:
        """Return whether players follow the stream's changes of format, if it is copied."""
        codec = streams.codec_name(stream)
        if codec not in SELF_DESCRIBING or not found:
            return False
        if self._container == TS:
            return not any(each.extradata for each in found)
        has_one_rate = len({each.rate for each in found}) == 1
        return self._container == MKV and has_one_rate and not codec.startswith("aac")

    def _loses_layout(self, format: AudioFormat | None) -> bool:
        """Matroska stores only the number of PCM's channels. FLAC has their places too."""
        if (
            self._container != MKV
            or not format
            or not format.codec.startswith(("pcm_s16", "pcm_s24"))
        ):
            return False
        if not 2 < format.channels <= 8 or format.layout.endswith("channels"):
            return False
        return format.layout.removesuffix("(side)") != av.AudioLayout(f"{format.channels}c").name

    def _padding(self, stream: av.AudioStream) -> int:
        """Return the copied samples before zero. Matroska would otherwise delay all by them."""
        origin, rate = self._source.origin, stream.codec_context.sample_rate
        is_moved = self._is_cut or bool(self._edit.audio_delay)
        packets = [] if is_moved else self._side.packets.preview(float(origin + 1))
        early = [
            (origin - packet.pts * packet.time_base, (packet.duration or 0) * packet.time_base)
            for packet in packets
            if packet.stream_index == stream.index and packet.pts is not None
        ]
        if early and early[0][0] > LONGEST_PRIMING:
            early = [(lead, duration) for lead, duration in early if lead < duration]
        if not early or early[0][0] <= 0 or streams.codec_name(stream).startswith("pcm"):
            return 0
        # Timestamps in milliseconds only come near to what the header states.
        padding, stated = round(early[0][0] * rate), native.initial_padding(stream)
        return stated if abs(padding - stated) <= rate / 1000 else padding

    def _transcode_audio(self, run: list[av.AudioStream], found: list[AudioFormat]) -> bool:
        widest = max(found, key=lambda each: each.channels)
        if (channel := self._edit.audio_channel) != "keep" and widest.channels > 1:
            widest = replace(widest, layout="mono" if channel == "mono" else "stereo")
        rate, bits = max(each.rate for each in found), max(each.bits for each in found)
        for encoder, layout in self._audio_choices(widest, found):
            if added := self._add(run[0], partial(_audio_encoder, encoder, rate, layout, bits)):
                target = cast(av.AudioStream, added)
                self._keep(TranscodedAudio(run, target, channel), *run)
                codec = streams.codec_name(target)
                label = " followed by ".join(map(streams.label, run))
                if target.codec_context.channels < widest.channels:
                    codec = f"{layout} {codec}"
                if len(found) > len(run):
                    label += ", which changes its format"
                if self._is_edited(found):
                    self._edited.append(f"{label}, as {codec}")
                else:
                    self._converted.setdefault(codec, []).append(label)
                return True
        return False

    def _audio_choices(
        self, widest: AudioFormat, found: list[AudioFormat]
    ) -> Iterator[tuple[str, str]]:
        lossless, lossy = self._container.lossless_audio, self._container.lossy_audio
        is_lossless = lossless and all(each.is_lossless for each in found)
        for encoder in filter(None, [lossless, "pcm_s24le", lossy] if is_lossless else [lossy]):
            for layout in audio_encoding.layouts_for(encoder, widest):
                if not self._container.plain_audio or audio_encoding.is_plain_aac(layout):
                    yield encoder, layout
        if lossy and self._container.plain_audio and not widest.layout.endswith("channels"):
            yield lossy, "5.1"
        if lossy:
            yield lossy, "stereo"

    def _add_subtitles(self, stream: Stream) -> None:
        codec, decoder, text = (
            streams.codec_name(stream),
            stream.codec_context,
            self._container.text,
        )
        adder = partial(_copy, stream)
        if codec == "dvd_subtitle":
            title = self._source.input.title
            palette = title.playback.palette if title else []
            adder = partial(_copy_with_canvas, stream, self._source.stored_size, palette)
        if allows(self._container.subtitles, codec) and (added := self._add(stream, adder)):
            self._keep(CopiedSubtitles(stream, added), stream)
            return
        is_text = decoder is not None and decoder.codec.text_sub and decoder.name != "cc_dec"
        adder = partial(_text_encoder, cast(SubtitleCodecContext, decoder), text or "")
        if text and is_text and (added := self._add(stream, adder)):
            self._keep(ConvertedSubtitles(stream, added), stream)
            self._converted.setdefault(text, []).append(streams.label(stream))
        else:
            self._unfit.append(streams.label(stream))

    def _add_cover(self, stream: Stream) -> None:
        cover = Cover.decoded(self._source.covers.get(stream.index, b""))
        if cover is None:
            self._damaged.append(streams.label(stream))
        elif self._container == MKV:
            usual = f"cover.{cover.kind.replace('jpeg', 'jpg')}"
            name = tags.carried(stream.metadata).get("filename", usual)
            self._output.add_attachment(name, f"image/{cover.kind}", cover.data)
        elif self._container == MP4 and cover.kind in ("png", "jpeg"):
            added = self._output.add_mux_stream(cover.codec, width=cover.width, height=cover.height)
            added.disposition, added.time_base = Disposition.attached_pic, Fraction(1, 90000)
            packet = packet_of(cover.data)
            packet.stream, packet.pts, packet.dts = added, 0, 0
            self.covers.append(packet)
        else:
            self._unfit.append(streams.label(stream))


def _is_attached(stream: Stream) -> bool:
    return stream.type == "attachment" or streams.is_cover(stream)


def _has_program_config(format: AudioFormat | None) -> bool:
    """AAC's channel configuration 0 says that the layout is in a program config element."""
    return format is not None and len(format.config) == 2 and format.config[1] >> 3 & 15 == 0


def _is_described(found: AudioFormat, declared: AudioFormat | None) -> bool:
    if declared is None or found.codec not in SELF_DESCRIBING:
        return declared is not None
    if found.extradata:
        # A header may give the rate of HE-AAC's core.
        return found.config == declared.config and found.rate in (declared.rate, 2 * declared.rate)
    return (found.rate, found.channels) == (declared.rate, declared.channels)


def _copy(stream: Stream, output: OutputContainer, padding: int = 0) -> Stream:
    if stream.type == "attachment" or (stream.codec_context is not None and not padding):
        try:
            return output.add_stream_from_template(stream, opaque=True)
        except ValueError:
            # Matroska holds whatever audio AVI does, though it does not say so.
            is_audio = stream.type == "audio" and streams.codec_name(stream) != "aac_latm"
            if output.format.name != MKV.muxer or not is_audio:
                raise
    # PyAV copies only what it can decode, and no padding. A filter that does nothing copies all.
    added = output.add_mux_stream("opus" if stream.type == "audio" else "webvtt")
    BitStreamFilterContext("null", stream, added)
    native.prepare_copy(added, padding)
    added.time_base = stream.time_base
    return added


def _copy_as(stream: av.AudioStream, format: AudioFormat, output: OutputContainer) -> Stream:
    added = output.add_stream_from_template(stream, opaque=True)
    context = added.codec_context
    context.sample_rate, context.layout = format.rate, format.layout
    context.extradata = format.extradata or None
    return added


def _copy_with_canvas(
    stream: Stream, size: tuple[int, int], palette: list[int], output: OutputContainer
) -> Stream:
    """A VOB states no colours, and no canvas, for which players would take the enlarged picture."""
    added = _copy(stream, output)
    if (context := added.codec_context) is not None:
        header = (context.extradata or b"").rstrip(b"\0")
        if b"size:" not in header:
            header = b"size: %dx%d\n" % size + header
        if palette and b"palette:" not in header:
            header += b"palette: %s\n" % b", ".join(b"%06x" % colour for colour in palette)
        context.extradata = header
    return added


def _audio_encoder(
    encoder: str, rate: int, layout: str, bits: int, output: OutputContainer
) -> Stream:
    rate = audio_encoding.rate_for(encoder, rate)
    added = cast(av.AudioStream, output.add_stream(encoder, rate, time_base=Fraction(1, rate)))
    audio_encoding.configure(added.codec_context, layout, bits)
    return added


def _text_encoder(decoder: SubtitleCodecContext, encoder: str, output: OutputContainer) -> Stream:
    decoder.open(strict=False)
    added = output.add_stream(encoder, time_base=Fraction(1, 1000))
    cast(SubtitleCodecContext, added.codec_context).subtitle_header = decoder.subtitle_header
    return added
