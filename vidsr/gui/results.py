"""Playing a finished job's file in the page, and showing its folder."""

import os
import subprocess
import sys
from pathlib import Path

from starlette.responses import FileResponse

from vidsr.core.errors import VidsrError

# Whatever the file holds, the browser takes it for video and never for a page.
_TYPES = {".mp4": "video/mp4", ".m4v": "video/mp4", ".mov": "video/mp4"}
_TYPES |= {".webm": "video/webm", ".mkv": "video/webm"}


def playing(path: Path) -> FileResponse:
    kind = _TYPES.get(path.suffix.lower(), "application/octet-stream")
    return FileResponse(path, media_type=kind)


def show_folder(path: Path) -> None:
    """Open the folder of `path` in the system's file manager."""
    folder = path.absolute().parent
    try:
        if sys.platform == "win32":
            os.startfile(folder, "explore")
        else:
            # On macOS a folder named like an application would be run, so the file is revealed.
            is_mac = sys.platform == "darwin"
            command = ["open", "-R", str(path.absolute())] if is_mac else ["xdg-open", str(folder)]
            silent = subprocess.DEVNULL
            subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
    except OSError as error:
        raise VidsrError(f"no file manager could be started; the file is in {folder}") from error
