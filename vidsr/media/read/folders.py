"""The videos in a folder: files, discs, and the clips of a camcorder's card."""

import contextlib
import itertools
import mimetypes
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import av

from vidsr.core.errors import InputError
from vidsr.media import compat
from vidsr.media.read import discs, iso, joins, streams
from vidsr.media.read.parts import as_one_name

_VIDEO = re.compile(
    r"\.(3g[p2]|asf|avi|divx|dv|dvr-ms|f4v|flv|m2?ts|m2[pt]|m[124]v|mkv|mo[dv]|mp4|mpe?g|mxf|nut|"
    r"og[mv]|qt|rm(vb)?|tod|ts|vob|vro|webm|wmv|wtv|y4m)"
)
# What cameras and discs keep about a clip. It is passed over in silence.
_SIDECAR = re.compile(r"\.(bdm|bup|cpi|ifo|lrv|moi|mpl|pgi|thm)")
_BESIDE_VIDEO_TS = ("AUDIO_TS", "JACKET_P", "VIDEO_RM")
# Cameras cut a long recording in these formats into files.
_SPANNED = (".mts", ".m2ts", ".mod", ".tod")
# Where, from its root down, a card or a recorder's disc keeps its clips.
_CARD_PATHS = (
    r"PRIVATE/AVCHD/BDMV/STREAM",
    r"PRIVATE/M4ROOT/CLIP",
    r"SD_VIDEO/PRG[0-9A-F]{3}",
    r"MP_ROOT/[0-9]{3}\w{5}",
    r"DCIM/[0-9]{3}\w{5}",
    r"DVD_RTAV",
)


@dataclass
class Contents:
    videos: list[str] = field(default_factory=list)
    """Names of inputs. A disc is one, and so are the parts of one recording."""
    left_out: list[Path] = field(default_factory=list)
    """The files that are no videos."""
    subfolders: list[Path] = field(default_factory=list)
    """Those that were not searched."""
    is_card: bool = False


def videos_in(folder: Path) -> list[str]:
    """Return the names of the inputs that `folder` stands for."""
    return contents(folder).videos


def contents(folder: Path) -> Contents:
    if discs.is_disc(folder):
        return Contents([str(folder)])
    found = Contents()
    paths = discs.listing(folder)
    _add_files(found, paths)
    clip_folders = list(_clip_folders(folder))
    for path in filter(Path.is_dir, paths):
        if _holds_disc(path):
            found.videos.append(str(path))
        elif path.name.upper() in _BESIDE_VIDEO_TS:
            continue
        elif not any(each.is_relative_to(path) for each in clip_folders):
            found.subfolders.append(path)
    found.videos.sort()
    is_bare = not found.videos
    for each in clip_folders:
        _add_files(found, discs.listing(each))
    found.is_card = is_bare and bool(found.videos)
    return found


def disc_in(name: str) -> Path | None:
    """Return the image or the VIDEO_TS folder, if the input `name` stands for one disc."""
    path = Path(name)
    with contextlib.suppress(OSError, ValueError):
        if not path.is_dir():
            return path if iso.is_image(path) else None
        if discs.is_disc(path):
            return path
        if len(videos := videos_in(path)) == 1:
            return disc_in(videos[0])
    return None


def _holds_disc(folder: Path) -> bool:
    """Return whether `folder` is a disc, or holds one and no other video."""
    with contextlib.suppress(InputError, OSError):
        if discs.is_disc(folder):
            return True
        paths = discs.listing(folder)
        inner = [each for each in paths if each.is_dir() and discs.is_disc(each)]
        return len(inner) == 1 and not any(_VIDEO.fullmatch(each.suffix.lower()) for each in paths)
    return False


def _clip_folders(folder: Path) -> Iterator[Path]:
    """Yield where the clips lie, if `folder` is a card's root or a folder on the way to them."""
    for steps in (path.split("/") for path in _CARD_PATHS):
        # A numbered folder's name alone could be anything's.
        entries = [n for n, step in enumerate(steps) if "[" not in step and step != "CLIP"]
        for first in entries:
            yield from _following(folder, steps[first:])
        if len(steps) > 1 and folder.name.upper() == steps[-2] and len(steps) - 1 not in entries:
            yield from _following(folder, steps[-1:])


def _following(folder: Path, steps: list[str]) -> Iterator[Path]:
    if not steps:
        yield folder
        return
    with contextlib.suppress(InputError):
        for path in discs.listing(folder):
            if re.fullmatch(steps[0], path.name, re.IGNORECASE) and path.is_dir():
                yield from _following(path, steps[1:])


def _add_files(found: Contents, paths: list[Path]) -> None:
    files = {path.name: path for path in paths if not path.is_dir()}
    for names in discs.title_sets(files).values():
        # Opening the input then names what is missing.
        missing = discs.missing_parts(names) if len(names) > 1 else []
        parts = (str(files[names[0]].with_name(name)) for name in sorted([*names, *missing]))
        found.videos.append(as_one_name(list(parts)))
    videos = []
    for path in files.values():
        suffix = path.suffix.lower()
        if discs.is_vob(path.name) or _SIDECAR.fullmatch(suffix):
            continue
        if _VIDEO.fullmatch(suffix) or iso.is_image(path) or _has_video(path):
            videos.append(path)
        else:
            found.left_out.append(path)
    found.videos += [as_one_name(list(map(str, run))) for run in _recordings(videos)]


def _recordings(paths: list[Path]) -> list[list[Path]]:
    """Group the files that a camera cut from one recording."""
    runs: list[list[Path]] = []
    for _, alike in itertools.groupby(sorted(paths, key=_by_suffix), lambda path: path.suffix):
        before = None
        for path in alike:
            if before and _is_numbered_next(before, path) and joins.continues(before, path):
                runs[-1].append(path)
            else:
                runs.append([path])
            before = path
    return runs


def _by_suffix(path: Path) -> tuple[str, str]:
    return path.suffix, path.name


def _is_numbered_next(before: Path, path: Path) -> bool:
    """AVCHD counts 00009, 00010. MOD and TOD count MOV009, MOV00A."""
    if path.suffix.lower() not in _SPANNED:
        return False
    for pattern, base in ((r"([0-9]{5})", 10), (r"MOV([0-9A-F]{3})", 16)):
        first, second = (re.fullmatch(pattern, each.stem.upper()) for each in (before, path))
        if first and second:
            return int(second[1], base) == int(first[1], base) + 1
    return False


def _has_video(path: Path) -> bool:
    """Judge a file with an unknown suffix by its content. One picture is no video."""
    kind = mimetypes.guess_type(f"name{path.suffix}")[0] or ""
    if kind.startswith(("image/", "text/")) or not path.is_file():
        return False
    options = {"protocol_whitelist": "none"}  # so that a playlist opens nothing
    with (
        contextlib.suppress(av.FFmpegError, OSError, ValueError, InputError),
        path.open("rb") as file,
        av.open(file, "r", container_options=options, **compat.KEEP_TAG_BYTES) as container,
    ):
        video = streams.choose_video(container, None, path.name)
        is_picture = container.format.name.endswith(("_pipe", "image2")) or video.frames == 1
        return video.codec_context.width > 0 and not is_picture
    return False
