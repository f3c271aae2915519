"""The one validator: from keywords to settings that can work on some input."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from vidsr.core.errors import SettingsError, suggestion
from vidsr.planning import recipe
from vidsr.planning.overriding import with_profile
from vidsr.settings import Encoding, Running, Selection, Settings
from vidsr.settings.commands import Accepted
from vidsr.settings.declaration import Group, declared

G = TypeVar("G", bound=Group)


@dataclass(frozen=True)
class Request:
    """Checked settings, by group."""

    groups: Mapping[type[Group], Group]

    def get(self, group: type[G]) -> G:
        found = self.groups.get(group)
        return found if isinstance(found, group) else group()

    def given(self) -> dict[str, object]:
        """Return the settings that were given, directly or by a profile."""
        return {name: getattr(each, name) for each in self.groups.values() for name in each.given}

    @property
    def picture(self) -> Settings:
        return self.get(Settings)

    @property
    def selection(self) -> Selection:
        return self.get(Selection)

    @property
    def encoding(self) -> Encoding:
        return self.get(Encoding)

    @property
    def running(self) -> Running:
        return self.get(Running)


def validate(keywords: Mapping[str, object], accepted: Accepted) -> Request:
    """Read `keywords`, or raise `SettingsError` for whatever is wrong with them on every input."""
    for name in keywords:
        if name not in accepted:
            raise SettingsError(f"there is no setting {name!r}; {suggestion(name, accepted)}")
    keywords = with_profile(keywords, accepted)
    by_group: dict[type[Group], dict[str, object]] = {}
    for name, each in accepted.items():
        value = keywords.get(name)
        if value is None and each.default != declared(each.owner)[name].default:
            value = each.default  # this command has a default of its own
        by_group.setdefault(each.owner, {})[name] = value
    request = Request({group: group.of(own) for group, own in by_group.items()})
    recipe.check(request.picture)
    return request
