"""Reading a picture that marks pixels."""

import cv2
import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array
from vidsr.media.photos import read_photo

# Low enough for soft edges and faint overlays, and above the ripples of a JPEG.
_MARKED_SHARE = 1 / 6


def read_mask(path: str, size: tuple[int, int], rotation: int, mirrored: bool = False) -> Array:
    """Return which pixels of a stored picture of `size` (width, height) the file marks.

    Marks are bright on black or, if the file has transparency, whatever is not transparent.
    Players turn the picture by `rotation` and may mirror it, and the mask may have been drawn on
    what they show.
    """
    picture = np.atleast_3d(read_photo(path, cv2.IMREAD_UNCHANGED))
    colour, alpha = picture[..., :3], picture[..., 3:]
    marks = (alpha if alpha.size and alpha.min() < alpha.max() else colour).max(axis=2)
    found, shown = marks.shape[::-1], size[::-1] if rotation % 180 else size
    if found == shown:
        marks = np.rot90(marks, -rotation // 90)
        marks = marks[::-1] if mirrored else marks
    elif found != size:
        raise SettingsError(
            f"the mask {path} is {found[0]}x{found[1]}, but the video is {shown[0]}x{shown[1]}"
        )
    mask = np.ascontiguousarray(marks > _MARKED_SHARE * marks.max())
    if alpha.size and not alpha.any():
        mask[:] = False
    if mask.all():
        raise SettingsError(
            f"the mask {path} marks every pixel; paint it black where the picture stays"
        )
    return mask
