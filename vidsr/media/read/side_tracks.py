"""The streams beside the picture, as a reading of the whole range finds them.

A header tells only how a file begins. Tracks start late, and audio changes its format.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer
from av.stream import Stream

from vidsr.core.messages import logger
from vidsr.media.read import captions, demuxing, streams
from vidsr.media.read.audio import AudioDecoder, AudioFormat, energies
from vidsr.media.read.dates import DateReader
from vidsr.media.read.demuxing import Demuxer, TrackPackets
from vidsr.media.read.splices import Packet, stamp

SKEW = 10
"""How many seconds behind the picture a track may lie in the input."""
LOOK_BACK = 30
"""A subtitle that is on screen at the start of a range lies this many seconds back at most."""
# Their streams are known only once a packet has come.
_HEADERLESS = ("mpegts", "mpeg", "flv", "live_flv")
# Damage can decode as another format, but not for long.
_FEWEST_PACKETS = 4
_LARGE_FILE = 1 << 30
_LEVEL_STEP = 4  # the level of one packet in so many is measured
# Chosen, as powers: a lead that is not plugged in leaves hum at least 26 dB under the other
# channel, and a track under -50 dBFS is silent altogether.
_SILENT_SIDE, _AUDIBLE = 10**-2.6, 1e-5
_DATE_SECONDS = 2  # how far into the range its date is looked for


@dataclass
class AudioScan:
    """What an audio stream holds in the range. Times are on the file's clock."""

    packets: int = 0
    start: float = 0.0
    end: float = 0.0
    counts: Counter[AudioFormat] = field(default_factory=Counter)
    energies: list[float] = field(default_factory=lambda: [0.0, 0.0])
    """The sums for left and right, over the `measured` stereo packets."""
    measured: int = 0

    @property
    def only_side(self) -> str | None:
        """Left or right, if the other channel is silent."""
        quiet, loud = sorted(self.energies)
        if loud <= _AUDIBLE * self.measured or quiet > _SILENT_SIDE * loud:
            return None
        return "left" if self.energies[0] == loud else "right"

    @property
    def formats(self) -> list[AudioFormat]:
        """The commonest first."""
        ranked = self.counts.most_common()
        return [each for n, (each, count) in enumerate(ranked) if not n or count >= _FEWEST_PACKETS]


@dataclass
class SideTracks:
    container: InputContainer
    streams: list[Stream]
    packets: TrackPackets
    has_captions: bool = False
    audio: dict[int, AudioScan] | None = None
    """By the streams' indices. None for an input that can be read only once."""
    recorded: datetime | None = None
    """The camcorder's time at the start of the range."""

    def audio_runs(self) -> list[list[av.AudioStream]]:
        """Group the audio streams into tracks: one that takes over from another continues it."""
        found = [cast(av.AudioStream, each) for each in self.streams if each.type == "audio"]
        scans = self.audio
        if scans is None or self.container.format.name not in _HEADERLESS:
            return [[stream] for stream in found]

        def continues(before: av.AudioStream, after: av.AudioStream) -> bool:
            first, second = scans[before.index], scans[after.index]
            languages = {before.language, after.language} - {None, "und"}
            follows = second.start >= max(first.end - 1, (first.start + first.end) / 2)
            return bool(first.counts and second.counts) and follows and len(languages) < 2

        runs: list[list[av.AudioStream]] = []
        for stream in sorted(found, key=lambda each: scans[each.index].start):
            if run := next((run for run in runs if continues(run[-1], stream)), None):
                run.append(stream)
            else:
                runs.append([stream])
        return runs

    def unread_streams(self) -> int:
        """Count the streams that have appeared in a pipe since its start."""
        return 0 if self.audio is not None else streams.count_new(self.container)


