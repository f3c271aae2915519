"""What the stages declare about themselves, in words."""

import dataclasses
import inspect

from vidsr.core import registry

_KINDS = {int: "whole number", float: "number", bool: "true or false", str: "text"}


@dataclasses.dataclass(frozen=True)
class Entry:
    name: str
    package: str | None
    """The distribution that a plugin came in."""
    role: str
    summary: str
    details: list[str]
    options: list[registry.Option]


def describe(name: str) -> Entry:
    stage = registry.load(name)
    options = list(registry.options_of(stage).values())
    text = inspect.cleandoc(stage.__doc__ or "")
    if text.startswith(f"{stage.__name__}("):  # what a dataclass says when it has no docstring
        text = ""
    summary, *details = (" ".join(paragraph.split()) for paragraph in text.split("\n\n"))
    distribution = registry.installed()[name].dist
    package = distribution.name if distribution and distribution.name != "vidsr" else None
    return Entry(name, package, registry.traits(name).role, summary, details, options)


def accepted(option: registry.Option) -> str:
    if option.choices:
        return ", ".join(option.choices)
    kind = _KINDS.get(option.kind, option.kind.__name__)
    low = "" if option.low is None else f" from {option.low:g}"
    high = "" if option.high is None else f" {'to' if low else 'up to'} {option.high:g}"
    return kind + low + high


def default(option: registry.Option) -> str:
    value = option.default
    if value is dataclasses.MISSING:
        return "required"
    if value is None or value == "":
        return ""
    if isinstance(value, bool):
        return f"default {str(value).lower()}"
    return f"default {value:g}" if isinstance(value, float) else f"default {value}"
