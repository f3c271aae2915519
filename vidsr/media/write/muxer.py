"""Writes encoded pictures into a container, together with the source's other tracks."""

import contextlib
import errno
import io
from collections.abc import Iterator
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
from av.bitstream import BitStreamFilterContext
from av.rational import AVRational
from av.stream import Disposition

from vidsr.core.errors import Cancelled, OutputError
from vidsr.core.messages import logger
from vidsr.media import ffmpeg_log, native
from vidsr.media.read import captions
from vidsr.media.read.side_tracks import SKEW
from vidsr.media.read.source import Source
from vidsr.media.read.splices import Packet
from vidsr.media.read.streams import codec_name, tick_of
from vidsr.media.write import atomic, tags, verification
from vidsr.media.write.audio import CopiedAudio
from vidsr.media.write.captions import Embedder
from vidsr.media.write.codecs import does_not_fit
from vidsr.media.write.edit import Edit
from vidsr.media.write.encoder import EncodedPacket, Encoder, Video, open_encoder, storable
from vidsr.media.write.track import Cut, Track
from vidsr.media.write.tracks import Tracks

_ROUNDING = Fraction(1, 100)


class _GuardedWriter:
    """Keeps what goes wrong in a write, which cannot be raised through FFmpeg."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self.error: BaseException | None = None

    def write(self, data: bytes) -> int:
        try:
            return self._file.write(data) if self.error is None else len(data)
        except BaseException as error:
            self.error = error
            return len(data)


class Muxer:
    """The output holds the source from `start` to `end`, both on the player's clock."""

    def __init__(
        self,
        where: Path | io.FileIO,
        video: Video,
        source: Source,
        start: Fraction | None,
        end: Fraction | None,
        edit: Edit,
        stack: contextlib.ExitStack,
    ) -> None:
        self._video, self._source, self._end, self._edit = video, source, end, edit
        self._start = start or Fraction(0)
        self._cut: Cut | None = None
        self._audio_cut: Cut | None = None
        self._zero = self.size = 0
        self._last: dict[int, int] = {}
        self._where = where if isinstance(where, Path) else _GuardedWriter(where)
        self._is_pipe = not isinstance(where, Path)
        file = self._where if self._is_pipe else f"file:{where}"
        self._output = av.open(file, "w", format=video.container.muxer)
        stack.callback(self._abandon)
        self._stream = self._add_picture()
        self._picture = Track("the video", self._stream)
        self._side = stack.enter_context(source.side_tracks(self._start, end))
        self._tracks = Tracks(source, self._side, self._output, video.container, bool(start), edit)
        self._tracks.add_streams()
        self._embedder = self._keep_captions(stack)
        self._tracks.add_attachments()
        self.warnings, self.notes = self._tracks.warnings(), self._tracks.notes()
        if self._is_pipe and video.container.is_matroska:
            self._tracks.describe_aac()
        self._unframers = self._adts_filters()
        self._write_header()

    def _adts_filters(self) -> dict[int, BitStreamFilterContext]:
        """MP4 takes broadcast AAC without its framing, which FFmpeg removes only for a file."""
        if not (self._is_pipe and self._video.container.is_quicktime):
            return {}
        targets = (track.target for track in self._tracks.all if isinstance(track, CopiedAudio))
        return {
            target.index: BitStreamFilterContext("aac_adtstoasc", target)
            for target in targets
            if codec_name(target) == "aac"
        }

    def _add_picture(self) -> av.VideoStream:
        video, source = self._video, self._source.stream
        added = self._output.add_stream(
            video.codec.encoder, video.format.rate, time_base=video.time_base
        )
        stream = cast(av.VideoStream, added)
        native.set_side_data(stream, video.codec.encoder, video.display.side_data())
        open_encoder(video, stream.codec_context)
        stream.set_display_matrix(video.display.matrix)
        stream.disposition = source.disposition & ~Disposition.multilayer
        stream.metadata.update(tags.carried(source.metadata, is_cut=bool(self._start)))
        tags.recount_timecode(stream.metadata, self._source.format.rate, video.format.rate)
        native.set_sample_aspect(stream, storable(video.format.sample_aspect))
        return stream

    def _keep_captions(self, stack: contextlib.ExitStack) -> Embedder | None:
        source, codec = self._source, self._video.codec.name
        embeds = codec in captions.CODECS
        # Captions may yet begin in a pipe, and need no place in the header.
        if not self._side.has_captions and (source.seekable or not embeds):
            return None
        feed = stack.enter_context(source.captions(self._start, self._edit.gaps))
        if embeds:
            return Embedder(feed, codec, self._file_time)
        self._tracks.add_captions(feed)
        return None

    def _write_header(self) -> None:
        container, source, output = self._video.container, self._source, self._output
        if container.holds_chapters:
            found = source.chapters if self._edit.chapters is None else self._edit.chapters
            output.set_chapters(tags.chapters(found, self._start, self._end, self._edit.gaps))
        output.metadata.update(tags.carried(source.container.metadata, is_cut=bool(self._start)))
        tags.recount_timecode(output.metadata, source.format.rate, self._video.format.rate)
        if recorded := self._recorded():
            tags.set_creation_time(output.metadata, recorded)
            # MP4's own times of its tracks come from the file's.
            self._stream.metadata.pop("creation_time", None)
        options = output.container_options
        if container.is_quicktime:
            flags = "frag_keyframe+delay_moov+default_base_moof" if self._is_pipe else "faststart"
            unusual = tags.unusual(output.metadata, container.muxer)
            # The form that takes any name has no place for a cover.
            if unusual and self._tracks.covers:
                self.warnings.append(f"left out, to keep the cover: the tags {', '.join(unusual)}")
            elif unusual:
                flags += "+use_metadata_tags"
            options["movflags"] = f"{flags}+write_colr"
            options["movie_timescale"] = "48000"  # a late start is stored in this unit
        if self._is_pipe:
            options |= {"flush_packets": "1", "max_interleave_delta": "500000"}
            if container.is_matroska:
                options["cluster_time_limit"] = "0"
        with ffmpeg_log.captured() as log:
            try:
                output.start_encoding()
            except av.FFmpegError as error:
                if isinstance(error, OSError | MemoryError):
                    raise
                reason = ffmpeg_log.reason(error, log)
                if "codec" in reason.lower() or "only supported" in reason:
                    raise does_not_fit(self._video.codec.name, container) from error
                raise OutputError(f"{container.name} cannot hold this video: {reason}") from error
        for cover in self._tracks.covers:
            output.mux(cover)

    def _recorded(self) -> datetime | None:
        if clip_start := self._source.input.moi.recorded:
            return clip_start + timedelta(seconds=round(self._start))
        return self._edit.recorded or self._side.recorded

    def _file_time(self, ticks: int) -> Fraction:
        """Return where the time of an encoded picture lies on the file's clock."""
        return self._source.file_time(self._edit.gaps.opened(ticks * self._video.time_base))

    def encoder(self) -> Encoder:
        return Encoder(self._video, self._stream.codec_context)

    def write(self, encoded: EncodedPacket) -> None:
        """Write the next picture in decoding order, and the other tracks up to it."""
        tick = self._video.time_base
        if (cut := self._cut) is None:
            cut = self._cut = self._settle_cut(encoded.pts * tick)
            self._audio_cut = cut.delayed(self._edit.audio_delay)
            self._zero = round(self._edit.gaps.closed(self._source.player_time(cut.start)) / tick)
        self._picture.read.add(encoded.pts * tick, (encoded.pts + encoded.duration) * tick)
        time = self._file_time(encoded.dts)
        self._write_tracks(self._side.packets.until(float(time)), time, cut)
        for each in self._embedder.add(encoded) if self._embedder else [encoded]:
            self._put_picture(each)
        self._check_pipe()

    def _put_picture(self, encoded: EncodedPacket) -> None:
        packet = encoded.packet()
        packet.pts, packet.dts = encoded.pts - self._zero, encoded.dts - self._zero
        packet.time_base = self._video.time_base
        self._put(packet, self._picture)

    def _check_pipe(self) -> None:
        if isinstance(self._where, _GuardedWriter) and self._where.error:
            raise self._where.error

    def _settle_cut(self, first: Fraction) -> Cut:
        """A range begins with its first picture, unless it begins in a gap of the picture."""
        start, source = self._start, self._source
        late = first - start if start and first - start < 2 / source.rate else 0
        end = None if self._end is None else source.file_time(self._end + max(late, 0))
        gaps = self._edit.gaps.mapped(source.file_time)
        return Cut(source.file_time(start + late), end, bool(start), gaps, source.stretch)

    def _cut_for(self, track: Track, cut: Cut) -> Cut:
        return self._audio_cut if self._audio_cut and track.kind == "audio" else cut

    def _write_tracks(self, packets: Iterator[Packet], time: Fraction, cut: Cut) -> None:
        for packet in packets:
            if track := self._tracks.by_stream.get(packet.stream_index):
                for each in track.write(packet, self._cut_for(track, cut)):
                    self._put(each, track)
        for track in self._tracks.all:
            for each in track.advance(time, cut):
                self._put(each, track)

    def _put(self, packet: Packet, track: Track) -> None:
        stream, tick = track.target, tick_of(track.target)
        packet.stream = stream
        packet.rescale_ts(AVRational(tick.numerator, tick.denominator))
        pts, dts = packet.pts or 0, packet.dts or 0
        last = self._last.get(stream.index)
        if last is not None and dts <= last:
            if track.kind == "audio" and (last - dts) * tick > _ROUNDING:
                track.overlap += (packet.duration or 0) * tick
                return
            # Matroska stores no decoding times, and lets packets share a millisecond.
            dts = packet.dts = last if self._video.container.is_matroska else last + 1
            packet.pts = max(pts, dts)
        self._last[stream.index] = dts
        self.size += packet.size
        verification.measure(track.muxed, packet, track.kind)
        try:
            if unframer := self._unframers.get(stream.index):
                for each in unframer.filter(packet):
                    each.stream, each.time_base = stream, tick
                    self._output.mux(each)
            else:
                self._output.mux(packet)
        except av.FFmpegError as error:
            is_side_track = track is not self._picture
            # The muxer parses some kinds of audio, and may get to it during any packet.
            is_parsing = isinstance(error, av.InvalidDataError | av.PatchWelcomeError)
            audio = [each for each in self._tracks.all if each.kind == "audio"]
            if is_side_track and (is_parsing or error.errno == errno.EINVAL):
                track.lost += 1
            elif is_parsing and audio:
                audio[0].lost += 1
            else:
                raise

    def finish(self) -> None:
        if cut := self._cut:
            for each in self._embedder.flush() if self._embedder else ():
                self._put_picture(each)
            rest = self._side.packets.rest(
                float("inf" if cut.end is None else cut.end + self._skew())
            )
            shown_until = round(self._picture.read.end / self._video.time_base)
            self._write_tracks(rest, self._file_time(shown_until), cut)
            for track in self._tracks.all:
                for packet in track.flush(self._cut_for(track, cut)):
                    self._put(packet, track)
        self._output.close()
        self._check_pipe()
        for line in self._last_warnings() if cut else ():
            logger.warning(line)

    def _last_warnings(self) -> Iterator[str]:
        tracks = [self._picture, *self._tracks.all]
        for track in tracks:
            yield from track.warnings()
        if isinstance(self._where, Path):
            written = verification.read_back(self._where, self._video.container.muxer, tracks)
        else:
            written = [track.muxed for track in tracks]
        yield from verification.differences(tracks, written)
        if count := self._side.unread_streams():
            yield (
                f"left out: {count} track{'s' if count > 1 else ''} that began late in "
                f"{self._source.name}; only in a file can vidsr look ahead"
            )

    def _skew(self) -> Fraction:
        skew = SKEW if self._source.seekable else 1  # a live source is waited for
        return skew + max(-self._edit.audio_delay, Fraction(0)) / self._source.stretch

    def _abandon(self) -> None:
        """Close without the pass over the whole file that puts the index first."""
        if isinstance(self._where, _GuardedWriter):
            self._where.error = self._where.error or Cancelled()  # nothing more is sent
        elif self._output.streams:
            # Windows cannot remove a file that is open, so there the pass is made.
            atomic.remove(self._where)
        with contextlib.suppress(OSError, av.FFmpegError):
            self._output.close()
