"""Draw a dim, worn tape, and the README's picture of it: deinterlaced and scaled, beside vidsr.

python -m scripts.benchmarks.draw_tape [PICTURE]
"""

import argparse
import tempfile
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

import vidsr
from vidsr.core.frame import Array

from ..training import tape
from .draw_clips import OVERSIZE, lettering, shrunk, subsampled, woven, write

SEED, SHOWN = 3, 0.2
PLAIN = {"profile": "hd", "repair": "off", "method": "lanczos"}
PART, SHOWN_SIZE = np.s_[60:960, 40:1200], (696, 540)
LAMPLIGHT = 0.72, 0.6, 0.5  # the gains of red, green and blue


def worn_tape(path: Path) -> None:
    random = np.random.default_rng(SEED)
    scenes = shrunk(lettering(0.96), OVERSIZE // 2)
    pictures = subsampled((scene * LAMPLIGHT).astype(scene.dtype) for scene in scenes)
    luma, u, v = (np.array(planes, np.float32) for planes in zip(*pictures, strict=True))
    luma = tape.play_luma(random, luma)
    colour = tape.play_colour(random, np.stack([u, v], axis=1) - 128, (2, 2))[0] + 128
    frames = []
    for picture, planes in zip(luma, colour, strict=True):
        y, x = np.indices(picture.shape, np.float32)
        x += random.normal(0, 0.5, (len(y), 1)).astype(np.float32)
        ragged = cv2.remap(picture, x, y, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
        for top, left in random.integers(picture.shape, size=(8, 2)):
            ragged[top, left : left + random.integers(20, 70)] = 235
        frames.append([np.rint(p).clip(0, 255).astype(np.uint8) for p in (ragged, *planes)])
    write(path, woven(frames), Fraction(25), "ffv1", {}, interlaced=True, silent=True)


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
