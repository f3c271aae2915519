"""Opening what the user named, and nothing else: files, a disc, a pipe or a URL."""

import contextlib
import io
import itertools
import os
import re
import select
import stat
import sys
import threading
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import av
from av.container import InputContainer

from vidsr.core import limits
from vidsr.core.errors import Cancelled, InputError, SettingsError
from vidsr.media import compat, ffmpeg_log
from vidsr.media.read import discs, folders, iso, joins, moi
from vidsr.media.read.parts import Extent, JoinedFile, as_one_name, label, parts_of
from vidsr.media.sequences import Sequence

_SCHEMES = ("http", "https", "rtmp", "rtmps", "rtsp", "rtsps", "rtp", "srt", "tcp", "udp")
_NETWORK_PROTOCOLS = ",".join([*_SCHEMES, "tls", "crypto", "httpproxy"])
_NETWORK_TIMEOUT = 30.0
_POLL_SECONDS = 0.1
_TS_PACKET = 188
_NEAR_JOIN = 1 << 20  # bytes: two large pictures
_PLAYLISTS = (b"#EXTM3U", b"ffconcat")
# With room for the rows and columns by which decoders pad a picture.
DECODER_OPTIONS = {"max_pixels": str(limits.MAX_INPUT_PIXELS * 21 // 20)}


def is_url(name: str) -> bool:
    scheme = re.match(r"(\w+)://", name)
    return scheme is not None and scheme[1].lower() in _SCHEMES


class _PipeReader:
    """Reads whatever has arrived, and does not wait once the job has been stopped."""

    def __init__(self, file: Any, *stops: threading.Event) -> None:
        self._file, self._stops = file, stops
        self.count = 0

    def read(self, size: int) -> bytes:
        try:
            while not any(stop.is_set() for stop in self._stops):
                if self._is_ready():
                    data: bytes = self._file.read(size) or b""
                    self.count += len(data)
                    return data
        except KeyboardInterrupt:  # it cannot be raised through FFmpeg
            self._stops[-1].set()
        return b""

    def _is_ready(self) -> bool:
        return os.name != "posix" or bool(select.select([self._file], [], [], _POLL_SECONDS)[0])


class _StoppableFile(_PipeReader):
    """For a file that FFmpeg reads much of in one call."""

    def seek(self, offset: int, whence: int) -> int:
        return int(self._file.seek(offset, whence))

    def tell(self) -> int:
        return int(self._file.tell())

    def _is_ready(self) -> bool:
        return True


def _is_seekable(file: io.FileIO) -> bool:
    # On Windows a pipe may claim that it can seek.
    return file.seekable() and not stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)


def _opened(file: Any, format: str | None, options: dict[str, str], **more: Any) -> InputContainer:
    opened: InputContainer = av.open(
        file, "r", format, DECODER_OPTIONS, options, **more, **compat.KEEP_TAG_BYTES
    )
    return opened


def _only_video(folder: Path, found: folders.Contents) -> str:
    if len(found.videos) == 1:
        return found.videos[0]
    if found.is_card:
        return as_one_name([part for video in found.videos for part in parts_of(video)])
    if found.videos:
        raise InputError(
            f"{folder} is a folder of {len(found.videos)} videos; "
            "name one, or a folder like out/ for all"
        )
    below = "; --recursive searches its subfolders" if found.subfolders else ""
    raise InputError(
        f"{folder} is a folder with no video; name a video, or pictures like frames/%04d.png{below}"
    )


class Input:
    """Something to read. If it is `repeatable`, it can be opened many times."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        rate: Fraction | None,
        cancel: threading.Event,
        *,
        title: int | None = None,
        reads_ifo: bool = True,
    ) -> None:
        """`rate` is that of numbered pictures. `title` is a disc's, by default the longest."""
        self._given = self.name = os.fspath(path)
        self._rate, self._cancel = rate, cancel
        self._stopped = threading.Event()
        self._pipe: _PipeReader | None = None
        self._parts: list[Path] = []
        self.extents: list[Extent] = []
        """The bytes that are read, where those are not one whole file."""
        self._joined_format = "mpeg"
        self._concat: bytes | None = None
        self._tags: dict[str, str] = {}
        self.notes: list[str] = []
        """What was chosen for the user."""
        self.warnings: list[str] = []
        self.disc: discs.Disc | None = None
        self.title: discs.Title | None = None
        self.moi = moi.Moi()
        self.repeatable = False
        self.sequence: Sequence | None = None
        self.missing_picture: str | None = None
        """The name at which a sequence breaks off, though later pictures exist."""
        self.is_stdin = isinstance(path, str) and path == "-"
        self.is_url = isinstance(path, str) and is_url(path)
        if self.is_stdin:
            self.name = "standard input"
        elif self.is_url:
            # Passwords and tokens stay out of messages.
            self.name = re.sub(r"(?<=://)[^/]*@|[?#].*", "", self._given)
        else:
            try:
                self._resolve(self._given, title, reads_ifo)
            except OSError as error:
                raise self._unreadable(error) from error
        if title is not None and self.disc is None:
            raise SettingsError(f"--title has no effect: {self.name} is no disc")

    def _resolve(self, name: str, title: int | None, reads_ifo: bool) -> None:
        """Find the files that `name` stands for."""
        self.name, self._parts = label(name), list(map(Path, parts_of(name)))
        first = self._parts[0]
        self._given = str(first)
        if len(self._parts) > 1:
            self._join()
        elif os.path.isdir(name) and not discs.is_disc(first):  # noqa: PTH112 (never raises)
            found = folders.contents(first)
            if found.is_card and len(found.videos) > 1:
                self.notes.append(f"joining the {len(found.videos)} clips of {name}")
            self._resolve(_only_video(first, found), title, reads_ifo)
            return
        elif os.path.isdir(name) or (reads_ifo and iso.is_image(first)):  # noqa: PTH112
            self._choose_title(discs.Disc(first, reads_ifo=reads_ifo), title)
        else:
            self._find(first)
        is_vob = self.repeatable and first.suffix.lower() == ".vob" and not self.sequence
        if (self.disc or is_vob) and discs.is_scrambled(self.extents or [Extent.whole(first)]):
            raise InputError(f"{self.name} is scrambled (CSS); vidsr reads only decrypted discs")
        if sidecar := moi.beside(first):
            if (described := moi.read(sidecar)) is None:
                self.warnings.append(
                    f"{sidecar} is damaged, so the clip's date and shape may be lost"
                )
            self.moi = described or self.moi

    def _choose_title(self, disc: discs.Disc, number: int | None) -> None:
        title = disc.title(number)
        self.disc, self.title, self.extents = disc, title, title.extents
        self.warnings += filter(None, [*disc.warnings, title.check_whole(disc.place)])
        self._parts = list(dict.fromkeys(extent.path for extent in title.vobs.values()))
        self._given, self.repeatable = str(self._parts[0]), True
        if number is not None:
            self.name += f", title {number}"
        elif len(disc.titles) > 1:
            self.notes.append(
                f"title {title.number}, in {'+'.join(title.vobs)}, is the longest of "
                f"{len(disc.titles)}; --title picks another, and a folder as output takes all"
            )
        if title.playback.is_interleaved:
            self.warnings.append(f"title {title.number} has several angles, which come out mixed")

    def _join(self) -> None:
        paths = self._parts
        if missing := [path for path in paths if not path.is_file()]:
            cause = "only files can be joined" if missing[0].exists() else "there is no such file"
            raise InputError(f"cannot read {missing[0]}: {cause}")
        self.repeatable = True
        if all(path.suffix.lower() == ".vob" for path in paths):
            for names in discs.title_sets(path.name for path in paths).values():
                for name in discs.missing_parts(names, first=int(names[0][-5])):
                    self.warnings.append(
                        f"{name} is missing from between the parts that are joined"
                    )
        else:
            parts = [self._described(paths[0])]
            self._joined_format = parts[0].format
            for path in paths[1:]:
                try:
                    parts.append(self._described(path))
                except InputError:
                    # The last few bytes of a stream need not hold a picture.
                    if (
                        parts[0].format not in joins.STREAM_FORMATS
                        or path.suffix != paths[0].suffix
                    ):
                        raise
            joins.check_alike(parts)
            if self._joined_format not in joins.STREAM_FORMATS:
                self._concat, self._tags = joins.concat_script(parts), parts[0].tags
        self.extents = list(map(Extent.whole, paths))

    def _described(self, path: Path) -> joins.Part:
        part = Input(path, None, self._cancel)
        if part.disc:
            raise InputError(f"{path} is a disc, which cannot be joined")
        with part.open() as container:
            return joins.Part.of(path, container)

    def _find(self, path: Path) -> None:
        try:
            sequence = None if path.exists() else Sequence.named(path)
            if sequence and (numbers := sequence.numbers()):
                self.sequence, self.repeatable, self._first = sequence, True, numbers[0]
                gaps = (n for n, found in enumerate(numbers, numbers[0]) if n != found)
                self.missing_picture = next(map(sequence.name, gaps), None)
                return
            status = path.stat()
        except (OSError, ValueError) as error:
            raise self._unreadable(error) from error
        self.repeatable = stat.S_ISREG(status.st_mode)
        if self.repeatable and not status.st_size:
            raise InputError(f"{self.name} is empty")

    def files(self) -> list[Path]:
        """Return the files that are read, which no output may replace."""
        if self.sequence:
            return self.sequence.paths()
        return [Path("/dev/stdin")] if self.is_stdin else list(self._parts)

    def size(self) -> int | None:
        """Return the bytes in the file, or those that have come through the pipe."""
        if self._pipe:
            return self._pipe.count
        is_file = self.repeatable and not self.sequence
        if self.extents:
            return sum(extent.size for extent in self.extents)
        return self._parts[0].stat().st_size if is_file else None

    @property
    def reads_whole_files(self) -> bool:
        return not self.extents or self.extents == list(map(Extent.whole, self._parts))

    def is_near_join(self, position: int | None) -> bool:
        joins = itertools.accumulate(extent.size for extent in self.extents[:-1])
        return any(position is None or abs(join - position) < _NEAR_JOIN for join in joins)

    def stop(self) -> None:
        """Make a read that waits on a pipe return."""
        self._stopped.set()

    def check_cancelled(self) -> None:
        if self._cancel.is_set() or self._stopped.is_set():
            raise Cancelled("the job was cancelled")

    @contextlib.contextmanager
    def open(self, probe: Mapping[str, str] | None = None) -> Iterator[InputContainer]:
        """`probe` holds options with which FFmpeg looks further into a file for its streams."""
        with contextlib.ExitStack() as stack:
            try:
                container = self._open(stack, probe or {})
            except (av.FFmpegError, OSError, ValueError) as error:
                self.check_cancelled()
                raise self._unreadable(error) from error
            with container:
                container.metadata.update(self._tags)
                languages = self.title.playback.languages if self.title else {}
                for stream in container.streams:
                    if stream.id in languages:
                        stream.metadata["language"] = languages[stream.id]
                yield container

    def _open(self, stack: contextlib.ExitStack, probe: Mapping[str, str]) -> InputContainer:
        if self.is_url:
            scheme = urlsplit(self._given).scheme
            url = scheme + self._given[len(scheme) :]
            options = {"protocol_whitelist": _NETWORK_PROTOCOLS}
            return _opened(url, None, options, timeout=_NETWORK_TIMEOUT)
        if self.sequence:
            options = {
                "pattern_type": "sequence",
                "start_number": str(self._first),
                "framerate": str(self._rate or 25),
            }
            return _opened(self.sequence.for_ffmpeg(), "image2", options)
        if self._concat:
            # Each file has been opened alone, so none is a playlist that could name others.
            options = {"safe": "0", "protocol_whitelist": "file"}
            return _opened(io.BytesIO(self._concat), "concat", options)
        if self.extents:
            joined = _StoppableFile(JoinedFile(self.extents, stack), self._cancel, self._stopped)
            return _opened(joined, self._joined_format, dict(probe), buffer_size=1 << 16)
        if self.is_stdin and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError("standard input is a terminal; pipe a video into it, or name a file")
        where = sys.stdin.fileno() if self.is_stdin else self._given
        raw = stack.enter_context(io.FileIO(where, closefd=not self.is_stdin))
        file: io.FileIO | _PipeReader = raw
        if not _is_seekable(raw):
            file = self._pipe = _PipeReader(raw, self._cancel, self._stopped)
        elif probe:
            file = _StoppableFile(raw, self._cancel, self._stopped)
        # FFmpeg mistakes a transport stream of a few packets for something else.
        is_ts = self.repeatable and self._given.lower().endswith(".ts")
        is_ts = is_ts and self._start()[::_TS_PACKET] == b"G" * 4
        # Given a file object and no protocol, a playlist cannot open the files that it names.
        options = {"protocol_whitelist": "none", **probe}
        return _opened(file, "mpegts" if is_ts else None, options, buffer_size=1 << 16)

    def check_stated_size(self) -> None:
        """Refuse a y4m file for its size, of which FFmpeg says only that it is invalid."""
        start = self._start() if self.repeatable and not self.sequence else b""
        if size := re.match(rb"YUV4MPEG2 W(\d{1,12}) H(\d{1,12})", start):
            limits.check_input_size(int(size[1]), int(size[2]))

    def _start(self) -> bytes:
        with Path(self._given).open("rb") as file:
            return file.read(4 * _TS_PACKET)

    def _unreadable(self, error: Exception) -> InputError:
        if self.is_url or not isinstance(error, av.FFmpegError):
            return InputError(f"cannot read {self.name}: {ffmpeg_log.reason(error)}")
        if self.size() == 0:
            return InputError(f"{self.name} is empty")
        start = self._start() if self.repeatable and not self.sequence else b""
        if start.lstrip().startswith(_PLAYLISTS):
            return InputError(f"{self.name} is a playlist, not a video; name the video itself")
        if start[4:8] == b"ftyp":
            return InputError(f"{self.name} is cut short or damaged: its index cannot be read")
        self.check_stated_size()
        return InputError(f"{self.name} is not a video, or is too damaged to open")
