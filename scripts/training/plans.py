"""The shipped networks: their sizes, and how long each is trained."""

from dataclasses import dataclass, field

_FRAMES, _FIELDS, _TAPE = {1: 2, 2: 8, 4: 6}, {1: 12, 2: 4}, {1: 10, 2: 6}
_COLOUR, _COARSE = {1: 10, 2: 6}, {1: 6, 2: 8, 4: 2}


@dataclass(frozen=True)
class Plan:
    width: int
    depth: int
    """Residual layers between the stem and the tails."""
    tails: dict[int, int]
    """Their widths, by scale."""
    batch: dict[int, int] = field(repr=False)
    """Pieces in a step, by scale."""
    steps: int
    parent: str | None = None
    """A network to start from, which must be trained first."""
    rate: float = 0.5


# A name is PRESET-KIND, and -tape or -coarse for the weights that undo tape or compression.
PLANS = {
    "default-frames": Plan(48, 4, {1: 32, 2: 32, 4: 48}, _FRAMES, 35_000),
    "default-frames-coarse": Plan(
        48, 4, {1: 32, 2: 32, 4: 48}, _COARSE, 6_000, "default-frames", 0.4
    ),
    "default-fields": Plan(48, 4, {1: 32, 2: 48}, _FIELDS, 14_000),
    "default-fields-tape": Plan(48, 4, {1: 32, 2: 48}, _TAPE, 25_000, "default-fields", 0.7),
    "default-frames-tape": Plan(48, 4, {1: 32, 2: 32}, _TAPE, 4_000, "default-frames", 0.7),
    "default-colour": Plan(48, 3, {1: 16, 2: 48}, _COLOUR, 14_000, rate=1),
    "default-colour-tape": Plan(48, 3, {1: 16, 2: 48}, _TAPE, 7_000, "default-colour", 1),
    "fast-frames": Plan(32, 1, {1: 16, 2: 16, 4: 32}, _FRAMES, 18_000),
    "fast-frames-coarse": Plan(32, 1, {1: 16, 2: 16, 4: 32}, _COARSE, 4_000, "fast-frames", 0.4),
    "fast-fields": Plan(32, 1, {1: 16, 2: 32}, _FIELDS, 8_000),
    "fast-fields-tape": Plan(32, 1, {1: 16, 2: 32}, _TAPE, 6_000, "fast-fields", 0.8),
    "fast-frames-tape": Plan(32, 1, {1: 16, 2: 16}, _TAPE, 2_500, "fast-frames", 0.8),
    "fast-colour": Plan(32, 1, {1: 16, 2: 32}, _COLOUR, 9_000, rate=1),
    "fast-colour-tape": Plan(32, 1, {1: 16, 2: 32}, _TAPE, 5_000, "fast-colour", 1),
    "best-frames": Plan(48, 9, {1: 48, 2: 48, 4: 48}, _FRAMES, 11_000, "default-frames"),
    "best-fields": Plan(64, 7, {1: 64, 2: 64}, _FIELDS, 5_000, "default-fields"),
    "best-fields-tape": Plan(64, 7, {1: 32, 2: 48}, _TAPE, 6_000, "default-fields-tape"),
    "best-frames-tape": Plan(48, 7, {1: 32, 2: 32}, _TAPE, 1_200, "default-frames-tape"),
}
