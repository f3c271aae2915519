"""A chain of stages, checked against the format of its input."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from vidsr.core import limits, registry
from vidsr.core.errors import StageError, VidsrError, one_line
from vidsr.core.frame import Format
from vidsr.core.stage import Stage


@dataclass(frozen=True)
class StageSpec:
    """A stage by name, with options: plain data, so it can be stored or sent to a worker."""

    name: str
    options: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Link:
    """A configured stage, and the format of what it returns."""

    name: str
    stage: Stage
    output: Format


class Chain:
    """Configured stages, from stored samples to stored samples.

    The stages that others depend on (`split`, `cuts`, `fill`, `chroma` and `merge`) are added
    wherever they are needed and missing, so that any stage can be used alone.
    """

    def __init__(self, specs: Iterable[StageSpec], source: Format) -> None:
        self.source = source
        self.links: list[Link] = []
        for spec in specs:
            self._append(spec)
        if self.output.split or "fields" in self.output.offers:
            self._append(StageSpec("merge"))

    @property
    def output(self) -> Format:
        return self.links[-1].output if self.links else self.source

    @property
    def reach(self) -> int:
        """Source frames on each side that can affect one output frame."""
        frames = 0
        for link in reversed(self.links):
            frames = math.ceil(frames * link.stage.stride) + link.stage.reach
        return frames

    def _append(self, spec: StageSpec) -> None:
        try:
            stage = registry.create(spec.name, spec.options)
            self._prepare_for(stage, spec.name)
            source = self.output
            output = stage.configure(source)
            limits.check_output_size(output.width, output.height)
            limits.check_window(spec.name, stage.reach, source.width, source.height)
        except VidsrError:
            raise
        except Exception as error:
            raise StageError(f"the stage {spec.name} cannot start: {one_line(error)}") from error
        self.links.append(Link(spec.name, stage, output))

    def _prepare_for(self, stage: Stage, name: str) -> None:
        if stage.reach and not stage.crosses_cuts and "cuts" not in self.output.offers:
            self._append(StageSpec("cuts"))
        if "fields" in self.output.offers and not stage.takes_fields:
            self._append(StageSpec("fill"))
        if self.output.chroma_size and not stage.luma_only and name != "chroma":
            self._append(StageSpec("chroma"))
        if stage.split is not None and stage.split != self.output.split:
            self._append(StageSpec("split" if stage.split else "merge"))
