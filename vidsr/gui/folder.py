"""The served folder, and the rule that no name leads out of it.

It is the server's working directory, so names and messages are those of the command typed there.
"""

import contextlib
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vidsr.core.errors import InputError, SettingsError, VidsrError
from vidsr.jobs import naming
from vidsr.jobs.segments.folder import Folder
from vidsr.media.read import discs, folders
from vidsr.media.read import parts as joined
from vidsr.media.write.containers import PICTURES, container_for, is_stream
from vidsr.media.write.destination import writing

MAX_LISTED = 2000


def inside(name: str) -> str:
    """Return `name` from the served folder on, or raise if it or a link in it leads elsewhere."""
    root = Path.cwd()
    with contextlib.suppress(ValueError, OSError):
        # By its spelling first: on Windows, a look at \\host\share would call that host.
        relative = Path(os.path.abspath(name)).relative_to(root)  # noqa: PTH100
        real = (Path(os.path.realpath(each)) for each in (name, relative))
        if "\0" not in name and all(each.is_relative_to(os.path.realpath(root)) for each in real):
            return "./-" if relative == Path("-") else relative.as_posix()
    raise InputError(f"{name} is outside the folder that vidsr gui serves")


def input_name(parts: Sequence[str]) -> str:
    """Return the one name of a video, a disc's folder or a title's parts, having checked them."""
    names = [inside(part) for part in parts]
    for path in map(Path, names):
        if path.is_dir():
            for each in itertools.chain(path.glob("*"), path.glob("*/*")):
                inside(str(each))
            if not any(discs.is_disc(each) for each in (path, *path.glob("*/")) if each.is_dir()):
                raise InputError(f"{path} is a folder, and no disc")
        elif not path.is_file():
            raise InputError(f"cannot read {path}: there is no such file")
    return joined.as_one_name(names)


def parts_of(input: str) -> list[str]:
    """Undo `input_name`."""
    return [inside(part) for part in joined.parts_of(input)]


def output_name(name: str, container: str | None) -> str:
    """Return the name of a file to write, having checked it and the folder of its segments."""
    name = inside(name)
    if is_stream(name) or container_for(name, container).muxer == PICTURES.muxer:
        raise SettingsError(f"the queue writes video files, and {name} would be none")
    work = Folder(name).path
    for path in (work, *work.glob("*")):
        inside(str(path))
    return name


def outputs_for(inputs: Sequence[str], suffix: str) -> dict[str, str]:
    """Suggest an output beside each of `inputs`, and no two alike."""
    names = naming.output_names(inputs, naming.RESTORED + suffix)
    places = {input: Path(joined.parts_of(input)[0]).parent for input in names}
    return {input: (places[input] / name).as_posix() for input, name in names.items()}


def output_for(input: str, suffix: str) -> str:
    """Suggest the output that `input` would get with its whole folder."""
    neighbours = folders.videos_in(Path(joined.parts_of(input)[0]).parent)
    return outputs_for([input, *neighbours], suffix)[input]


def is_folder_name(name: str) -> bool:
    return name.endswith(("/", os.sep)) or os.path.isdir(inside(name))  # noqa: PTH112 (never raises)


def placed(suggested: str, wanted: str) -> str:
    """Return the output. `wanted` is a file, a folder for the `suggested` name, or empty."""
    if wanted and is_folder_name(wanted):
        return (Path(inside(wanted)) / Path(suggested).name).as_posix()
    return wanted or suggested


def make(name: str) -> str:
    path = Path(inside(name))
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
    return path.as_posix()


def videos(folder: str) -> list[str]:
    found = []
    for name in folders.videos_in(Path(inside(folder)))[:MAX_LISTED]:
        with contextlib.suppress(VidsrError, OSError):
            found.append(input_name(joined.parts_of(name)))
    return found


def files(folder: str, pattern: str) -> list[str]:
    """Return the names in `folder` that match `pattern`, are not hidden, and stay inside."""
    found = []
    for path in sorted(Path(inside(folder)).glob(pattern), key=lambda path: path.name.casefold()):
        with contextlib.suppress(InputError):
            if not path.name.startswith("."):
                found.append(inside(str(path)))
    return found


def listing(folder: str) -> dict[str, Any]:
    """Return what the dialog for opening shows."""
    inputs = videos(folder)
    folders = [name for name in files(folder, "*") if os.path.isdir(name)]  # noqa: PTH112 (never raises)
    return {
        "folder": inside(folder),
        "path": str(Path(inside(folder)).absolute()),
        "folders": [name for name in folders if not name.endswith(".vidsr")][:MAX_LISTED],
        "videos": [parts_of(input) for input in inputs],
        "others": _others(folder),
        "cut_at": MAX_LISTED if max(len(inputs), len(folders)) >= MAX_LISTED else None,
    }


def _others(folder: str) -> list[str]:
    """Return the files that do not look like videos. The command reads some, such as GIF."""
    names = []
    for path in folders.contents(Path(inside(folder))).left_out[:MAX_LISTED]:
        with contextlib.suppress(InputError):
            names.append(inside(str(path)))
    return names


def stamp(name: str | Path) -> str | None:
    """Return what changes whenever the file does, or None if there is no such file."""
    try:
        status = Path(name).stat()
    except OSError:
        return None
    return f"{status.st_size} {status.st_mtime_ns}"
