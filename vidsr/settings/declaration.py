"""How a setting is declared, and how a group of them is filled and checked."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from vidsr.core import values
from vidsr.core.stage import Role
from vidsr.settings.kinds import Kind


@dataclass(frozen=True, kw_only=True)
class Setting:
    """All that is known about one setting."""

    name: str
    """As a keyword."""
    owner: "type[Group]"
    default: object
    kind: Kind
    help: str
    heading: str
    """Where it stands in the help, the reference and forms."""
    flag: str
    short: str | None
    tunes: str | None
    """The option that it sets, in every stage that has one of that name."""
    tunes_role: Role | None
    """Restricts `tunes` to stages of this role."""


def setting(
    default: object,
    kind: Kind,
    heading: str,
    help: str,
    *,
    flag: str | None = None,
    short: str | None = None,
    tunes: str | None = None,
    tunes_role: Role | None = None,
) -> Any:
    """Declare a field of a `Group`. In `help`, "{}" stands for the choices or the range."""
    facts = {"kind": kind, "heading": heading, "help": help.format(kind.accepted), "flag": flag}
    facts |= {"short": short, "tunes": tunes, "tunes_role": tunes_role}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=facts)
    return field(default=default, metadata=facts)


@dataclass(frozen=True, kw_only=True)
class Group:
    """Checked settings. Each takes a Python value, its flag's text, or None for "not given"."""

    given: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """The names that the user gave, even if as the default."""

    def __post_init__(self) -> None:
        for name, each in declared(type(self)).items():
            value = getattr(self, name)
            value = each.default if value is None else value
            object.__setattr__(self, name, None if value is None else each.kind.read(name, value))
        object.__setattr__(self, "given", self.given | self.changes().keys())

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """Build the group from those of `keywords` that belong to it."""
        own = {name: keywords[name] for name in declared(cls) if keywords.get(name) is not None}
        return cls(given=frozenset(own), **own)

    def updated(self, **keywords: Any) -> Self:
        """Return a copy in which `keywords` are given too. None takes a setting back."""
        return self.of({name: getattr(self, name) for name in self.given} | keywords)

    def changes(self) -> dict[str, Any]:
        """Return the settings that are not at their defaults."""
        return {
            name: value
            for name, each in declared(type(self)).items()
            if (value := getattr(self, name)) != each.default
        }


def declared(*groups: type[Group]) -> Mapping[str, Setting]:
    """Return the settings of `groups` by name, in the order of their declaration."""
    return {
        each.name: Setting(
            name=each.name,
            owner=group,
            default=each.default_factory() if callable(each.default_factory) else each.default,
            **{**each.metadata, "flag": each.metadata["flag"] or values.flag(each.name)},
        )
        for group in groups
        for each in dataclasses.fields(group)
        if each.metadata
    }
