"""The one call that does what the command does."""

import contextlib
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
    split: bool = False,
    recursive: bool = False,
    **settings: Unpack[FileKeywords],
) -> Progress:
    """Enlarge, deinterlace or clean the video `input`, and write it to `output`.

    ``convert("tape.avi", "out.mp4", scale=2)`` is ``vidsr tape.avi out.mp4 --scale 2``: every
    flag of the command is a keyword here, with underscores for hyphens. `input` may also be a DVD's
    folder or image, or a list of files to join.

    With `split` or `recursive`, `output` is a folder, and the result counts all that was written
    there. The first failure is raised once the other files are done.

    `progress` is called on this thread after each frame, and its last value is returned. Setting
    `cancel`, from any thread, stops the job with `Cancelled`. Whatever goes wrong raises a
    `VidsrError` and leaves nothing under the name `output`.

    A long job keeps its finished segments beside `output`, and the same call resumes from them.
    `cluster` has Dask make them: "local", a scheduler's address, or a `distributed.Client`.
    """
    how = {"threads": threads, "segment_seconds": segment_seconds, "cluster": cluster}
    switches = {"overwrite": overwrite, "split": split, "recursive": recursive}
    request = validate({**settings, **how, **switches}, commands.CONVERT)
    given = [input] if isinstance(input, str | os.PathLike) else input
    parts = [os.fspath(part) for part in given]

    # These load PyAV, which `vidsr --help` should not wait for.
    from vidsr.jobs import running
    from vidsr.media.read.parts import as_one_name

    if split or recursive:
        names = parts if recursive else [as_one_name(parts)]
        return _into_folder(names, os.fspath(output), request, progress, cancel)
    if settings.get("container") is None and Path(output).suffix:
        # A profile's container is for folders and pipes. It must not put MKV into out.mp4.
        encoding = request.encoding.updated(container=None)
        request = Request({**request.groups, Encoding: encoding})
    return running.run(as_one_name(parts), os.fspath(output), request, progress, cancel)


def _into_folder(
    inputs: list[str],
    folder: str,
    request: Request,
    progress: Callable[[Progress], None] | None,
    cancel: threading.Event | None,
) -> Progress:
    from vidsr.jobs.batch import Batch

    batch = Batch(inputs, folder, request, lambda *_: contextlib.nullcontext(progress), cancel)
    outcomes = list(batch.outcomes())
    for outcome in outcomes:
        if outcome.error:
            raise outcome.error
    made = [outcome.progress for outcome in outcomes if outcome.progress]
    return Progress(
        frames=sum(each.frames for each in made),
        seconds=sum(each.seconds for each in made),
        elapsed=sum(each.elapsed for each in made),
        bytes=sum(each.bytes for each in made),
        done=True,
    )
