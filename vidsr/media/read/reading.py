"""How a source is read, beyond what the user's settings say."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True, kw_only=True)
class Excerpt:
    """One recording of a file, to be read as if it were all. Times are on the player's clock."""

    start: Fraction
    end: Fraction
    size: tuple[int, int]
    sample_aspect: Fraction | None
    """As the codec states it."""
    rate: Fraction | None
    """None where it is the file's."""
    positions: tuple[int, int]
    """About where its bytes lie, by which samples are found in a file without an index."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Plain data, which can be sent to a worker.

    The switches are off only to finish a job of a release that lacked them, since all of a job's
    segments must show the same picture.
    """

    crops: bool = True
    """Apply the container's crop."""
    weaves_fields: bool = True
    """Make one frame of two fields that HEVC stores as pictures."""
    judges_aspect: bool = True
    """Take the range's commonest aspect, and 4:3 for an untagged capture."""
    largest_size: bool = True
    """Where the picture's size changes, take the largest and not the first."""
    reads_ifo: bool = True
    """Follow a disc's titles, and look into its image. Otherwise a title set is read whole."""
    reads_moi: bool = True
    """Take a MOD clip's aspect from the file beside it."""
    capture_heights: tuple[int, ...] = (480, 484, 486, 576)
    """Those at which a picture of a capture's width, with no stated aspect, is taken as 4:3."""
    excerpt: Excerpt | None = None
