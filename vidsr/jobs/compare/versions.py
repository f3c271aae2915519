"""The versions of a job that are compared: the one that was typed, and those of ``--try``."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from vidsr.core import values
from vidsr.core.errors import SettingsError, suggestion
from vidsr.core.registry import TRUTH
from vidsr.planning import recipe
from vidsr.planning.overriding import laid_over, with_profile
from vidsr.planning.request import Request, validate
from vidsr.settings import PRESETS, Settings, commands
from vidsr.settings.groups import Comparing
from vidsr.settings.kinds import pair

_MAX_VERSIONS = 12
_USUAL_METHOD = Settings().method
_SETTINGS = {
    key: each
    for name, each in commands.FILE.items()
    for key in (each.flag[2:], name.replace("_", "-"))
}
# A separator, and the name that follows it.
_JOINT = re.compile(r"(\s*,\s*|\s*\+\s*|\s+)(?:--)?([A-Za-z][\w-]*)(=?)")


def versions(request: Request, all_presets: bool) -> dict[str, Request]:
    """Return the versions by label. With `all_presets` and no ``--try``, they are the presets."""
    job = {name: value for name, value in request.given().items() if name in commands.FILE}
    trials = [trial for text in request.get(Comparing).others for trial in _split(text)]
    if len(trials) >= _MAX_VERSIONS:
        raise SettingsError(f"--try takes at most {_MAX_VERSIONS - 1} versions, not {len(trials)}")
    if all_presets and not trials and request.picture.method == _USUAL_METHOD:
        with contextlib.suppress(SettingsError):  # a chain need not have presets
            return dict(_version(job, [preset]) for preset in PRESETS)
    found = {label_of(request.picture): validate(job, commands.FILE)}
    for trial in trials:
        try:
            found.setdefault(*_version(job, trial))
        except SettingsError as error:
            raise SettingsError(f"--try {' '.join(trial)}: {error}") from None
    return found


def label_of(settings: Settings) -> str:
    return f"vidsr {settings.preset if settings.method == _USUAL_METHOD else settings.method}"


def _split(text: str) -> Iterator[list[str]]:
    """Yield each version's changes. Commas separate versions, and + or spaces join changes.

    A value keeps the separators that no name follows, and a chain keeps them all.
    """
    text, changes, start = text.strip(), [], 0
    for joint in _JOINT.finditer(text):
        key, is_value, _ = text[start : joint.start()].partition("=")
        setting = _SETTINGS.get(_spelt(key))
        if is_value and setting and setting.kind.metavar == "CHAIN":
            break
        if not is_value or joint[3] or _is_name(joint[2]):
            changes.append(text[start : joint.start()])
            start = joint.start(2)
            if "," in joint[1]:
                yield changes
                changes = []
    yield [*changes, text[start:]]


def _spelt(key: str) -> str:
    return key.strip().lower().replace("_", "-").removeprefix("--")


def _is_name(word: str) -> bool:
    return word.lower() in PRESETS or _switch(word) is not None or _method(word) is not None


def _switch(word: str) -> dict[str, Any] | None:
    setting = _SETTINGS.get(_spelt(word).removeprefix("no-"))
    if setting and setting.kind.form == "switch":
        return {setting.name: not _spelt(word).startswith("no-")}
    return None


def _method(word: str) -> str | None:
    methods = recipe.methods()
    return name if (name := values.spelling(word, methods)) in methods else None


def _version(job: dict[str, Any], changes: list[str]) -> tuple[str, Request]:
    given: dict[str, Any] = {}
    said = []
    for change in changes:
        if change.lower() in PRESETS:
            job, given = _with_method(job, _USUAL_METHOD), given | {"preset": change.lower()}
        elif "=" not in change and (method := _method(change)):
            job = _with_method(job, method)
        else:
            given = laid_over(given, _read(change), commands.FILE)
            said.append(change.removeprefix("--"))
    job = laid_over(job, with_profile(given, commands.FILE), commands.FILE)
    request = validate(job, commands.FILE)
    is_named = len(said) < len(changes)
    return " ".join([label_of(request.picture) if is_named else "vidsr", *said]), request


def _with_method(job: dict[str, Any], method: str) -> dict[str, Any]:
    is_same = method == job.get("method", _USUAL_METHOD)
    dropped = ("preset",) if is_same else ("preset", "method_options")
    return {name: value for name, value in job.items() if name not in dropped} | {"method": method}


def _read(change: str) -> dict[str, Any]:
    key, equals, value = change.partition("=")
    if not equals:
        if switch := _switch(key):
            return switch
        advice = suggestion(key, [*PRESETS, *recipe.methods()])
        raise SettingsError(f"it is no preset, method or setting like noise=5; {advice}")
    if (setting := _SETTINGS.get(_spelt(key))) is None:
        raise SettingsError(f"there is no setting {key!r}; {suggestion(_spelt(key), _SETTINGS)}")
    if setting.kind.form == "switch":
        return {setting.name: TRUTH.get(value.lower(), value)}
    if setting.kind.form == "pairs":
        return {setting.name: dict([pair(setting.flag, value)])}
    return {setting.name: value}
