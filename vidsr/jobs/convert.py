"""The one call that does what the command does."""

import os
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

from vidsr.core.progress import Progress
from vidsr.planning import recipe
from vidsr.planning.keywords import FileKeywords, PathLike, Time, gather, refuse_unknown
from vidsr.settings import (
    Encoding,
    Selection,
    Settings,
    check_cluster,
    read_segment_seconds,
    read_threads,
)

if TYPE_CHECKING:
    from distributed import Client


def convert(
    input: PathLike,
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
    flag of the command is a keyword here, with underscores for hyphens.

    `progress` is called on this thread after each frame, and its last value is returned. Setting
    `cancel`, from any thread, stops the job with `Cancelled`. Whatever goes wrong raises a
    `VidsrError` and leaves nothing under the name `output`.

    A long job keeps its finished segments beside `output`, and the same call goes on from them.
    `cluster` has Dask make them: "local", a scheduler's address, or a `distributed.Client`.
    """
    refuse_unknown(settings, FileKeywords.__optional_keys__)
    picture = gather(Settings, settings)
    selection = gather(Selection, settings)
    encoding = gather(Encoding, settings)
    threads = read_threads(threads)
    seconds = read_segment_seconds(segment_seconds)
    check_cluster(cluster)
    recipe.check(picture)

    from vidsr.jobs.segments import running  # loads PyAV, which `vidsr --help` should not wait for

    request = running.Request(
        input=os.fspath(input),
        output=os.fspath(output),
        settings=picture,
        selection=selection,
        encoding=encoding,
        threads=threads,
        overwrite=overwrite,
        segment_seconds=seconds,
        cluster=cluster,
        progress=progress,
        cancel=cancel,
    )
    return running.run(request)
