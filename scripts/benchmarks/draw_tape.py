"""Draw a dim, worn tape, and the README's picture of it: deinterlaced and scaled, beside vidsr.

python -m scripts.benchmarks.draw_tape [PICTURE]
"""

import argparse
import tempfile
from pathlib import Path

import av
import cv2
import numpy as np

import vidsr
from vidsr.core.frame import Array

from .cases import CASES, write_damaged
from .draw_clips import OVERSIZE, lettering, shrunk, subsampled

SHOWN = 0.4  # seconds
PLAIN = {"profile": "hd", "repair": "off", "method": "lanczos"}
PART, SHOWN_SIZE = np.s_[:900, :1160], (696, 540)
LAMPLIGHT = 0.72, 0.6, 0.5  # the gains of red, green and blue


def worn_tape(path: Path) -> None:
    scenes = (cv2.transform(scene, np.diag(LAMPLIGHT)) for scene in lettering(0.96))
    write_damaged(path, subsampled(shrunk(scenes, OVERSIZE // 2)), CASES["tape-worn"])


def shown(source: Path, label: str, **settings: str) -> Array:
    out = source.with_name("out.mp4")
    vidsr.convert(
        source,
        out,
        start=SHOWN,
        end=SHOWN + 0.01,
        overwrite=True,
        **settings,
    )
    with av.open(str(out)) as container:
        picture = next(container.decode(video=0)).to_ndarray(format="bgr24")[PART]
    picture = cv2.resize(picture, SHOWN_SIZE, interpolation=cv2.INTER_AREA)
    picture = cv2.copyMakeBorder(picture, 30, 0, 2, 2, cv2.BORDER_CONSTANT, value=(30, 30, 30))
    return cv2.putText(picture, label, (8, 21), 0, 0.6, (240, 240, 240), 1, cv2.LINE_AA)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).parents[2] / "docs/pictures/tape.jpg"
    parser.add_argument("picture", nargs="?", type=Path, default=default)
    with tempfile.TemporaryDirectory() as folder:
        worn_tape(source := Path(folder) / "tape.mkv")
        sides = [
            shown(source, "Deinterlaced, and scaled by Lanczos", **PLAIN),
            shown(source, "vidsr --profile home", profile="home"),
        ]
    full = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    cv2.imwrite(str(parser.parse_args().picture), np.hstack(sides), full)


if __name__ == "__main__":
    main()
