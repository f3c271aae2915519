"""A chain of stages, checked against the format of its input."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from vidsr.core import limits, registry
from vidsr.core.errors import (
    OUT_OF_MEMORY,
    SettingsError,
    StageError,
    VidsrError,
    is_out_of_memory,
    one_line,
)
from vidsr.core.frame import Format
from vidsr.core.registry import Stock
from vidsr.core.stage import Stage, Traits


@dataclass(frozen=True)
class StageSpec:
    """A stage by name, with options: plain data, so it can be stored or sent to a worker."""

    name: str
    options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", str(self.name))  # a `Stock` member is not plain data

    @property
    def traits(self) -> Traits:
        return registry.traits(self.name)

    @property
    def declared(self) -> Mapping[str, registry.Option]:
        return registry.options_of(registry.load(self.name))

    def filled(self, options: Mapping[str, object]) -> "StageSpec":
        """Return the spec with those of `options` that it does not set itself."""
        spelt = {key.replace("_", "-"): value for key, value in options.items()}
        return replace(self, options={**spelt, **self.options})


@dataclass(frozen=True)
class Link:
    """A configured stage, and the format of what it returns."""

    name: str
    stage: Stage
    output: Format
    needed_notes: Mapping[str, str] = field(default_factory=dict)
    """The notes that a stage on the way may have dropped, each with the error for that."""

    @property
    def traits(self) -> Traits:
        return registry.traits(self.name)


class Chain:
    """Configured stages, from stored samples to stored samples.

    The stages that others depend on (`split`, `cuts`, `measure`, `fill`, `chroma` and `merge`)
    are added wherever they are needed and missing, so that any stage can be used alone.
    """

    def __init__(self, specs: Iterable[StageSpec], source: Format) -> None:
        self.source = source
        self.links: list[Link] = []
        for spec in specs:
            self._append(spec)
        if self.output.split or "fields" in self.output.offers:
            self._append(StageSpec(Stock.MERGE))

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
            if self._lacks_cuts(stage):  # its reach came from the format
                self._append(StageSpec(Stock.CUTS))
                output = stage.configure(source := self.output)
            needed_notes = self._needed_notes(spec)
            if spec.traits.offers:
                output = replace(output, offers=output.offers.union(spec.traits.offers))
            limits.check_output_size(output.width, output.height)
            limits.check_window(spec.name, stage.reach, source.width, source.height)
        except VidsrError:
            raise
        except Exception as error:
            cause = OUT_OF_MEMORY if is_out_of_memory(error) else one_line(error)
            raise StageError(f"the stage {spec.name} cannot start: {cause}") from error
        self.links.append(Link(spec.name, stage, output, needed_notes))

    def _lacks_cuts(self, stage: Stage) -> bool:
        return bool(stage.reach) and not stage.crosses_cuts and "cuts" not in self.output.offers

    def _prepare_for(self, stage: Stage, name: str) -> None:
        if self._lacks_cuts(stage):
            self._append(StageSpec(Stock.CUTS))
        if "damage" in registry.traits(name).reads and "damage" not in self.output.offers:
            self._append(StageSpec(Stock.MEASURE))
        if "fields" in self.output.offers and not stage.takes_fields:
            self._append(StageSpec(Stock.FILL))
        if self.output.chroma_size and not stage.luma_only and name != Stock.CHROMA:
            self._append(StageSpec(Stock.CHROMA))
        if stage.split is not None and stage.split != self.output.split:
            self._append(StageSpec(Stock.SPLIT if stage.split else Stock.MERGE))

    def _needed_notes(self, spec: StageSpec) -> dict[str, str]:
        """Refuse a stage whose needs nothing meets. Return what to say if one is lost on the way.

        Most stages drop notes, but no plugin has to say so. Then only a frame can tell.
        """
        errors = {}
        for note in spec.traits.needs:
            givers = [n for n, link in enumerate(self.links) if note in link.traits.offers]
            if not givers:
                if note not in self.output.offers:
                    raise SettingsError(f"{spec.name} needs a stage before it that offers {note}")
                continue
            giver, *between = self.links[givers[-1] :]
            if not between:
                continue
            errors[note] = (
                f"{spec.name} reads the {note} of {giver.name}, which is lost in "
                f"{', '.join(link.name for link in between)}; "
                f"put {spec.name} straight after {giver.name}"
            )
            if any(link.traits.role in ("method", "deblur") for link in between):
                raise SettingsError(errors[note])
        return errors
