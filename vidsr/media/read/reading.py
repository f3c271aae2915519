"""How a source is read, beyond what the user's settings say."""

from dataclasses import dataclass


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
