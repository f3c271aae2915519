"""Which stages the settings and the findings call for, whatever the picture's size."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidsr.core import registry
from vidsr.core.chain import StageSpec
from vidsr.core.chain_syntax import parse_chain
from vidsr.core.errors import SettingsError, StageError, suggestion
from vidsr.core.registry import Stock
from vidsr.core.stage import Role
from vidsr.planning import look, repairing
from vidsr.planning.geometry import stored_margins
from vidsr.planning.measuring import with_damage, with_measuring
from vidsr.planning.native_size import reducing
from vidsr.settings import Settings
from vidsr.settings.commands import PICTURE
from vidsr.settings.declaration import Setting

if TYPE_CHECKING:
    from vidsr.planning.findings import Findings


@dataclass(frozen=True)
class Steps:
    """A chain in three parts. The size that the settings ask for is made in `main`."""

    before: list[StageSpec]
    main: list[StageSpec]
    after: list[StageSpec]

    def __post_init__(self) -> None:
        for spec in self.all():
            registry.create(spec.name, spec.options)

    def all(self) -> list[StageSpec]:
        return [*self.before, *self.main, *self.after]


def check(settings: Settings) -> None:
    """Raise `SettingsError` for whatever is wrong with `settings` on every input."""
    if not restores(settings) and settings.repair != "auto" and settings.source != "auto":
        raise SettingsError("--source has no effect with this method and --repair")


def steps(settings: Settings, findings: Findings, rotation: int, mirrored: bool) -> Steps:
    """Return the user's stages, with the preparation: in front, or where the chain names it."""
    asked = _asked_for(settings)
    # What measures for a later stage must see the picture as the method gets it.
    automatic, method = look.stages(settings), registry.traits(Stock.RESIZE).phase
    early = [spec for spec in automatic if spec.traits.phase < method]
    late = [spec for spec in automatic if spec.traits.phase > method]
    front, specs = [], [*asked.before, *early, *asked.main, *late]
    for name, step in _preparation(settings, findings, rotation, mirrored).items():
        named = next((n for n, spec in enumerate(specs) if spec.name == step.name), None)
        if named is None:
            front.append(step)
        elif name in ("mask", "crop") and specs[named].options.keys() & step.options.keys():
            chain = "--before" if named < len(asked.before) else "--filters"
            raise SettingsError(f"{PICTURE[name].flag} has no effect: {chain} already sets it")
        else:
            specs[named] = specs[named].filled(step.options)
    front.sort(key=lambda spec: spec.traits.phase)
    names = [spec.name for spec in front]
    first = next((spec for spec in specs if spec.traits.role != "measure"), specs[0])
    if Stock.DEINTERLACE in names and Stock.MASK not in names and first.traits.fills_luma:
        place = names.index(Stock.CROP) if Stock.CROP in names else len(names)
        front.insert(place, StageSpec(Stock.FILL, {"luma": False}))
    if reduce := reducing(settings, rotation):  # a mask has the input's size
        masks = [spec for spec in front if spec.name == Stock.MASK]
        front = [*masks, *reduce, *(spec for spec in front if spec not in masks)]
    if findings.damage:
        specs = with_damage(front, specs, findings.damage, settings.source)
    return Steps(front + specs[: len(asked.before)], specs[len(asked.before) :], asked.after)


def restores(settings: Settings) -> bool:
    """Return whether a stage acts on the damage that analysis finds."""
    return any(spec.traits.restores for spec in _asked_for(settings).main)


def uses_damage(settings: Settings) -> bool:
    """Like `restores`, but the stages of --before count too."""
    return any(spec.traits.restores for spec in _asked_for(settings).all())


def has_stage(settings: Settings, role: Role) -> bool:
    """Return whether the settings name a stage of this `role`. A method of --before is not one."""
    asked = _asked_for(settings)
    return any(
        spec.traits.role == role for spec in (asked.main if role == "method" else asked.all())
    )


def methods() -> list[str]:
    """Return the names of the installed stages that can enlarge."""
    names = []
    for name in registry.installed():
        try:
            if registry.traits(name).role == "method":
                names.append(name)
        except StageError:
            continue
    return sorted(names)


def asks_for_size(settings: Settings) -> bool:
    return settings.scale != 1 or settings.size is not None or settings.square_pixels


