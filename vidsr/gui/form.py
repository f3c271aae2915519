"""The page's settings: described from their declaration, and read as the command reads flags."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vidsr.core.errors import SettingsError, describe, suggestion
from vidsr.gui import confinement, folder
from vidsr.planning.request import Request, validate
from vidsr.settings import command_line, kinds
from vidsr.settings.declaration import Setting
from vidsr.settings.profiles import STORABLE
from vidsr.settings.spelling import plain

_FIRST = ("preset", "levels", "white_balance", "stabilize", "denoise", "sharpen", "crop")
# These suit one video alone. So do a crop and a native size, if they are given in pixels.
_OWN = (
    "start",
    "end",
    "stream",
    "title",
    "mask",
    "aspect",
    "input_rate",
    "input_range",
    "audio_delay",
)
_EITHER = {"scale": ("size", "pad"), "size": ("scale",)}


def fields() -> list[dict[str, Any]]:
    """Describe the settings, with the few that matter most in front."""
    names = [*_FIRST, *(name for name in STORABLE if name not in _FIRST)]
    return [_field(STORABLE[name]) for name in names]


def _field(setting: Setting) -> dict[str, Any]:
    kind, default = setting.kind, setting.default
    return {
        "name": setting.name,
        "label": setting.flag[2:].replace("-", " ").capitalize(),
        "flag": setting.flag,
        "help": setting.help,
        "heading": None if setting.name in _FIRST else setting.heading.capitalize(),
        "form": "strength" if kind is kinds.STRENGTH else kind.form,
        "is_own": setting.name in _OWN,
        "metavar": kind.metavar,
        "choices": kind.choices,
        "minimum": kind.minimum,
        "maximum": kind.maximum,
        "default": None if default in (None, {}) else plain(setting.name, default),
        "clears": _EITHER.get(setting.name, ()),
    }


def read(settings: Mapping[str, Any]) -> Request:
    """Check what the page, or the queue's file, gives as settings."""
    values = {}
    for name, value in settings.items():
        if name not in STORABLE:
            raise SettingsError(f"there is no setting {name!r}; {suggestion(name, STORABLE)}")
        values[name] = STORABLE[name].kind.read(name, value)
    confinement.check(values)
    return validate(values, STORABLE)


def written(settings: Mapping[str, object]) -> dict[str, Any]:
    """Return checked `settings` as JSON that `read` takes."""
    return {name: plain(name, settings[name]) for name in STORABLE if name in settings}


def complaint(error: Exception, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the command's line for `error`, the setting that it names first, and other faults."""
    message = describe(error)
    places = {}
    for name in settings.keys() & STORABLE.keys():
        setting = STORABLE[name]
        signs = [setting.flag, *([str(settings[name])] if setting.kind.form == "path" else [])]
        if isinstance(error, SettingsError):
            signs.append(setting.flag[2:])
        if found := re.search(rf"(?<![\w-])({'|'.join(map(re.escape, signs))})(?![\w-])", message):
            places[name] = (not found[0].startswith("--"), found.start())
    if places:
        first = min(places, key=places.__getitem__)
        others = {name: line for name, line in _unreadable(settings).items() if name != first}
        return {"message": message, "setting": first} | ({"others": others} if others else {})
    return {"message": message, "setting": None, "kind": type(error).__name__}


def _unreadable(settings: Mapping[str, Any]) -> dict[str, str]:
    lines = {}
    for name in settings.keys() & STORABLE.keys():
        try:
            STORABLE[name].kind.read(name, settings[name])
        except SettingsError as error:
            lines[name] = str(error)
    return lines


def commands(input: str, output: str, request: Request) -> dict[str, str]:
    """Return the job's command for each shell, with whole paths, which work from any folder."""
    files = [str(Path(name).absolute()) for name in (*folder.parts_of(input), output)]
    settings = {
        name: Path(str(value)).absolute() if STORABLE[name].kind.form == "path" else value
        for name, value in request.given().items()
    }
    return {shell: command_line.command(files, settings, shell) for shell in command_line.SHELLS}
