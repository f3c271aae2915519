"""Flags, made from the settings' declarations. Values stay text: the library checks them."""

import argparse
import functools
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NoReturn

from vidsr import SettingsError
from vidsr.cli import console
from vidsr.core import values
from vidsr.core.errors import suggestion
from vidsr.settings.commands import Accepted
from vidsr.settings.declaration import Setting
from vidsr.settings.kinds import pair

_NUMBER = re.compile(r"-[\d.:]+")


class Parser(argparse.ArgumentParser):
    """A parser whose complaints are one line, raised as `SettingsError`."""

    def __init__(self, **arguments: Any) -> None:
        layout = functools.partial(argparse.RawDescriptionHelpFormatter, max_help_position=25)
        # With abbreviations, a new flag could break somebody's script.
        super().__init__(**{"formatter_class": layout, "allow_abbrev": False, **arguments})

    def error(self, message: str) -> NoReturn:
        raise SettingsError(f"{message} (see {self.prog} --help)")

    def parse(self, argv: Sequence[str]) -> argparse.Namespace:
        """Read `argv`, where flags may come between file names."""
        known = self._option_string_actions
        end = argv.index("--") if "--" in argv else len(argv)
        words = [_respelt(word, known) for word in argv[:end]]
        # argparse would take a value like -120ms for a flag.
        for at in reversed(range(1, len(words))):
            flag = known.get(words[at - 1])
            if (
                flag
                and flag.nargs is None
                and words[at - 1][:2] == "--"
                and _NUMBER.match(words[at])
            ):
                words[at - 1 : at + 1] = [f"{words[at - 1]}={words[at]}"]
        argv = [*words, *argv[end:]]
        for word in argv:
            name = word.partition("=")[0]
            is_short = all(f"-{letter}" in known for letter in name[1:])  # such as -yq
            is_flag = name.startswith("--") or not (is_short or _NUMBER.match(name))
            if name.startswith("-") and is_flag and name not in known and name != "--":
                advice = suggestion(name, known)
                if advice.startswith("did you mean"):
                    raise SettingsError(f"there is no flag {name}; {advice}")
        arguments = self.parse_intermixed_args(argv)
        if getattr(arguments, "quiet", False):
            console.be_quiet()
        return arguments


def _respelt(word: str, known: Collection[str]) -> str:
    name, equals, value = word.partition("=")
    return values.spelling(name, known) + equals + value if name.startswith("--") else word


class _Pairs(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, text: Any, spelling: Any = None) -> None:
        key, value = pair(spelling, text)
        setattr(namespace, self.dest, {**(getattr(namespace, self.dest) or {}), key: value})


def add(parser: argparse.ArgumentParser, accepted: Accepted) -> None:
    """Give `parser` the flags of these settings, under their headings."""
    for heading in dict.fromkeys(each.heading for each in accepted.values()):
        group = parser.add_argument_group(heading)
        for each in accepted.values():
            if each.heading == heading:
                _add_flag(group, each)


def _add_flag(group: argparse._ArgumentGroup, setting: Setting) -> None:
    declare = functools.partial(group.add_argument, dest=setting.name, default=None)
    spellings = filter(None, [setting.flag, setting.short])
    if setting.kind.form == "switch":
        declare(*spellings, action="store_true", help=setting.help)
        declare(f"--no-{setting.flag[2:]}", action="store_false", help=argparse.SUPPRESS)
    else:
        actions: dict[str, Any] = {"pairs": _Pairs, "list": "append"}
        action = actions.get(setting.kind.form, "store")
        declare(*spellings, action=action, metavar=setting.kind.metavar, help=setting.help)


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return the settings among `names` that were typed, even if as their defaults."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}
