"""Putting `measure` before the stages that read the damage, and telling it what is usual."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from vidsr.core.chain import StageSpec
from vidsr.core.errors import SettingsError
from vidsr.core.registry import Stock
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.damage import Damage


def with_measuring(parts: list[list[StageSpec]], settings: Settings) -> list[list[StageSpec]]:
    """Return the `parts` of a chain, with `measure` wherever it is needed and not named."""
    options = {} if settings.native_size == "auto" else {"native-size": "off"}
    result, is_measured = [], False
    for part in parts:
        specs = []
        for spec in part:
            if spec.name == Stock.MEASURE:
                spec, is_measured = spec.filled(options), True
            elif "damage" in spec.traits.reads:
                if not is_measured:
                    specs.append(StageSpec(Stock.MEASURE, options))
                is_measured = not spec.traits.restores
            specs.append(spec)
        result.append(specs)
    measures = any(spec.name == Stock.MEASURE for specs in result for spec in specs)
    if settings.native_size == "off" and not measures:
        raise SettingsError("--native-size off has no effect: this method never reduces a picture")
    return result


def with_damage(
    front: list[StageSpec], specs: list[StageSpec], damage: Damage, source: str
) -> list[StageSpec]:
    """Give `damage` to the first of `specs` that wants it. Later ones see a restored picture."""
    has_edges = True
    names = [spec.name for spec in front]
    analysed = names.index(Stock.REDUCE) + 1 if Stock.REDUCE in names else 0
    for index, spec in enumerate([*front[analysed:], *specs], analysed - len(front)):
        if spec.name == Stock.MEASURE or spec.traits.restores:
            options = damage.changes()
            if spec.name == Stock.MEASURE:
                options |= _usual(damage, has_edges, source)
            return [*specs[:index], spec.filled(options), *specs[index + 1 :]]
        if spec.name == Stock.CROP:
            damage = damage.cropped(*(int(str(spec.options.get(n, 0))) for n in ("left", "top")))
        elif spec.traits.role == "method" or spec.traits.reframes:
            damage, has_edges = replace(damage, grid_x=None, grid_y=None), False
    return specs


def _usual(damage: Damage, has_edges: bool, source: str) -> dict[str, object]:
    options: dict[str, object] = {}
    if source != "auto":
        options["fixed_source"] = True
    if damage.is_hidden:
        options["hidden"] = True
    if has_edges and damage.is_measured:
        for axis, edges in (("across", damage.across), ("down", damage.down)):
            options |= {f"width_{axis}": edges.width, f"overshoot_{axis}": edges.overshoot}
    return options
