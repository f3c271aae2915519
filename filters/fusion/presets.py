"""How much work each preset does."""

from dataclasses import dataclass
from typing import NamedTuple

from ..motion.neighbours import Effort


class Radii(NamedTuple):
    """The frames or fields on each side that are used."""

    near: int
    """These are kriged, which recovers what aliasing hid."""
    far: int
    """These are only averaged, which is far cheaper, and enough where there is no aliasing."""
    stride: int = 1
    """With 2, only every other one is used, from the nearest on."""

    def includes(self, offset: int) -> bool:
        return offset == 0 or abs(offset) in range(1, self.far + 1, self.stride)


@dataclass(frozen=True)
class Preset:
    sharp_fields: int
    """The radius for sharp fields."""
    sharp_frames: int
    enlarged_frames: int
    """The radius for sharp frames that are enlarged much, where more sub-pixel phases pay."""
    fields: Radii
    frames: Radii
    effort: Effort
    full: bool
    """Whether the networks read the full set of planes."""
    removes_dots: bool = True
    """Whether the pattern of the networks' cells is taken out of their correction."""
    coarse_stride: int = 1
    """`Radii.stride` for sharp frames that are compressed hard. A codec predicts each of those
    from the last, so adjacent ones hold much the same."""
    second: str | None = None
    """A preset to average with. Motion found in two ways errs in different places."""


PRESETS = {
    "fast": Preset(
        2, 1, 2, Radii(2, 2), Radii(1, 2), Effort(coarse=True), full=False, removes_dots=False
    ),
    "default": Preset(4, 5, 10, Radii(3, 5), Radii(2, 5), Effort(), full=True, coarse_stride=2),
    "best": Preset(
        7,
        9,
        12,
        Radii(5, 7),
        Radii(4, 8),
        Effort(shrink=2, steps=3, candidate_distance=2, reverses=False),
        full=True,
        second="default",
    ),
}
