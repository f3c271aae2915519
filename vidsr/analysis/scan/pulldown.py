"""The patterns by which film is spread over the fields of video."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

MAX_CYCLE = 50
"""In fields. 24 pictures in 25 whole frames is the longest cycle in use."""
MAX_FIELDS = 9
"""For one picture."""
_MIN_PERIOD = 10
_CUSTOMARY_NAMES = {(2, 3): "3:2", (2, 2, 3, 3): "2:3:3:2"}


@dataclass(frozen=True)
class Pulldown:
    """How many fields each picture of a cycle lasts. A repeated frame is two more fields."""

    fields: tuple[int, ...]

    @classmethod
    def of(cls, fields: Sequence[int]) -> Self:
        """Return the one spelling of a pattern: its shortest cycle, from its lowest rotation."""
        rotations = [(*fields[n:], *fields[:n]) for n in range(len(fields))]
        return cls(min(rotations)[: len(set(rotations))])

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read "2332" or "2:3:3:2". Raise `ValueError` with what is expected."""
        digits = text.replace(":", "")
        if not digits or set(digits) - set("23456789") or sum(map(int, digits)) > MAX_CYCLE:
            raise ValueError(
                f"the fields of each picture, as digits from 2 to {MAX_FIELDS} "
                f"that add up to {MAX_CYCLE} at most, like 2332"
            )
        return cls.of([int(digit) for digit in digits])

    @property
    def digits(self) -> str:
        return "".join(map(str, self.fields))

    @property
    def name(self) -> str:
        return _name(self.fields)

    @property
    def name_in_frames(self) -> str:
        """The name of a pattern of `whole_frames`, by the frames that each picture lasts."""
        return _name(tuple(count // 2 for count in self.fields))

    @cached_property
    def cycle(self) -> int:
        """The fields in one cycle."""
        return sum(self.fields)

    @property
    def period(self) -> int:
        """The fields that are retimed together: whole cycles, enough to give an edit room."""
        return self.cycle * math.ceil(_MIN_PERIOD / self.cycle)

    @property
    def slots(self) -> int:
        """The pictures in one `period`."""
        return len(self.fields) * self.period // self.cycle

    @property
    def ratio(self) -> Fraction:
        """Pictures for each frame of video."""
        return Fraction(2 * len(self.fields), self.cycle)

    @property
    def whole_frames(self) -> bool:
        return not any(count % 2 for count in self.fields)

    @property
    def repeats_frames(self) -> bool:
        """Some picture lasts two frames or more."""
        return max(self.fields) >= 4

    @cached_property
    def delays(self) -> dict[int, Fraction]:
        """By the field at which a picture starts: the fields by which even timing delays it."""
        starts = itertools.accumulate(self.fields[:-1], initial=0)
        lags = {start: 2 * n / self.ratio - start for n, start in enumerate(starts)}
        return {start: lag - min(lags.values()) for start, lag in lags.items()}


def _name(counts: tuple[int, ...]) -> str:
    return _CUSTOMARY_NAMES.get(counts) or ":".join(
        map(str, counts * (2 if len(counts) < 2 else 1))
    )


TELECINE = Pulldown((2, 3))
ADVANCED = Pulldown((2, 2, 3, 3))
"""The 24p of DV camcorders."""
TELECINE_IN_FRAMES = Pulldown((4, 6))
"""Film in 59.94p."""
