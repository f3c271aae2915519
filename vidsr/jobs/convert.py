"""The one call that does what the command does."""

import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from vidsr.core.progress import Progress
from vidsr.planning.request import Request, validate
from vidsr.settings import Encoding, commands
from vidsr.settings.keywords import FileKeywords
from vidsr.settings.kinds import PathLike, Time

if TYPE_CHECKING:
    from distributed import Client


def convert(
    input: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    overwrite: bool = False,
    threads: int | None = None,
    segment_seconds: Time | None = None,
    cluster: "str | Client | None" = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    **settings: Unpack[FileKeywords],
) -> Progress:
    """Enlarge, deinterlace or clean the video `input`, and write it to `output`.

    ``convert("tape.avi", "out.mp4", scale=2)`` is ``vidsr tape.avi out.mp4 --scale 2``: every
    flag of the command is a keyword here, with underscores for hyphens. `input` may also be a DVD's
    folder, or a list of the VOB files of one title.

    `progress` is called on this thread after each frame, and its last value is returned. Setting
    `cancel`, from any thread, stops the job with `Cancelled`. Whatever goes wrong raises a
    `VidsrError` and leaves nothing under the name `output`.

    A long job keeps its finished segments beside `output`, and the same call resumes from them.
    `cluster` has Dask make them: "local", a scheduler's address, or a `distributed.Client`.
    """
    how = {"threads": threads, "segment_seconds": segment_seconds, "cluster": cluster}
    request = validate({**settings, **how, "overwrite": overwrite}, commands.CONVERT)
    if settings.get("container") is None and Path(output).suffix:
        # A profile's container is for folders and pipes. It must not put MKV into out.mp4.
        encoding = request.encoding.updated(container=None)
        request = Request({**request.groups, Encoding: encoding})

    from vidsr.jobs import running  # loads PyAV, which `vidsr --help` should not wait for
    from vidsr.media.read.discs import as_one_name

    parts = [input] if isinstance(input, str | os.PathLike) else input
    name = as_one_name([os.fspath(part) for part in parts])
    return running.run(name, os.fspath(output), request, progress, cancel)
