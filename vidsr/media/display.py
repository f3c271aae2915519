"""What a player needs beside the samples: how to turn the picture, and how bright it is."""

import math
import struct
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Self

import av
import numpy as np

from vidsr.core.frame import Array

if TYPE_CHECKING:
    from av.packet import PktSideDataT

_NOT_CARRIED = {
    "DYNAMIC_HDR_PLUS": "HDR10+ scene metadata",
    "DOVI_RPU_BUFFER": "Dolby Vision metadata",
    "DOVI_METADATA": "Dolby Vision metadata",
    "SPHERICAL": "360-degree projection",
    "ICC_PROFILE": "ICC profile",
}


@dataclass(frozen=True)
class Display:
    matrix: tuple[int, ...] | None = None
    """FFmpeg's display matrix: a turn, a mirror, or both."""
    mastering: tuple[Fraction, ...] | None = None
    """x and y of red, green, blue and white; then the least and most luminance, in cd/m²."""
    light_level: tuple[int, int] | None = None
    """MaxCLL and MaxFALL."""
    not_carried: tuple[str, ...] = ()
    """Names of what else the picture came with."""

    @classmethod
    def of(cls, picture: av.VideoFrame) -> Self:
        try:
            data = {kind.name: bytes(picture.side_data[kind]) for kind in picture.side_data}
        except ValueError:  # a kind that is newer than PyAV
            return cls()
        matrix = mastering = light_level = None
        if found := data.get("DISPLAYMATRIX"):
            matrix = _turn(struct.unpack_from("9i", found))
        if found := data.get("MASTERING_DISPLAY_METADATA"):
            *numbers, has_primaries, has_luminance = struct.unpack_from("22i", found)
            if has_primaries and has_luminance and all(numbers[1::2]):
                mastering = tuple(map(Fraction, numbers[::2], numbers[1::2]))
        if found := data.get("CONTENT_LIGHT_LEVEL"):
            light_level = struct.unpack_from("2I", found)
        lost = {name: None for kind, name in _NOT_CARRIED.items() if kind in data}
        return cls(matrix, mastering, light_level, tuple(lost))

    def side_data(self) -> dict["PktSideDataT", bytes]:
        """Return the HDR metadata in the form that muxers take."""
        data: dict[PktSideDataT, bytes] = {}
        if self.mastering:
            terms = (term for value in self.mastering for term in value.as_integer_ratio())
            data["mastering_display_metadata"] = struct.pack("22i", *terms, True, True)
        if self.light_level:
            data["content_light_level"] = struct.pack("2I", *self.light_level)
        return data

    @property
    def rotation(self) -> int:
        """Degrees counter-clockwise, to the nearest quarter turn."""
        if self.matrix is None:
            return 0
        return round(-math.degrees(math.atan2(self.matrix[1], self.matrix[0])) / 90) % 4 * 90

    @property
    def mirrored(self) -> bool:
        """Whether players turn the picture upside down, before the `rotation`."""
        if self.matrix is None:
            return False
        return self.matrix[0] * self.matrix[4] < self.matrix[1] * self.matrix[3]

    def shown(self, picture: Array) -> Array:
        """Return a picture (rows, columns, ...) mirrored and turned as players show it."""
        upright = picture[::-1] if self.mirrored else picture
        return np.ascontiguousarray(np.rot90(upright, self.rotation // 90))


def _turn(matrix: tuple[int, ...]) -> tuple[int, ...] | None:
    """Return `matrix` without its stretch, which the sample aspect holds, or its shift."""
    a, b, _, c, d, *_ = matrix
    across, down = math.hypot(a, b), math.hypot(c, d)
    if not across or not down:
        return None
    a, b, c, d = (round(65536 * part) for part in (a / across, b / across, c / down, d / down))
    return None if (a, b, c, d) == (65536, 0, 0, 65536) else (a, b, 0, c, d, 0, 0, 0, 1 << 30)
