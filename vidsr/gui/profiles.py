"""Loading and saving profiles, of those that come with vidsr and those in the served folder."""

from pathlib import Path
from typing import Any

from vidsr.core.errors import SettingsError
from vidsr.gui import folder, form
from vidsr.jobs.profiles import save_profile
from vidsr.planning.request import Request
from vidsr.settings import Running, profiles

_SUFFIX = ".toml"


def names(beside: str) -> list[str]:
    """Return the profiles to offer for a video in the folder `beside`."""
    own = (name for place in (".", beside) for name in folder.files(place, f"*{_SUFFIX}"))
    return [*profiles.shipped(), *dict.fromkeys(own)][: folder.MAX_LISTED]


def load(name: str) -> dict[str, Any]:
    if name not in profiles.shipped() and not Path(name := folder.inside(name)).is_file():
        raise SettingsError(f"there is no profile {name!r}")
    return form.written(profiles.load(name))


def save(name: str, settings: dict[str, Any], replace: bool = False) -> dict[str, Any]:
    """Write the profile, unless it exists and the user has yet to be asked."""
    if not name.strip():
        raise SettingsError("the profile needs a name")
    name = folder.inside(name if name.endswith(_SUFFIX) else name + _SUFFIX)
    request = form.read(settings)
    if Path(name).exists() and not replace:
        return {"name": name, "saved": False}
    running = request.running.updated(overwrite=replace)
    save_profile(name, Request({**request.groups, Running: running}), [])
    return {"name": name, "saved": True}
