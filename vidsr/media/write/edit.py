"""How an output departs from its source, apart from the picture's looks."""

from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction

from vidsr.media.timeline import Chapter, Gaps


@dataclass(frozen=True, kw_only=True)
class Edit:
    """Plain data. Times are on the source's player's clock."""

    gaps: Gaps = field(default_factory=Gaps)
    """What is left out. Encoded pictures come with these closed."""
    end: Fraction | None = None
    """Where the output ends, if all after that is left out."""
    chapters: tuple[Chapter, ...] | None = None
    """In place of the source's."""
    recorded: datetime | None = None
    """In place of the time of recording that the source states at the start."""
    audio_channel: str = "keep"
    audio_delay: Fraction = Fraction(0)
