"""Between stored samples and the working scale, on which 8-bit values keep their meaning."""

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import lean_kernel

# BT.601, full range. RGB input comes back as RGB, so the choice only decides what luma holds.
_RED, _GREEN, _BLUE = 0.299, 0.587, 0.114
_FINEST = 4096  # steps in a level of colour


def levels_per_step(bits: int, full_range: bool) -> float:
    """Return how many stored levels make one level of the working scale."""
    return ((1 << bits) - 1) / 255 if full_range else float(1 << (bits - 8))


def rgb_to_yuv(red: Array, green: Array, blue: Array) -> list[Array]:
    luma = green + _RED * (red - green) + _BLUE * (blue - green)  # exact for grey
    return [luma, (blue - luma) / (2 - 2 * _BLUE) + 128, (red - luma) / (2 - 2 * _RED) + 128]


def yuv_to_rgb(luma: Array, u: Array, v: Array) -> list[Array]:
    # Resampling leaves grey a rounding error off, which could round the channels apart.
    u, v = (np.rint((plane - 128) * _FINEST) / _FINEST for plane in (u, v))
    red, blue = v * (2 - 2 * _RED), u * (2 - 2 * _BLUE)
    return [luma + red, luma - (_RED * red + _BLUE * blue) / _GREEN, luma + blue]


@lean_kernel
def _round_into(out: Array, values: Array, gain: np.float32, top: np.float32) -> None:
    for index in range(len(out)):
        level = values[index] * gain + np.float32(0.5)
        level = level if level > 0 else np.float32(0)
        out[index] = np.int32(level if level < top else top)


def quantise(plane: Array, gain: float, bits: int) -> Array:
    """Return ``plane * gain``, rounded and clipped to `bits`."""
    out = np.empty(plane.shape, np.uint8 if bits <= 8 else np.uint16)
    values = np.ascontiguousarray(plane, np.float32).reshape(-1)
    _round_into(out.reshape(-1), values, np.float32(gain), np.float32((1 << bits) - 1))
    return out
