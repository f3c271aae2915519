"""Saving a job's settings as a profile."""

import os
from pathlib import Path

from vidsr.core.messages import logger
from vidsr.media.write import destination
from vidsr.planning.request import Request
from vidsr.settings import profiles


def save_profile(name: str, request: Request, inputs: list[str]) -> None:
    """Write `request` to the file `name`, which may be none of `inputs`."""
    path = Path(name)
    text = profiles.dumps(request.given(), path.parent).encode(errors="replace")
    # The command of an interrupted job is given again, and finds its own profile.
    if os.path.isfile(path) and path.stat().st_size == len(text) and path.read_bytes() == text:  # noqa: PTH113 (never raises)
        return
    staged = destination.staged(path, overwrite=request.running.overwrite, inputs=inputs)
    with staged as temporary, destination.writing(name):
        temporary.write_bytes(text)
    logger.info("saved the settings in %s", name)
