"""The one call that does what the command does."""

import os
import threading
from collections.abc import Callable
from typing import Unpack

from vidsr import recipe
from vidsr.keywords import FileKeywords, PathLike, gather, refuse_unknown
from vidsr.progress import Progress
from vidsr.settings import Encoding, Selection, Settings, read_threads


def convert(
    input: PathLike,
    output: PathLike,
    *,
    overwrite: bool = False,
    threads: int | None = None,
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
    """
    refuse_unknown(settings, FileKeywords.__optional_keys__)
    picture = gather(Settings, settings)
    selection = gather(Selection, settings)
    encoding = gather(Encoding, settings)
    threads = read_threads(threads)
    recipe.check(picture)

    from vidsr import job  # loads PyAV, which `vidsr --help` should not wait for

    return job.run(
        os.fspath(input),
        os.fspath(output),
        picture,
        selection,
        encoding,
        threads=threads,
        overwrite=overwrite,
        progress=progress,
        cancel=cancel,
    )