def _preparation(
    settings: Settings, findings: Findings, rotation: int, mirrored: bool
) -> dict[str, StageSpec]:
    """Return the stages that come before the method, by the setting that rules each."""
    from vidsr.planning.deinterlacing import deinterlacer

    found = {}
    if spec := deinterlacer(settings, findings.scan):
        found["deinterlace"] = spec
    # Line timing reads the side borders, so repairs come before the crop.
    found |= {spec.name: spec for spec in repairing.stages(settings, findings)}
    if settings.mask:  # it has the input's size, so it comes before the crop
        options = {"mask": settings.mask, "rotation": rotation, "mirrored": mirrored}
        found["mask"] = StageSpec(
            Stock.MASK, {key: value for key, value in options.items() if value}
        )
    is_cropped = isinstance(settings.native_size, tuple) and settings.crop != "auto"
    if not is_cropped and any((margins := crop_margins(settings, findings, rotation)).values()):
        found["crop"] = StageSpec(Stock.CROP, margins)
    return found


def crop_margins(settings: Settings, findings: Findings, rotation: int) -> dict[str, object]:
    """Return the options of the crop stage."""
    if settings.crop != "auto":
        return stored_margins(settings.crop or (0, 0, 0, 0), rotation)
    if not findings.borders:
        raise SettingsError("--crop auto needs a whole video to look at; give the margins")
    return stored_margins(findings.borders.margins, 0)


def _asked_for(settings: Settings) -> Steps:
    """Return the stages that the settings name, with the tuning flags in place."""
    parts = [
        parse_chain(settings.before, "--before") if settings.before else [],
        _main(settings),
        parse_chain(settings.after, "--after") if settings.after else [],
    ]
    parts = with_measuring(parts, settings)
    for name, each in PICTURE.items():
        if each.tunes and name in settings.given:
            parts = _tuned(parts, each, getattr(settings, name))
    return Steps(*parts)


def _main(settings: Settings) -> list[StageSpec]:
    specs = parse_chain(settings.filters) if settings.filters else []
    has_method = any(spec.traits.role == "method" for spec in specs)
    if not specs or (not has_method and asks_for_size(settings)):
        return specs + _method_and_deblur(settings)
    for name in ("method", "method_options", "deblur"):
        if name in settings.changes():
            raise SettingsError(
                f"{PICTURE[name].flag} has no effect with this --filters chain, "
                "which replaces the method and the deblur; name the stage in the chain"
            )
    return specs


def _method_and_deblur(settings: Settings) -> list[StageSpec]:
    name = settings.method
    if name not in registry.installed() or registry.traits(name).role != "method":
        raise SettingsError(f"there is no method {name!r}; {suggestion(name, methods())}")
    declared = StageSpec(name).declared
    options = {
        key if key.lower().replace("_", "-") not in declared else key.lower(): value
        for key, value in settings.method_options.items()
    }
    if sized := sorted(options.keys() & registry.SIZE_OPTIONS):
        raise SettingsError(f"--method-option cannot set {sized[0]}; use --scale or --size")
    method = StageSpec(name, options)
    deblur = settings.deblur or method.traits.deblur or "none"
    return [method] if deblur == "none" else [method, StageSpec(deblur)]


def _tuned(parts: list[list[StageSpec]], setting: Setting, value: object) -> list[list[StageSpec]]:
    """Give `value` to every stage that has the setting's option, and no value for it yet.

    The default is never refused: it is left out where it does not fit.
    """
    assert setting.tunes
    specs, is_default = [spec for part in parts for spec in part], value == setting.default
    having = [
        spec
        for spec in specs
        if setting.tunes in spec.declared and setting.tunes_role in (None, spec.traits.role)
    ]
    takers = []
    for spec in having:
        if setting.tunes in spec.options:
            continue
        option = spec.declared[setting.tunes]
        try:
            option.read(value, f"{setting.flag} with {spec.name}")
            takers.append(spec)
        except SettingsError:
            if not is_default:
                raise
    if not takers and not is_default:
        names = " or ".join(
            dict.fromkeys(spec.name for spec in specs if spec.name != Stock.MEASURE)
        )
        why = f"{setting.tunes} is already set" if having else f"it is not a setting of {names}"
        raise SettingsError(f"{setting.flag} has no effect: {why}")
    options = {setting.tunes: value}
    return [[spec.filled(options) if spec in takers else spec for spec in part] for part in parts]
