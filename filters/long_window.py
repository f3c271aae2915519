"""Stages that want seconds of video, and yet must hold every frame of it."""

from vidsr.core import limits
from vidsr.core.frame import Format
from vidsr.core.stage import Stage

_SECONDS = 2.5  # on each side
_WINDOW_BYTES = 400 << 20
_SHORTEST = 4  # frames on each side


class LongWindow(Stage, role="measure"):
    """Reaches over a few seconds, or over as many frames as memory and the limits allow."""

    split = False  # floats would take four times the memory
    takes_fields = True

    _reach = 0

    @property
    def reach(self) -> int:
        return self._reach

    def configure(self, format: Format) -> Format:
        samples = sum(rows * columns for rows, columns in format.plane_shapes())
        affordable = _WINDOW_BYTES // (samples * ((format.bits + 7) // 8)) // 2
        wanted = round(_SECONDS * format.rate)
        self._reach = max(_SHORTEST, min(wanted, affordable, limits.MAX_REACH))
        self._format = format
        return format
