"""Reading and writing single pictures, at 8 or 16 bits."""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path

import av
import cv2
import numpy as np

from vidsr.core import limits
from vidsr.core.errors import InputError, OutputError, SettingsError
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.media import ffmpeg_log

UPRIGHT = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH
"""Grey or BGR, without alpha, and turned as the file's EXIF tag says."""
_READ = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".webp", ".pgm", ".ppm", ".jp2")
_MOST_BITS = {".png": 16, ".tif": 16, ".tiff": 16, ".jpg": 8, ".jpeg": 8}
_MOST_BYTES = 1 << 30
_NO_OTHER_FILES = {"protocol_whitelist": "none"}
# The shares of red and blue in luma, by H.273's code for the matrix.
_RED_AND_BLUE = {1: (0.2126, 0.0722), 4: (0.3, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
_RED_AND_BLUE |= dict.fromkeys((5, 6), (0.299, 0.114))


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
    limits.check_input_size(*_stated_size(data.tobytes()))  # a small file can hold a vast picture
    picture = None
    with _silently():
        picture = cv2.imdecode(data, flags)
    if picture is None:
        raise InputError(f"{path} is not a picture that can be read")
    limits.check_input_size(picture.shape[1], picture.shape[0])
    if picture.dtype.kind == "f":
        return np.asarray(np.rint(np.nan_to_num(picture).clip(0, 1) * 65535), np.uint16)
    if picture.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{path} has samples of the type {picture.dtype}, which is not supported")
    return picture


def _stated_size(data: bytes) -> tuple[int, int]:
    """A decoder that may make no picture at all logs the size that it refuses."""
    with ffmpeg_log.captured() as log, contextlib.suppress(av.FFmpegError, ValueError):
        av.open(io.BytesIO(data), "r", None, {"max_pixels": "1"}, _NO_OTHER_FILES).close()
    return ffmpeg_log.refused_size(log) or (0, 0)


def as_photo(frame: Frame, format: Format) -> Array:
    """Return a 16-bit frame as full-range grey or BGR. FFmpeg's conversion is too dark by 0.4%."""
    if format.layout is Layout.RGB:
        return np.dstack(frame.planes[2::-1])
    black, white, swing = (0, 65535, 65535) if format.full_range else (16 << 8, 235 << 8, 224 << 8)
    grey = np.array([1, -black]) * 65535 / (white - black)
    if format.layout is Layout.GREY:
        return cv2.transform(frame.luma, grey[None])
    steps, siting = np.array(format.subsampling), np.array(format.siting.value)
    places, size = np.column_stack([np.diag(steps), siting * (steps - 1)]), frame.luma.shape[::-1]
    u, v = (
        cv2.warpAffine(p, places, size, borderMode=cv2.BORDER_REPLICATE) for p in frame.planes[1:3]
    )
    red, blue = _RED_AND_BLUE.get(format.matrix, _RED_AND_BLUE[1])
    to_blue, to_red = np.diag([2 - 2 * blue, 2 - 2 * red]) * 65535 / swing
    colour = np.array([to_blue, (red * to_red + blue * to_blue) / (red + blue - 1), to_red])
    neutral = 128 * (257 if format.full_range else 256)
    matrix = np.column_stack([[grey[0]] * 3, colour, grey[1] - neutral * colour.sum(axis=1)])
    return cv2.transform(np.dstack([frame.luma, u, v]), matrix)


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
