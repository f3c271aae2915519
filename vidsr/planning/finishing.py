"""Giving a chain the samples that the output is to hold."""

from vidsr.core.chain import StageSpec
from vidsr.core.registry import Stock


def at_depth(specs: list[StageSpec], bits: int) -> list[StageSpec]:
    """Set the depth once the picture is restored, before a later stage can have it rounded."""
    restoring = [n for n, spec in enumerate(specs) if spec.traits.role in ("method", "deblur")]
    place = restoring[-1] + 1 if restoring else _end(specs)
    return [*specs[:place], StageSpec(Stock.DEPTH, {"bits": bits}), *specs[place:]]


def in_bt709(specs: list[StageSpec]) -> list[StageSpec]:
    place = _end(specs)
    return [*specs[:place], StageSpec(Stock.COLORSPACE), *specs[place:]]


def _end(specs: list[StageSpec]) -> int:
    """Return the last place before the samples are rounded for good."""
    place = len(specs)
    while place and specs[place - 1].name in (Stock.MERGE, Stock.PAD):
        place -= 1
    return place
