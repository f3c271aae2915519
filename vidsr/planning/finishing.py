"""Giving a chain the samples that the output is to hold."""

from vidsr.core.chain import StageSpec


def at_depth(specs: list[StageSpec], bits: int) -> list[StageSpec]:
    """Set the depth once the picture is restored, before a later stage can have it rounded."""
    restoring = [n for n, spec in enumerate(specs) if spec.traits.role in ("method", "deblur")]
    place = restoring[-1] + 1 if restoring else len(specs)
    return [*specs[:place], StageSpec("depth", {"bits": bits}), *specs[place:]]
