"""Reading and writing single pictures, at 8 or 16 bits."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from vidsr import limits
from vidsr.errors import InputError, OutputError, SettingsError
from vidsr.frame import Array

UPRIGHT = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH
"""Grey or BGR, without alpha, and turned as the file's EXIF tag says."""
_READ = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".webp", ".pgm", ".ppm", ".jp2")
_MOST_BITS = {".png": 16, ".tif": 16, ".tiff": 16, ".jpg": 8, ".jpeg": 8}
_MOST_BYTES = 1 << 30


def is_photo(path: Path) -> bool:
    return path.suffix.lower() in _READ


def photos_in(folder: Path) -> list[Path]:
    """Return a folder's pictures by name, with 2 before 10."""

    def order(path: Path) -> list[tuple[str, int]]:
        parts = re.findall(r"(\D*)(\d*)", path.name.lower(), re.ASCII)
        return [(text, int(number or -1)) for text, number in parts]

    try:
        found = [p for p in folder.iterdir() if is_photo(p) and p.is_file() and p.name[0] != "."]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error
    if not found:
        raise InputError(f"the folder {folder} holds no pictures ({', '.join(_READ)})")
    return sorted(sorted(found), key=order)


def read_photo(path: str | Path, flags: int = UPRIGHT) -> Array:
    """Return a file's picture as uint8 or uint16. `flags` are those of `cv2.imread`."""
    try:
        # OpenCV cannot open every name that Python can.
        with Path(path).open("rb") as file:
            data = np.frombuffer(file.read(_MOST_BYTES), np.uint8)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if data[:4].tobytes() == b"\x89PNG" and len(data) >= 24:  # a small file can hold a vast picture
        limits.check_input_size(*map(int, data[16:24].view(">u4")))
    picture = None
    with _silently():
        picture = cv2.imdecode(data, flags)
    if picture is None:
        raise InputError(f"{path} is not a picture that can be read")
    limits.check_input_size(picture.shape[1], picture.shape[0])
    if picture.dtype.kind == "f":
        return np.rint(np.nan_to_num(picture).clip(0, 1) * 65535).astype(np.uint16)
    if picture.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{path} has samples of the type {picture.dtype}, which is not supported")
    return picture


def most_bits(path: Path) -> int:
    """Return the greatest depth of the format that `path` names."""
    if path.suffix.lower() not in _MOST_BITS:
        raise SettingsError(f"the output must be a {', '.join(_MOST_BITS)} file, not {path}")
    return _MOST_BITS[path.suffix.lower()]


def encode_photo(picture: Array, path: Path) -> bytes:
    """Return a grey or BGR picture in the format that `path` names."""
    with _silently():
        done, data = cv2.imencode(path.suffix.lower(), picture)
        if done:
            return data.tobytes()
    raise OutputError(f"cannot write {path}: its format cannot hold this picture")


@contextlib.contextmanager
def _silently() -> Iterator[None]:
    """Drop OpenCV's warnings, which it would print, and its errors: the caller explains."""
    level = cv2.utils.logging.getLogLevel()
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        with contextlib.suppress(cv2.error):
            yield
    finally:
        cv2.utils.logging.setLogLevel(level)
