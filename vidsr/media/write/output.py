"""Opens the right kind of writer for an output, and finishes or removes what it wrote."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from vidsr.core.errors import OutputError
from vidsr.core.frame import Layout
from vidsr.media import native
from vidsr.media.pixel_formats import BT470BG, HLG, PQ, SMPTE170M, describe, usual_matrix
from vidsr.media.read import streams, truncation
from vidsr.media.read.source import Source
from vidsr.media.sequences import Sequence
from vidsr.media.write import captions, destination
from vidsr.media.write.codecs import HDR_ENCODERS
from vidsr.media.write.containers import PICTURES, Y4M, Container, is_stdout, is_stream
from vidsr.media.write.destination import Name
from vidsr.media.write.edit import Edit
from vidsr.media.write.encoder import EncodedPacket, Encoder, Video
from vidsr.media.write.muxer import Muxer
from vidsr.media.write.plain import PictureWriter, Y4mWriter
from vidsr.media.write.tracks import left_out_warning

_Writer = Muxer | Y4mWriter | PictureWriter
_UNEDITED = Edit()


def name_of(output: Name) -> str:
    return "standard output" if is_stdout(output) else os.fspath(output)


def _sequence(output: Name, container: Container) -> Sequence | None:
    return Sequence.named(Path(output)) if container.muxer == PICTURES.muxer else None


def check_output(output: Name, container: Container, inputs: list[Path], overwrite: bool) -> None:
    """Raise `OutputError` now for what would stop `open_output` later."""
    if is_stdout(output) and (sys.stdout is None or sys.stdout.isatty()):
        raise OutputError("standard output is a terminal; pipe it somewhere, or name a file")
    if sequence := _sequence(output, container):
        destination.check_sequence(sequence, overwrite=overwrite, inputs=inputs)
    elif not is_stream(output):
        destination.check(output, overwrite=overwrite, inputs=inputs)


class Output:
    """Takes encoded pictures in decoding order, from its own `encoder` or from any like it."""

    def __init__(self, name: str, writer: _Writer, warnings: list[str]) -> None:
        self.name, self._writer = name, writer
        self.warnings = warnings
        """What the output cannot hold."""
        self.notes = writer.notes if isinstance(writer, Muxer) else []

    @property
    def size(self) -> int:
        return self._writer.size

    def encoder(self) -> Encoder:
        return self._writer.encoder()

    def write(self, encoded: EncodedPacket) -> None:
        with destination.writing(self.name):
            self._writer.write(encoded)


@contextlib.contextmanager
def open_output(
    output: Name,
    video: Video,
    source: Source,
    start: Fraction | None = None,
    end: Fraction | None = None,
    *,
    overwrite: bool,
    edit: Edit = _UNEDITED,
) -> Iterator[Output]:
    """Yield an output for the pictures from `start` to `end`, with the source's other tracks.

    It gets its name when the block ends. After an exception nothing of it is left.
    """
    name, inputs = name_of(output), source.input.files()
    with contextlib.ExitStack() as stack:
        writer: _Writer
        with destination.writing(name):
            if sequence := _sequence(output, video.container):
                staged = destination.staged_sequence(sequence, overwrite=overwrite, inputs=inputs)
                writer = PictureWriter(stack.enter_context(staged), sequence, video)
            else:
                where: Name | int = sys.stdout.fileno() if is_stdout(output) else output
                if not (piped := is_stream(output)):
                    stage = destination.staged(output, overwrite=overwrite, inputs=inputs)
                    where = temporary = stack.enter_context(stage)
                elif isinstance(where, int):
                    destination.check_redirected(where, inputs)
                if piped or video.container == Y4M:
                    kind = destination.Pipe if piped else io.FileIO
                    file = stack.enter_context(kind(where, "w", closefd=not is_stdout(output)))
                if video.container == Y4M:
                    writer = Y4mWriter(file, video)
                else:
                    writer = Muxer(
                        file if piped else temporary, video, source, start, end, edit, stack
                    )
        yield Output(name, writer, writer.warnings + _losses(video, source))
        with destination.writing(name):
            writer.finish()


def _losses(video: Video, source: Source) -> list[str]:
    container, display, target = video.container, video.display, video.target
    tracks = [] if container.holds_tracks else filter(streams.is_content, source.companions)
    names = list(map(streams.label, tracks))
    if not container.holds_chapters and source.chapters:
        names.append("chapters")
    if source.begins_with_captions and not container.holds_tracks:
        names.append(captions.LABEL)
    if display.matrix and not container.holds_turn:
        names.append("the picture's rotation")
    if target.sample_aspect != 1 and container.muxer == PICTURES.muxer:
        names.append("the pixels' aspect (see --square-pixels)")
    if not container.holds_colour and video.codec.name in ("rawvideo", "ffv1"):
        guess = usual_matrix(target.width, target.height)
        is_601 = target.matrix in (BT470BG, SMPTE170M)
        if target.transfer in (PQ, HLG):
            names.append("the HDR tags")
        elif target.layout is Layout.YUV and is_601 and guess not in (BT470BG, SMPTE170M):
            names.append("the tag that says BT.601, which players do not assume at this size")
    lines = left_out_warning(names, container)
    lost = list(display.not_carried)
    in_header = (container.is_matroska or container.is_quicktime) and native.is_available()
    if display.side_data() and video.codec.encoder not in HDR_ENCODERS and not in_header:
        lost.append("the HDR mastering metadata")
    if others := source.other_programmes:
        numbers = ", ".join(map(str, others))
        advice = "; --stream picks another" if len(source.container.streams.video) > 1 else ""
        lost.append(f"the tracks outside this programme ({numbers}){advice}")
    if lost:
        lines.append(f"left out: {', '.join(lost)}")
    if target.bits < video.format.bits:
        lines.append(
            f"{video.codec.name} stores the {video.format.bits}-bit picture as {describe(target)}"
        )
    if not native.is_available():
        lines.append(
            f"PyAV {av.__version__} is not as vidsr expects, so the container's crop, aspect, "
            "chroma siting and audio delay may be lost; install PyAV 18 or 19"
        )
    is_matroska_file = source.seekable and "matroska" in source.container.format.name
    if is_matroska_file and (count := truncation.count_segments(source.input.files()[0])) > 2:
        lines.append(
            f"{source.name} is {count} files end to end, and FFmpeg may stop after the second; "
            "join them with mkvmerge"
        )
    if missing := source.input.missing_picture:
        lines.append(f"{missing} is missing, so the pictures after it are not read")
    return lines
