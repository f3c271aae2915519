"""The reach of stages that want seconds of video, and yet must hold every frame of it."""

from vidsr.core import limits
from vidsr.core.frame import Format

_WINDOW_BYTES = 400 << 20
_SHORTEST = 4  # frames on each side


def long_reach(format: Format, seconds: float) -> int:
    """Return the frames in `seconds`, or as many of them as memory and the limits allow."""
    sample_bytes = (format.bits + 7) // 8
    frame_bytes = sample_bytes * sum(rows * columns for rows, columns in format.plane_shapes())
    affordable = _WINDOW_BYTES // frame_bytes // 2
    return max(_SHORTEST, min(round(seconds * format.rate), affordable, limits.MAX_REACH))
