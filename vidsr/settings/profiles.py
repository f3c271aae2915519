"""Settings in a TOML file. docs/reference.md gives the format."""

import codecs
import contextlib
import datetime
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vidsr.core.errors import SettingsError, suggestion
from vidsr.settings import commands
from vidsr.settings.spelling import plain

FORMAT = 1
STORABLE = {name: each for name, each in commands.FILE.items() if name != "profile"}
STORABLE |= commands.pick("threads", "segment_seconds")
_KEYS = {
    key: name for name, each in STORABLE.items() for key in (each.flag[2:], name.replace("_", "-"))
}
_FORBIDDEN = (
    "input",
    "output",
    "cluster",
    "overwrite",
    "split",
    "recursive",
    "profile",
    "save-profile",
)
_SHIPPED = Path(__file__).with_name("shipped")
_MAX_BYTES = 1 << 16
_CONTROL = re.compile(r"[\x00-\x1f]")


def shipped() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def load(name: str) -> dict[str, Any]:
    """Return the checked settings of a shipped profile, or of the file `name`, as keywords."""
    path = _find(name)
    text = _read(path, name)
    table = _parsed(text, name)
    settings: dict[str, Any] = {}
    # A newer format is reported first, since it explains any unknown key.
    for key in sorted(table, key=lambda key: key.lower() != "format"):
        try:
            if key.lower() == "format":
                _check_format(table[key])
            elif (setting := _setting(key)) in settings:
                raise SettingsError(f"{key} is given twice")
            else:
                settings[setting] = _value(setting, table[key], path.parent)
        except SettingsError as error:
            raise SettingsError(f"{name}{_line_of(key, text)}: {error}") from None
    return settings


def dumps(settings: Mapping[str, object], folder: Path) -> str:
    """Return the text of a profile that holds checked `settings`, and is kept in `folder`."""
    lines, tables = [f"format = {FORMAT}"], []
    for name in (name for name in STORABLE if name in settings):
        key, value = name.replace("_", "-"), plain(name, settings[name])
        if STORABLE[name].kind.form == "path":
            value = _relative(str(value), folder)
        if isinstance(value, dict):
            tables += ["", f"[{key}]", *(f"{_key(k)} = {_toml(v)}" for k, v in value.items())]
        else:
            lines.append(f"{key} = {_toml(value)}")
    return "\n".join([*lines, *tables]) + "\n"


def _find(name: str) -> Path:
    if name.lower() in shipped():
        return _SHIPPED / f"{name.lower()}.toml"
    for path in (name, f"{name}.toml"):
        if os.path.exists(path) and not os.path.isdir(path):  # noqa: PTH110, PTH112 (never raise)
            return Path(path)
    advice = f"; {suggestion(name, shipped())}" if name.isalnum() else ""
    raise SettingsError(f"there is no profile {name!r}{advice}")


def _read(path: Path, name: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"cannot read the profile {name}: {error.strerror}") from error
    if len(data) > _MAX_BYTES:
        raise SettingsError(f"{name} is no profile: it has more than {_MAX_BYTES >> 10} KiB")
    # Windows' editors and shells write UTF-16, a mark at the start, or a code page.
    encodings = ["utf-8-sig", "cp1252"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-le" if data[0] else "utf-16-be"]
    for encoding in encodings:
        with contextlib.suppress(UnicodeError):
            return re.sub(r"\r+\n?", "\n", data.decode(encoding)).removesuffix("\x1a")
    raise SettingsError(f"{name} is no profile: it is not text")


def _parsed(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        number = min(int(place[1]), len(lines)) if place else len(lines)
        line, advice = lines[number - 1], ""
        if "\\" in line:
            advice = "; put a path in single quotes"
        elif "Invalid value" in str(error):
            advice = '; put text in plain quotes, like size = "1080p"'
        cause = re.sub(r" \(at .*", "", str(error))
        raise SettingsError(f"{name}, line {number}: this is not TOML ({cause}){advice}") from None


def _line_of(key: str, text: str) -> str:
    found = re.search(rf"^[ \t\[\"']*{re.escape(key)}[ \t\"']*[=.\]]", text, re.MULTILINE)
    return f", line {len(text[: found.end()].splitlines())}" if found else ""


def _check_format(version: object) -> None:
    if not str(version).isdecimal() or not int(str(version)):
        raise SettingsError(f"format is the profile's version, {FORMAT}, and not {version!r}")
    if int(str(version)) > FORMAT:
        raise SettingsError(f"the profile has format {version}, from a newer vidsr")


def _setting(key: str) -> str:
    spelt = key.lower().replace("_", "-").removeprefix("--")
    if spelt in _FORBIDDEN:
        raise SettingsError(f"a profile holds settings only, and cannot give {key!r}")
    if spelt not in _KEYS:
        raise SettingsError(f"there is no setting {key!r}; {suggestion(spelt, _KEYS)}")
    return _KEYS[spelt]


def _value(name: str, given: object, folder: Path) -> object:
    kind = STORABLE[name].kind
    if isinstance(given, dict):
        # A line that was added at the end of the file falls into its last table.
        for key in given.keys() & {*_FORBIDDEN}:
            _setting(key)
        given = {key: int(v) if isinstance(v, bool) else v for key, v in given.items()}
    elif isinstance(given, datetime.time):
        given = given.isoformat()
    value = kind.read(name, given)
    if kind.form != "path":
        return value
    if _CONTROL.search(str(value)):
        raise SettingsError(
            "in double quotes a backslash is an escape; put a path in single quotes"
        )
    return str(folder / str(value))


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(folder))).as_posix()
    except ValueError:  # on another drive
        return os.path.realpath(path)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
