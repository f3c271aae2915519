"""Finding stages, built in or not, and building them from named options."""

import dataclasses
import enum
import functools
import math
import typing
from collections.abc import Callable, Mapping
from importlib.metadata import EntryPoint, entry_points

from vidsr.core.errors import SettingsError, StageError, one_line, suggestion
from vidsr.core.stage import Stage, Traits
from vidsr.core.values import spelling

GROUP = "vidsr.filters"
SIZE_OPTIONS = frozenset({"scale", "width", "height"})
TRUTH = {"true": True, "yes": True, "on": True, "1": True}
TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


class Stock(enum.StrEnum):
    """The stages that vidsr adds by itself. Any other is known only by its `Traits`."""

    SPLIT = "split"
    MERGE = "merge"
    CUTS = "cuts"
    FILL = "fill"
    CHROMA = "chroma"
    MEASURE = "measure"
    REDUCE = "reduce"
    DEINTERLACE = "deinterlace"
    MASK = "inpaint"
    CROP = "crop"
    RESIZE = "lanczos"
    STABILIZE = "stabilize"
    PAD = "pad"
    DEPTH = "depth"
    COLORSPACE = "colorspace"


@dataclasses.dataclass(frozen=True)
class Option:
    """What a stage declares about one of its options."""

    name: str
    kind: type
    default: object
    help: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()

    def read(self, given: object, stage: str) -> object:
        """Return `given`, which may be text, as a checked value of the option's kind."""
        subject, text = f"{stage}: {self.name} must be", spelling(str(given), self.choices)
        try:
            value = TRUTH[text.lower()] if self.kind is bool else self.kind(text)
        except (KeyError, ValueError):
            kind = _KINDS.get(self.kind, self.kind.__name__)
            raise SettingsError(f"{subject} {kind}, not {text!r}") from None
        if self.choices and value not in self.choices:
            raise SettingsError(f"{subject} one of {', '.join(self.choices)}, not {text!r}")
        if isinstance(value, float) and not math.isfinite(value):
            raise SettingsError(f"{subject} a finite number, not {text!r}")
        if self.low is not None and value < self.low:
            raise SettingsError(f"{subject} at least {self.low:g}, not {text}")
        if self.high is not None and value > self.high:
            raise SettingsError(f"{subject} at most {self.high:g}, not {text}")
        return value


@functools.cache
def installed() -> dict[str, EntryPoint]:
    """Return every stage's entry point, by name. A plugin cannot displace a built-in stage."""
    points = sorted(entry_points(group=GROUP), key=lambda point: point.value.startswith("vidsr."))
    return {point.name: point for point in points}


def load(name: str) -> type[Stage]:
    if name not in installed():
        raise SettingsError(f"there is no stage {name!r}; {suggestion(name, installed())}")
    point = installed()[name]
    try:
        found = point.load()
        if isinstance(found, type) and issubclass(found, Stage):
            options_of(found)
            return found
    except (Exception, SystemExit) as error:
        raise StageError(
            f"the stage {name!r} ({point.value}) cannot be loaded: {one_line(error)}"
        ) from error
    raise StageError(f"the stage {name!r} ({point.value}) is not a subclass of vidsr.Stage")


def traits(name: str) -> Traits:
    """Return what a stage declares. Its options decide whether it can serve as a method."""
    stage = load(name)
    declared, is_sized = stage.__traits__, options_of(stage).keys() >= SIZE_OPTIONS
    if declared.role == "method" and not is_sized:
        raise StageError(f"the method {name!r} lacks the options scale, width and height")
    if declared.role == "filter" and is_sized:
        return dataclasses.replace(declared, role="method")
    return declared


# Reading them is slow, and planning asks hundreds of times.
_hints_of: Callable[[type], Mapping[str, typing.Any]] = functools.cache(typing.get_type_hints)


def options_of(stage: type[Stage]) -> dict[str, Option]:
    """Return a stage's options by their names in a chain, which use hyphens."""
    hints = _hints_of(stage)
    options = {}
    for field in dataclasses.fields(stage):  # type: ignore[arg-type]
        kinds = typing.get_args(hints[field.name]) or (hints[field.name],)
        kind = next(kind for kind in kinds if kind is not type(None))
        name = field.name.replace("_", "-")
        options[name] = Option(name, kind, field.default, **field.metadata)
    return options


def create(name: str, given: Mapping[str, object]) -> Stage:
    """Build the stage `name`. Options given as None keep their defaults."""
    stage = load(name)
    declared = options_of(stage)
    values = {}
    for key, value in given.items():
        option = declared.get(key.replace("_", "-"))
        if option is None:
            raise SettingsError(f"{name} has no option {key!r}; {suggestion(key, declared)}")
        if value is not None:
            values[option.name.replace("-", "_")] = option.read(value, name)
    for option in declared.values():
        if option.default is dataclasses.MISSING and option.name.replace("-", "_") not in values:
            raise SettingsError(f"{name} needs the option {option.name}")
    return stage(**values)
