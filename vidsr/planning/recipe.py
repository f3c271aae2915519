"""Turns settings into a chain of stages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from vidsr.core import limits, registry
from vidsr.core.chain import Chain, StageSpec
from vidsr.core.chain_syntax import parse_chain
from vidsr.core.errors import SettingsError, StageError, suggestion
from vidsr.core.frame import Format
from vidsr.core.values import flag
from vidsr.planning.geometry import output_size, stored_margins
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.scan import Survey

DEFAULT_DEBLURS = {"fuse": "learned", "nlm": "tv", "shift-add": "tv", "gauss": "adaptive"}
_SIZE_OPTIONS = ("scale", "width", "height")
# Flags that go to whichever stages declare the option: setting -> option.
_TUNING = {
    "preset": "preset",
    "noise": "noise",
    "denoise": "denoise",
    "sharpen": "strength",
    "device": "device",
}
_SHARPENERS = ("learned", "tv", "adaptive", "unsharp")
_DEFAULTS = Settings()


def check(settings: Settings) -> None:
    """Raise `SettingsError` for whatever is wrong with `settings` on every input."""
    _picture_stages(settings)


def build_chain(
    settings: Settings,
    format: Format,
    survey: Survey | None = None,
    align: tuple[int, int] = (1, 1),
    rotation: int = 0,
) -> Chain:
    """Return the chain that does what `settings` ask to a stream of `format`.

    The output's width and height are multiples of `align`. `rotation` is the angle, in degrees
    counter-clockwise, by which players turn the picture: `size` and `crop` mean what they show.
    """
    specs = _with_preparation(_picture_stages(settings), settings, survey, rotation)
    method = next((n for n, spec in enumerate(specs) if _awaits_size(spec)), None)
    target = None
    if method is not None:
        source = Chain(specs[:method], format).output
        target = output_size(settings, source, align, rotation)
        specs[method] = _sized(specs[method], source, _reachable(source, target))
        # A deblur belongs straight after its method; other stages should see the final size.
        after = method + 1
        while after < len(specs) and specs[after].name in _SHARPENERS:
            after += 1
        if _reachable(source, target) != target:
            specs.insert(after, _resize(target))
        if specs[method] == StageSpec("lanczos", {"scale": 1}):
            del specs[method]
    chain = Chain(specs, format)
    size = chain.output.width, chain.output.height
    aligned = output_size(_DEFAULTS, chain.output, align)
    if target is None and _asks_for_size(settings):
        wanted = Chain(specs[: _first_method(specs)], format).output
        if aligned != (target := output_size(settings, wanted, align, rotation)):
            raise SettingsError(
                f"--filters makes the picture {size[0]}x{size[1]}, but the other flags ask for "
                f"{target[0]}x{target[1]}; give the size in one place"
            )
    return chain if aligned == size else Chain([*specs, _resize(aligned)], format)


def methods() -> list[str]:
    """Return the names of the installed stages that can enlarge."""
    names = []
    for name in registry.installed():
        try:
            names += [name] * _is_method(name)
        except StageError:
            continue
    return sorted(names)


def _options(name: str) -> dict[str, registry.Option]:
    return registry.options_of(registry.load(name))


def _is_method(name: str) -> bool:
    return set(_SIZE_OPTIONS) <= _options(name).keys()


def _first_method(specs: list[StageSpec]) -> int | None:
    return next((n for n, spec in enumerate(specs) if _is_method(spec.name)), None)


def _awaits_size(spec: StageSpec) -> bool:
    return _is_method(spec.name) and not spec.options.keys() & _SIZE_OPTIONS


def _asks_for_size(settings: Settings) -> bool:
    return settings.scale != 1 or settings.size is not None or settings.square_pixels


def _picture_stages(settings: Settings) -> list[StageSpec]:
    """Return the user's chain, or the method and the deblur, with the tuning flags in place."""
    specs = parse_chain(settings.filters) if settings.filters else []
    if not specs or (_first_method(specs) is None and _asks_for_size(settings)):
        specs += _method_and_deblur(settings)
    else:
        for name in ("method", "method_options", "deblur"):
            if getattr(settings, name) != getattr(_DEFAULTS, name):
                raise SettingsError(
                    f"{flag(name).removesuffix('s')} has no effect with this --filters chain, "
                    "which replaces the method and the deblur; name the stage in the chain"
                )
    for name, option in _TUNING.items():
        if (value := getattr(settings, name)) != getattr(_DEFAULTS, name):
            specs = _tuned(specs, name, option, value)
    for spec in specs:
        registry.create(spec.name, spec.options)
    return specs