@contextlib.contextmanager
def scanned(demuxer: Demuxer, start: Fraction | None, end: Fraction | None) -> Iterator[SideTracks]:
    """Read a file's range through, and yield its tracks ready to be read again."""
    input, begin = demuxer.input, None if start is None else start - LOOK_BACK
    if (input.size() or 0) > _LARGE_FILE and end is None:
        logger.info(f"reading through {input.name} for its tracks")
    with input.open() as container:
        scan = _TrackScan(demuxer, container, start, end)
        probe = scan.probe_options()
    if probe:
        with input.open(probe) as container:
            demuxing.rewind(container)
            scan = _TrackScan(demuxer, container, start, end)
    with input.open(probe) as container:
        if probe:
            demuxing.rewind(container)
        others = streams.companions(container, container.streams[demuxer.video])
        indices = [stream.index for stream in others if stream.type in ("audio", "subtitle")]
        packets = demuxer.packets_from(container, begin, indices) if indices else iter(())
        tracks = TrackPackets(packets, demuxer.video, shared=False)
        if begin is not None:
            tracks.keep_from(float(begin))
        yield SideTracks(container, others, tracks, scan.has_captions, scan.audio, scan.recorded)


class _TrackScan:
    def __init__(
        self,
        demuxer: Demuxer,
        container: InputContainer,
        start: Fraction | None,
        end: Fraction | None,
    ) -> None:
        self._container, self._video = container, container.streams[demuxer.video]
        self._start = float("-inf" if start is None else start)
        self._end = float("inf" if end is None else end)
        others = streams.companions(container, self._video)
        audio = [cast(av.AudioStream, stream) for stream in others if stream.type == "audio"]
        self._undescribed = [each.index for each in audio if not AudioFormat.declared(each)]
        self._decoders = {stream.index: AudioDecoder(stream) for stream in audio}
        self.audio = {index: AudioScan() for index in self._decoders}
        self.has_captions = False
        self._may_have_captions = streams.codec_name(self._video) in captions.CODECS
        self._bytes_read = 0
        self._dates = DateReader(container, self._video)
        self.recorded: datetime | None = None
        self._reads_all = (
            bool(audio) or self._may_have_captions or container.format.name in _HEADERLESS
        )
        if self._reads_all or self._dates.may_find:
            begin = None if start is None else start - LOOK_BACK
            self._read(demuxer.packets_from(container, begin, [*self.audio, *self._dates.others]))

    def _read(self, packets: Iterator[Packet]) -> None:
        pace = latest = float("-inf")
        times: dict[int, float] = {}
        dated_until = None
        for packet in packets:
            index, own = packet.stream_index, stamp(packet)
            self._bytes_read = max(self._bytes_read, (packet.pos or 0) + packet.size)
            time = times[index] = times.get(index, pace) if own is None else own
            if index in self.audio:
                self._add_audio(packet, time)
                continue
            if index == self._video.index:
                pace, latest = min(time, latest), time
            if self.recorded is None and latest >= self._start:
                dated_until = latest + _DATE_SECONDS if dated_until is None else dated_until
                if latest <= dated_until:
                    self.recorded = self._dates.read(packet)
            is_dated = self.recorded is not None or (
                dated_until is not None and latest > dated_until
            )
            if pace > self._end + SKEW or (is_dated and not self._reads_all):
                return
            if self._may_have_captions and self._start - 1 <= time < self._end:
                self.has_captions = self.has_captions or captions.has_captions(packet)

    def _add_audio(self, packet: Packet, time: float) -> None:
        scan, decoder = self.audio[packet.stream_index], self._decoders[packet.stream_index]
        if not self._start <= time < self._end:
            decoder.skip(packet)
            return
        scan.start, scan.end = scan.start if scan.packets else time, time
        scan.packets += 1
        if (frames := decoder.decode(packet)) and decoder.format:
            scan.counts[decoder.format] += 1
            if scan.packets % _LEVEL_STEP == 1 and frames[0].layout.nb_channels == 2:
                left, right = energies(frames[0])
                scan.energies = [scan.energies[0] + left, scan.energies[1] + right]
                scan.measured += 1

    def probe_options(self) -> dict[str, str] | None:
        """Return the options that make FFmpeg find the tracks that began late, if any did."""
        container, name = self._container, self._container.format.name
        if name not in _HEADERLESS:
            return None
        is_late = any(self.audio[index].counts for index in self._undescribed)
        if not is_late and not streams.count_new(container):
            return None
        options = {
            "probesize": str(self._bytes_read + (1 << 20)),
            "analyzeduration": str(1 << 60),
            "fpsprobesize": str((1 << 31) - 2),  # or it stops when it has seen a few frames
            "fflags": "+nobuffer",  # or it keeps all that it reads
        }
        return options | ({"scan_all_pmts": "1"} if name == "mpegts" else {})
