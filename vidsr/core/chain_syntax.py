"""Reading a chain such as ``fuse=scale=2:radius=3,tv``."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from vidsr.core import registry
from vidsr.core.chain import StageSpec
from vidsr.core.errors import SettingsError, suggestion
from vidsr.core.values import spelling

_EXCERPT = 24


@dataclass(frozen=True)
class _Word:
    text: str
    start: int
    ending: str
    """The separator after the word; empty at the end of the chain."""


def parse_chain(text: str, flag: str = "--filters") -> list[StageSpec]:
    """Return the stages that `text` names, with checked options. Messages begin with `flag`.

    Commas separate stages, ``=`` follows a stage's or an option's name, and colons separate
    options. Values without a name go to the options in their declared order. Quotes of either kind
    keep everything inside them as it is.
    """
    # A chain may have been kept in a file, and Windows' editors mark the start of one.
    reader = _Reader(text.removeprefix("\ufeff"), flag)
    specs = [reader.stage()]
    while reader.last.ending:
        specs.append(reader.stage())
    return specs


class _Reader:
    def __init__(self, text: str, flag: str) -> None:
        self._text, self._flag = text, flag
        self._place = 0
        self.last = _Word("", 0, "")

    def stage(self) -> StageSpec:
        name = self._word("=:,")
        name = replace(name, text=spelling(name.text, registry.installed()))
        with self._pointing_at(name.start):
            if not name.text:
                raise SettingsError("a stage's name is missing")
            declared = registry.options_of(registry.load(name.text))
            if name.ending == ":":
                raise SettingsError(f"write '=' between {name.text} and its first option")
        options: dict[str, object] = {}
        while self.last.ending in ("=", ":"):
            first = self._word("=:,")
            value = self._word(":,") if first.ending == "=" else first
            with self._pointing_at(first.start):
                key = None if value is first else first.text
                option = _option(name.text, declared, key, options)
            with self._pointing_at(value.start):
                if not value.text:
                    raise SettingsError(f"{name.text}: {option.name} has no value")
                options[option.name] = option.read(value.text, name.text)
        return StageSpec(name.text, options)

    def _word(self, separators: str) -> _Word:
        text = self._text
        while text[self._place : self._place + 1].isspace():
            self._place += 1
        start, word, kept = self._place, "", 0
        while self._place < len(text) and (character := text[self._place]) not in separators:
            if character in "'\"":
                close = text.find(character, self._place + 1)
                if close < 0:
                    with self._pointing_at(self._place):
                        raise SettingsError("this quote is never closed")
                word += text[self._place + 1 : close]
                self._place = close
            else:
                word += character
            if not character.isspace():
                kept = len(word)
            self._place += 1
        self.last = _Word(word[:kept], start, text[self._place : self._place + 1])
        self._place += 1
        return self.last

    @contextmanager
    def _pointing_at(self, place: int) -> Iterator[None]:
        try:
            yield
        except SettingsError as error:
            rest = self._text[place:]
            excerpt = rest[:_EXCERPT] + ("..." if len(rest) > _EXCERPT else "")
            where = f"character {place + 1} ({excerpt!r})" if rest else "its end"
            raise SettingsError(f"{self._flag}, at {where}: {error}") from None


def _option(
    stage: str, declared: dict[str, registry.Option], key: str | None, taken: dict[str, object]
) -> registry.Option:
    """Return the option that `key` names, or with no key the first one still free."""
    if not declared:
        raise SettingsError(f"{stage} has no options")
    if key is None:
        free = [option for name, option in declared.items() if name not in taken]
        if not free:
            raise SettingsError(f"{stage} takes no more values; quote one that holds ':'")
        return free[0]
    option = declared.get(spelling(key.replace("_", "-"), declared))
    if option is None:
        only_text = [option.kind for option in declared.values()] == [str]
        hint = f" (quote a value that holds '=': {stage}='...')" if only_text else ""
        raise SettingsError(f"{stage} has no option {key!r}{hint}; {suggestion(key, declared)}")
    if option.name in taken:
        raise SettingsError(f"{stage}: {option.name} is given twice")
    return option
