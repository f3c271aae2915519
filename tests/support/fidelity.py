"""The PSNR of each network at each scale, on drawn clips. To store it after training:

python -m support.fidelity > stored/fidelity.json    (in the folder tests)
"""

import json

import cv2
import numpy as np
from support.colours import FORMATS, colour_error, off_tape, processed, scene, with_colour_noise
from support.shots import score, stage

FRAMES = 8
YUV = FORMATS["420"]


def _noisy(pictures):
    random = np.random.default_rng(3)
    return [[y + random.normal(0, 4, y.shape), u, v] for y, u, v in with_colour_noise(pictures, 3)]


def _coarse(pictures):
    def coded(plane):
        data = cv2.imencode(".jpg", plane.astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, 45])[1]
        return cv2.imdecode(data, cv2.IMREAD_GRAYSCALE).astype(np.float32)

    return [[coded(y), u, v] for y, u, v in pictures]


def _soft(pictures):
    return _noisy([[cv2.GaussianBlur(y, (0, 0), 0.9), u, v] for y, u, v in pictures])


# What is done to the clip, and what fuse is told of it.
DAMAGE = {
    "noisy": (_noisy, {}),
    "coarse": (_coarse, {"quantiser": 7, "grid_x": 0, "grid_y": 0}),
    "soft": (_soft, {}),
    "tape": (off_tape, {"tape": True, "colour_delay": 4}),
}
ROWS = [
    f"{preset} {scan} {damage} x{scale}"
    for preset in ("fast", "default", "best")
    for scan, damage, scales in (
        ("frames", "noisy", (1, 2, 4)),
        ("frames", "coarse", (1, 2, 4)),
        ("frames", "soft", (1, 2)),
        ("frames", "tape", (1,)),
        ("fields", "noisy", (1, 2)),
        ("fields", "tape", (1, 2)),
    )
    for scale in scales
]


def measure(row):
    """Return the PSNR of luma and of colour."""
    preset, scan, damage, scale = row.split()
    (spoil, options), scale = DAMAGE[damage], int(scale[1:])
    method = stage("fuse", scale=scale, preset=preset, **options)
    # A field of these small clips shows too few edges to measure, so a tape's usual ones count.
    stages = stage("measure", tape=damage == "tape", enlarged=scale > 1), method, "learned"
    results = processed(spoil(scene(FRAMES)), YUV, *stages, fields=scan == "fields")
    truths = scene(FRAMES, scale)
    luma = score([planes[0] for planes in results], [np.rint(y).astype("u1") for y, _, _ in truths])
    colour = 20 * np.log10(255 / colour_error(results, truths, YUV))
    return [round(float(luma), 2), round(float(colour), 2)]


if __name__ == "__main__":
    print("{", ",\n".join(f' "{row}": {json.dumps(measure(row))}' for row in ROWS), "}", sep="\n")
