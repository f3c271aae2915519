"""The before-and-after viewer of the GUI and of the comparison page, and the data that it takes."""

import base64
import re
from collections.abc import Sequence
from pathlib import Path

import cv2

from vidsr.core.frame import Array, Frame

FOLDER = Path(__file__).parent
_MODULES = ("dom.js", "loop.js", "viewer.js")
_IMPORT = re.compile(r"^import .*\n", re.MULTILINE)


def inlined(script: str) -> str:
    """Return the viewer and a `script` that imports it as one module, for a page in one file."""
    modules = [(FOLDER / name).read_text(encoding="utf-8") for name in _MODULES]
    return _IMPORT.sub("", "\n".join([*modules, script]))


def style() -> str:
    return (FOLDER / "viewer.css").read_text(encoding="utf-8")


def png(picture: Array, compression: int = 3) -> bytes:
    return cv2.imencode(".png", picture, [cv2.IMWRITE_PNG_COMPRESSION, compression])[1].tobytes()


def still(picture: Array, box: Sequence[float], compression: int = 3) -> dict[str, object]:
    """Return a lossless picture that shows the part `box` of the input."""
    height, width = picture.shape[:2]
    url = _url("png", png(picture, compression))
    return {"url": url, "width": width, "height": height, "box": list(box)}


def loop_frame(frame: Frame, picture: Array, quality: int) -> dict[str, object]:
    return {
        "time": float(frame.time),
        "seconds": float(frame.duration),
        "url": jpeg(picture, quality),
    }


def shrunk(picture: Array, side: int) -> Array:
    if (factor := side / max(picture.shape[:2])) >= 1:
        return picture
    size = [max(1, round(length * factor)) for length in picture.shape[1::-1]]
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def jpeg(picture: Array, quality: int) -> str:
    data = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return _url("jpeg", data.tobytes())


def _url(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