def _method_and_deblur(settings: Settings) -> list[StageSpec]:
    name = settings.method
    if name not in registry.installed() or not _is_method(name):
        raise SettingsError(f"there is no method {name!r}; {suggestion(name, methods())}")
    if sized := sorted(settings.method_options.keys() & _SIZE_OPTIONS):
        raise SettingsError(f"--method-option cannot set {sized[0]}; use --scale or --size")
    deblur = settings.deblur or DEFAULT_DEBLURS.get(name, "none")
    method = StageSpec(name, settings.method_options)
    return [method] if deblur == "none" else [method, StageSpec(deblur)]


def _tuned(specs: list[StageSpec], setting: str, option: str, value: object) -> list[StageSpec]:
    """Give `value` to every stage that declares `option` and does not have it yet."""

    def declares(spec: StageSpec) -> bool:
        # Anybody's stage may have a "strength"; only a deblur's is a sharpness.
        return option in _options(spec.name) and (setting != "sharpen" or spec.name in _SHARPENERS)

    takers = [spec for spec in specs if declares(spec) and option not in spec.options]
    if not takers:
        names = " or ".join(dict.fromkeys(spec.name for spec in specs))
        already = any(declares(spec) for spec in specs)
        why = f"{option} is already set" if already else f"it is not a setting of {names}"
        raise SettingsError(f"{flag(setting)} has no effect: {why}")
    return [_filled(spec, {option: value}) if spec in takers else spec for spec in specs]


def _filled(spec: StageSpec, options: Mapping[str, object]) -> StageSpec:
    spelt = {key.replace("_", "-"): value for key, value in options.items()}
    return replace(spec, options={**spelt, **spec.options})


def _with_preparation(
    specs: list[StageSpec], settings: Settings, survey: Survey | None, rotation: int
) -> list[StageSpec]:
    """Add deinterlacing, inpainting and cropping: in front, or where the chain names them."""
    from vidsr.analysis.scan import deinterlacer

    # The mask has the input's size, so it is applied before the crop.
    mask = {"mask": settings.mask, **({"rotation": rotation} if rotation else {})}
    steps = {
        "deinterlace": deinterlacer(settings, survey),
        "mask": StageSpec("inpaint", mask) if settings.mask else None,
        "crop": StageSpec("crop", stored_margins(settings.crop, rotation))
        if settings.crop and any(settings.crop)
        else None,
    }
    front, specs = [], list(specs)
    for setting, step in steps.items():
        if step is None:
            continue
        named = next((n for n, spec in enumerate(specs) if spec.name == step.name), None)
        if named is None:
            front.append(step)
        elif setting != "deinterlace" and specs[named].options.keys() & step.options.keys():
            raise SettingsError(f"{flag(setting)} has no effect: --filters already sets it")
        else:
            specs[named] = _filled(specs[named], step.options)
    if [spec.name for spec in front + specs[:1]] == ["deinterlace", "fuse"]:
        front.append(StageSpec("fill", {"luma": False}))  # fuse would not read it
    return front + specs


def _reachable(source: Format, target: tuple[int, int]) -> tuple[int, int]:
    """Return the size nearest `target` that a method can make. Lanczos does the rest."""
    return (
        min(max(target[0], source.width), source.width * limits.MAX_SCALE),
        min(max(target[1], source.height), source.height * limits.MAX_SCALE),
    )


def _sized(method: StageSpec, source: Format, size: tuple[int, int]) -> StageSpec:
    width, height = size
    if width * source.height == height * source.width:
        return _filled(method, {"scale": width / source.width})
    return _filled(method, {"width": width, "height": height})


def _resize(size: tuple[int, int]) -> StageSpec:
    return StageSpec("lanczos", {"width": size[0], "height": size[1]})
