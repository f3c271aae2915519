"""What was wrong with an input, gathered while reading, to be told once."""

from dataclasses import dataclass, field
from fractions import Fraction

from vidsr.core import values

_PLACES_NAMED = 5


def clock(seconds: Fraction | float) -> str:
    """Write a time as --start takes it: 0:03.20, or 1:02:03.20."""
    return values.clock(max(0.0, float(seconds)), 2)


@dataclass
class Faults:
    """Plain data, in seconds on the player's clock."""

    damaged: list[float] = field(default_factory=list)
    """Where each damaged stretch begins."""
    resized: float | None = None
    """Where the picture first changes its size or its aspect."""
    ends_early: tuple[float, float | None] | None = None
    """Where the picture breaks off, and where the file says that it ends."""
    _latest: float = field(default=float("-inf"), repr=False)

    def add_damage(self, time: float) -> None:
        if abs(time - self._latest) > 1:
            self.damaged.append(time)
        self._latest = time

    def update(self, later: "Faults") -> None:
        """Add the faults of a later part of the same input."""
        for time in later.damaged:
            self.add_damage(time)
        self.resized = later.resized if self.resized is None else self.resized
        self.ends_early = later.ends_early or self.ends_early

    def warnings(self, name: str) -> list[str]:
        lines, places = [], self.damaged
        if self.ends_early:
            end, stated = self.ends_early
            places = [time for time in places if time < end - 0.5]
            of = f" of a stated {clock(stated)}" if stated else ""
            lines.append(f"{name} is cut short at {clock(end)}{of}; all before that was kept")
        if places:
            named = ", ".join(map(clock, places[:_PLACES_NAMED]))
            if more := len(places[_PLACES_NAMED:]):
                named += f" and {more} more place{'s' if more > 1 else ''}"
            lines.insert(0, f"{name} is damaged near {named}; every decodable frame was kept")
        if self.resized is not None:
            lines.append(
                f"the picture changes size or shape at {clock(self.resized)}; "
                "all frames get one size and one aspect"
            )
        return lines
