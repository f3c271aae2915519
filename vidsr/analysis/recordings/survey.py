"""What one pass over a video found. Times are seconds on the player's clock."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from fractions import Fraction
from typing import Any, Self

# Chosen, in seconds: how far apart the chapters within one recording are at least, and how long
# its last one is.
_CHAPTER, _LAST_CHAPTER = 180, 60


@dataclass(frozen=True)
class Shape:
    """The format of a recording, as far as it can change within a file."""

    width: int
    height: int
    sample_aspect: Fraction | None
    rate: Fraction | None
    """None where it is the file's."""


@dataclass(frozen=True)
class Recording:
    start: Fraction
    end: Fraction
    shape: Shape
    positions: tuple[int, int]
    """About where its bytes lie."""
    recorded: datetime | None = None


@dataclass(frozen=True)
class Blank:
    start: Fraction
    end: Fraction
    kind: str
    """What fills most of it: blue, black or snow."""


@dataclass(frozen=True)
class Survey:
    """The recordings and the blanks are in order, and together fill what was read."""

    recordings: tuple[Recording, ...]
    blanks: tuple[Blank, ...]
    cuts: tuple[Fraction, ...]

    def chapter_starts(self, recording: Recording) -> Iterator[Fraction]:
        """Yield the start of `recording`, and cuts a few minutes apart within it."""
        yield (last := recording.start)
        for cut in self.cuts:
            if last + _CHAPTER <= cut <= recording.end - _LAST_CHAPTER:
                yield (last := cut)

    def facts(self) -> dict[str, Any]:
        """Return what JSON can hold, once fractions and dates are written as text."""
        return asdict(self)

    @classmethod
    def of(cls, facts: Any) -> Self:
        """Undo `facts`. Damage raises `ValueError`, `KeyError` and their like."""
        blanks = (
            Blank(Fraction(b["start"]), Fraction(b["end"]), b["kind"]) for b in facts["blanks"]
        )
        recordings = map(_recording, facts["recordings"])
        return cls(tuple(recordings), tuple(blanks), tuple(map(Fraction, facts["cuts"])))


def _recording(facts: Any) -> Recording:
    shape, (first, last), recorded = facts["shape"], facts["positions"], facts["recorded"]
    aspect, rate = (shape[key] and Fraction(shape[key]) for key in ("sample_aspect", "rate"))
    return Recording(
        Fraction(facts["start"]),
        Fraction(facts["end"]),
        Shape(int(shape["width"]), int(shape["height"]), aspect, rate),
        (int(first), int(last)),
        recorded and datetime.fromisoformat(recorded),
    )
