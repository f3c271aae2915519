"""The shipped networks: their sizes, and how long each is trained."""

from dataclasses import dataclass, replace

from vidsr.filters.fusion.networks import COARSE_QUANTISER


@dataclass(frozen=True)
class Plan:
    preset: str
    kind: str
    """frames, fields or colour."""
    width: int
    depth: int
    """Residual layers between the stem and the tails."""
    tails: dict[int, int]
    """Their widths, by scale."""
    batch: dict[int, int]
    """Pieces in a step, by scale."""
    steps: int
    parent: str | None = None
    """A network to start from, which must be trained first."""
    rate: float = 0.5
    general: bool = False
    """It is told the damage, and learns all kinds. The others learn sharp video alone."""
    least_quantiser: float = 0


_FRAMES, _FIELDS, _COLOUR = {1: 2, 2: 8, 4: 6}, {1: 12, 2: 4}, {1: 10, 2: 6}
# A name is PRESET-KIND for sharp video. -coarse is for that when it is compressed hard, and
# -general for all other video.
PLANS = {
    "default-frames": Plan("default", "frames", 48, 4, {1: 32, 2: 32, 4: 48}, _FRAMES, 35_000),
    "default-fields": Plan("default", "fields", 48, 4, {1: 32, 2: 48}, _FIELDS, 14_000),
    "default-colour": Plan("default", "colour", 48, 3, {1: 16, 2: 48}, _COLOUR, 14_000, rate=1),
    "fast-frames": Plan("fast", "frames", 32, 1, {1: 16, 2: 16, 4: 32}, _FRAMES, 18_000),
    "fast-fields": Plan("fast", "fields", 32, 1, {1: 16, 2: 32}, _FIELDS, 8_000),
    "fast-colour": Plan("fast", "colour", 32, 1, {1: 16, 2: 32}, _COLOUR, 9_000, rate=1),
    "best-frames": Plan(
        "best", "frames", 48, 9, {1: 48, 2: 48, 4: 48}, _FRAMES, 11_000, "default-frames"
    ),
    "best-fields": Plan("best", "fields", 64, 7, {1: 64, 2: 64}, _FIELDS, 5_000, "default-fields"),
}


def _coarse(parent: str, steps: int) -> Plan:
    batch = {1: 6, 2: 8, 4: 2}
    return replace(
        PLANS[parent],
        batch=batch,
        steps=steps,
        parent=parent,
        rate=0.4,
        least_quantiser=COARSE_QUANTISER,
    )


def _general(parent: str, steps: int) -> Plan:
    plan = PLANS[parent]
    tails = {scale: plan.tails[scale] for scale in (1, 2)}
    batch = {1: 8, 2: 8}
    return replace(
        plan, tails=tails, batch=batch, steps=steps, parent=parent, rate=0.8, general=True
    )


PLANS |= {
    "default-frames-coarse": _coarse("default-frames", 6_000),
    "fast-frames-coarse": _coarse("fast-frames", 4_000),
    "default-frames-general": _general("default-frames", 34_000),
    "default-fields-general": _general("default-fields", 22_000),
    "default-colour-general": _general("default-colour", 9_000),
    "fast-frames-general": _general("fast-frames", 9_000),
    "fast-fields-general": _general("fast-fields", 8_000),
    "fast-colour-general": _general("fast-colour", 6_000),
}
