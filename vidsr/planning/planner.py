"""The one way from settings and an input to a chain."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

from vidsr.core.chain import Chain, StageSpec
from vidsr.core.frame import Format
from vidsr.planning import finishing, recipe, sizing, wording
from vidsr.planning.examining import analyse, presumed
from vidsr.planning.findings import Findings
from vidsr.planning.geometry import unmirrored
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.sampler import Footage


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What happens to the picture of one input: plain data, which can be sent to a worker."""

    settings: Settings
    source: Format
    findings: Findings
    stages: tuple[StageSpec, ...]
    """With every option that settings and findings decide, so they alone fix the pixels."""

    @functools.cached_property
    def chain(self) -> Chain:
        return Chain(self.stages, self.source)

    @property
    def output(self) -> Format:
        return self.chain.output

    @property
    def notes(self) -> list[str]:
        """What the user may not expect."""
        return [notice.text for notice in wording.of_plan(self.settings, self.findings)]

    def report(self) -> None:
        wording.log(wording.of_plan(self.settings, self.findings))

    @property
    def repairs(self) -> list[str]:
        return [spec.name for spec in self.stages if spec.traits.role == "repair"]

    @property
    def encodes_fast(self) -> bool:
        """Whether the encoder should put speed before the file's size."""
        return self.settings.preset == "fast"

    @property
    def masks(self) -> list[str]:
        """The files that the stages read."""
        return [str(spec.options["mask"]) for spec in self.stages if _reads_mask(spec)]

    @property
    def weights(self) -> str | None:
        """What identifies this installation's trained weights, if a stage runs any."""
        digests = {spec.traits.weights() for spec in self.stages if spec.traits.weights}
        return " ".join(sorted(digests)) or None

    def with_masks(self, paths: Iterable[str]) -> Plan:
        """Return the plan that finds its `masks` at `paths`."""
        path = iter(paths)
        stages = [
            replace(spec, options={**spec.options, "mask": next(path)})
            if _reads_mask(spec)
            else spec
            for spec in self.stages
        ]
        return replace(self, stages=tuple(stages))

    def __getstate__(self) -> dict[str, object]:
        # Configured stages stay behind.
        return {each.name: getattr(self, each.name) for each in fields(self)}


def plan(
    settings: Settings,
    source: Footage | Format,
    *,
    align: tuple[int, int] = (1, 1),
    rotation: int = 0,
    mirrored: bool = False,
    findings: Findings | None = None,
    bits: int | None = None,
    colorspace: str = "keep",
) -> Plan:
    """Settle what `settings` do to `source`, or raise `SettingsError` if they do not suit it.

    Footage is analysed, unless `findings` are given. A bare format has nothing to analyse. The
    output's width and height are multiples of `align`. `rotation` is the angle, in degrees
    counter-clockwise, by which players turn the picture, which may be `mirrored` too. `bits` is the
    output's depth, if it is not the input's.
    """
    if isinstance(source, Format):
        format, findings = source, findings or presumed(settings)
    else:
        format, findings = source.format, findings or analyse(source, settings, in_full=False)
    steps = recipe.steps(for_stored(settings, rotation, mirrored), findings, rotation, mirrored)
    stages = sizing.sized(steps, settings, format, align, rotation)
    if colorspace != "keep":
        stages = finishing.in_bt709(stages)
    if bits:
        stages = finishing.at_depth(stages, bits)
    return Plan(settings=settings, source=format, findings=findings, stages=tuple(stages))


def for_stored(settings: Settings, rotation: int, mirrored: bool) -> Settings:
    """Return `settings` with a crop that does not depend on the mirror."""
    if mirrored and isinstance(settings.crop, tuple):
        return settings.updated(crop=unmirrored(settings.crop, rotation))
    return settings


def _reads_mask(spec: StageSpec) -> bool:
    return spec.traits.role == "mask" and "mask" in spec.options
