"""R'G'B' from a format's planes, for judging and changing colour."""

import numpy as np

from vidsr.core.frame import Array, Format, Layout

HDR = {16: "PQ", 18: "HLG"}
"""The transfer functions, by their codes in H.273."""
_RED_AND_BLUE = {1: (0.2126, 0.0722), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}  # shares of luma
_BT601 = 0.299, 0.114  # which an untagged video is taken for, and in which `split` holds RGB


def level_size(format: Format) -> float:
    """Return how many of the planes' own levels make one level of the 8-bit scale."""
    return 1.0 if format.split else _stored_level_size(format)


def to_rgb(format: Format) -> Array:
    """Return the 4×4 affine map from three planes, on the 8-bit scale, to R'G'B' from 0 to 1.

    For grey, each of the three is its one plane, and only the first counts.
    """
    if format.layout is Layout.RGB and not format.split:
        return np.diag([1 / 255, 1 / 255, 1 / 255, 1])
    red, blue, gains, offsets = *_BT601, (255, 255, 255), (0.0, 128.0, 128.0)
    if format.layout is not Layout.RGB:
        red, blue = _RED_AND_BLUE.get(format.matrix, _BT601)
        if format.full_range:
            neutral = (1 << format.bits - 1) / _stored_level_size(format)
            offsets = 0.0, neutral, neutral
        else:
            gains, offsets = (219, 224, 224), (16.0, 128.0, 128.0)
    luma, (r, _, b) = np.array([red, 1 - red - blue, blue]), np.eye(3)
    from_rgb = np.eye(4)
    from_rgb[:3, :3] = np.diag(gains) @ [
        luma,
        (b - luma) / (2 - 2 * blue),
        (r - luma) / (2 - 2 * red),
    ]
    from_rgb[:3, 3] = offsets
    matrix = np.linalg.inv(from_rgb)
    if format.layout is Layout.GREY:
        matrix[:3] = 1 / gains[0], 0, 0, -offsets[0] / gains[0]
    return matrix


def _stored_level_size(format: Format) -> float:
    return ((1 << format.bits) - 1) / 255 if format.full_range else float(1 << format.bits - 8)
