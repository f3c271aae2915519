"""Giving a chain the size that the settings ask for, and that the encoder takes."""

from vidsr.core import limits
from vidsr.core.chain import Chain, StageSpec
from vidsr.core.errors import SettingsError
from vidsr.core.frame import Format
from vidsr.core.registry import SIZE_OPTIONS, Stock
from vidsr.planning.geometry import output_size
from vidsr.planning.native_size import unreduced
from vidsr.planning.recipe import Steps, asks_for_size
from vidsr.settings import Settings

Size = tuple[int, int]
_ENLARGED = 2  # times the pixels
_NEAR_DOUBLE = 1.8, 2.5


def sized(
    steps: Steps, settings: Settings, format: Format, align: Size, rotation: int
) -> list[StageSpec]:
    """Return the whole chain for a stream of `format`, having checked that it can start."""
    specs = [*steps.before, *steps.main]
    methods = [n for n in range(len(steps.before), len(specs)) if specs[n].traits.role == "method"]
    if free := [n for n in methods if not specs[n].options.keys() & SIZE_OPTIONS]:
        before = Chain(specs[: free[0]], format)
        target = output_size(settings, unreduced(before), align, rotation)
        specs = _reaching(specs, free[0], before.output, target)
    elif asks_for_size(settings):
        made, source = Chain(specs, format).output, unreduced(Chain(specs[: methods[0]], format))
        if _aligned(made, align) != (target := output_size(settings, source, align, rotation)):
            raise SettingsError(
                f"--filters makes the picture {made.width}x{made.height}, but the other flags ask "
                f"for {target[0]}x{target[1]}; give the size in one place"
            )
    specs += steps.after
    made = Chain(specs, format).output
    if (aligned := _aligned(made, align)) != (made.width, made.height):
        specs.append(resize(aligned))
    if settings.pad and settings.size:
        box = settings.size[::-1] if rotation % 180 == 90 else settings.size
        width, height = (max(step, n // step * step) for n, step in zip(box, align, strict=True))
        specs.append(StageSpec(Stock.PAD, {"width": width, "height": height}))
    elif settings.size and settings.square_pixels and made.sample_aspect != 1:
        specs.append(StageSpec(Stock.PAD))  # it adds no bars, and makes the pixels exactly square
    return specs


def resize(size: Size) -> StageSpec:
    return StageSpec(Stock.RESIZE, {"width": size[0], "height": size[1]})


def _aligned(format: Format, align: Size) -> Size:
    return output_size(Settings(), format, align)


def _scale_before_warp(method: StageSpec, source: Format, target: Size) -> int | None:
    """Return the scale at which `method` resamples nothing, if that is near enough to `target`."""
    zooms = target[0] / source.width, target[1] / source.height
    if method.name == Stock.RESIZE:
        return 1 if min(zooms) >= 1 else None
    return 2 if _NEAR_DOUBLE[0] <= min(zooms) and max(zooms) < _NEAR_DOUBLE[1] else None


def _reaching(specs: list[StageSpec], method: int, source: Format, target: Size) -> list[StageSpec]:
    """Have the stage at `method` come as near to `target` as it can. Resizing does the rest."""
    width = min(max(target[0], source.width), source.width * limits.MAX_SCALE)
    height = min(max(target[1], source.height), source.height * limits.MAX_SCALE)
    specs, names = list(specs), [spec.name for spec in specs]
    warp = names.index(Stock.STABILIZE, method) if Stock.STABILIZE in names[method:] else None
    is_enlarged = width * height > _ENLARGED * source.width * source.height
    if is_enlarged and method and names[method - 1] == Stock.MEASURE:
        specs[method - 1] = specs[method - 1].filled({"enlarged": True})
    if warp is not None and (scale := _scale_before_warp(specs[method], source, target)):
        # The warp resamples the picture anyway, so it also gives it its size.
        specs[warp] = specs[warp].filled({"to-width": target[0], "to-height": target[1]})
        target = width, height = scale * source.width, scale * source.height
    if width * source.height == height * source.width:
        specs[method] = specs[method].filled({"scale": width / source.width})
    else:
        specs[method] = specs[method].filled({"width": width, "height": height})
    if (width, height) != target:
        # A deblur belongs straight after its method; other stages should see the final size.
        after = method + 1
        while after < len(specs) and specs[after].traits.role == "deblur":
            after += 1
        specs.insert(after, resize(target))
    if specs[method] == StageSpec(Stock.RESIZE, {"scale": 1}):
        del specs[method]
    return specs
