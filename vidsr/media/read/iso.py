"""Where the files of a DVD lie in its ISO image."""

import io
from pathlib import Path
from typing import Any

from vidsr.core.errors import InputError
from vidsr.media.read.ifo import SECTOR
from vidsr.media.read.parts import Extent

_FIRST_DESCRIPTOR = 16 * SECTOR
_ISO_9660, _UDF = b"CD001", b"BEA01"
# Far more than the directories of a DVD with some thousand photographs beside the video need.
_MOST_READS, _MOST_BYTES = 50_000, 16 << 20


def is_image(path: Path) -> bool:
    try:
        return path.is_file() and _file_system(path) in (_ISO_9660, _UDF)
    except (OSError, ValueError):
        return False


def video_files(path: Path) -> dict[str, Extent]:
    """Return the files of the image's folder VIDEO_TS, by their names in capitals."""
    from pycdlib.pycdlib import PyCdlib  # slow to import

    if _file_system(path) == _UDF:
        raise InputError(f"{path} has only a UDF file system; mount it, and name its folder")
    image, size, found = PyCdlib(), path.stat().st_size, {}
    with _Rationed(path) as file:
        try:
            image.open_fp(file)
            folders = {_name(each): each for each in image.list_children(iso_path="/")}
            for record in folders["VIDEO_TS"].children if "VIDEO_TS" in folders else ():
                if record.is_file():
                    start = min(record.extent_location() * SECTOR, size)
                    found[_name(record)] = Extent(
                        path, start, min(record.data_length, size - start)
                    )
        except Exception as error:  # on damage, pycdlib raises whatever its parsing runs into
            raise InputError(
                f"{path} is a disc image whose directory is cut short or damaged; "
                "if it can be mounted, name its folder"
            ) from error
    if not found:
        raise InputError(f"{path} is a disc image with no VIDEO_TS; mount it, and name its folder")
    return found


def _file_system(path: Path) -> bytes:
    return Extent(path, _FIRST_DESCRIPTOR + 1, 5).read(5)


def _name(record: Any) -> str:
    return str(record.file_identifier().decode("latin-1").partition(";")[0].upper())


class _Rationed(io.BufferedReader):
    """Ends the parsing of directories that hold themselves, or claim to be huge."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._reads = self._bytes = 0

    def read(self, size: int | None = -1) -> bytes:
        self._reads += 1
        self._bytes += _MOST_BYTES if size is None or size < 0 else size
        if self._reads > _MOST_READS or self._bytes >= _MOST_BYTES:
            raise ValueError("the directories do not end")
        return super().read(size)
