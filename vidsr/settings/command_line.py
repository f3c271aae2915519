"""Writing a job as the command that runs it, in the quoting of the user's shell."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePath

from vidsr.settings.commands import CONVERT
from vidsr.settings.spelling import plain

_PLAIN_WORD = re.compile(r"[\w./:-]+", re.ASCII)
_UNPRINTABLE = re.compile("([\x00-\x09\x0b-\x1f\x7f\udc80-\udcff]+)")


def flags(settings: Mapping[str, object]) -> list[str]:
    """Return the arguments that give the checked `settings`, in the order of the help."""
    words = []
    for name, setting in CONVERT.items():
        if name not in settings or settings[name] == setting.default:
            continue
        value = plain(name, settings[name])
        if setting.kind.form == "switch":
            words.append(setting.flag)
            continue
        texts = map("=".join, value.items()) if isinstance(value, dict) else [str(value)]
        for text in texts:
            words += [f"{setting.flag}={text}"] if text.startswith("-") else [setting.flag, text]
    return words


def command(files: Iterable[str], settings: Mapping[str, object], shell: str) -> str:
    """Return the line to type into `shell`, which is one of `SHELLS`."""
    names = [f"./{name}" if name.startswith("-") else name for name in files]
    return " ".join(map(SHELLS[shell], ["vidsr", *names, *flags(settings)]))


def users_shell() -> str:
    """Guess the shell that started this process."""
    name = PurePath(os.environ.get("SHELL", "")).stem
    if os.name == "nt" and not name:
        return "cmd" if "PROMPT" in os.environ else "PowerShell"  # only cmd sets it
    return {"fish": "fish", "pwsh": "PowerShell"}.get(name, "sh")


def _in_pieces(word: str, quoted: Callable[[str], str], escaped: Callable[[bytes], str]) -> str:
    """Control characters, and bytes that are no text, would not survive the clipboard."""
    if re.fullmatch(r"[\w./:-][\w./:,=+-]*", word, re.ASCII):
        return word
    pieces = enumerate(_UNPRINTABLE.split(word))
    return "".join(
        escaped(piece.encode(errors="surrogateescape")) if n % 2 else quoted(piece)
        for n, piece in pieces
        if piece or not word
    )


def _for_sh(word: str) -> str:
    return _in_pieces(
        word,
        lambda text: "'" + text.replace("'", r"'\''") + "'",
        lambda data: "$'" + "".join(f"\\{byte:03o}" for byte in data) + "'",
    )


def _for_fish(word: str) -> str:
    return _in_pieces(
        word,
        lambda text: "'" + re.sub(r"['\\]", r"\\\g<0>", text) + "'",
        lambda data: "".join(f"\\X{byte:02x}" for byte in data),
    )


def _for_powershell(word: str) -> str:
    if _PLAIN_WORD.fullmatch(word.replace("\\", "/")):
        return word
    # It takes typographic quotes for quotes too.
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"


def _for_cmd(word: str) -> str:
    """cmd expands %NAME% even between quotes, so the quotes are made part of every such name."""
    if _PLAIN_WORD.fullmatch(word.replace("\\", "/")):
        return word
    # The program takes backslashes before a quote in pairs.
    pieces = (re.sub(r'\\+(?="|\Z)', r"\g<0>\g<0>", piece) for piece in word.split("%"))
    return "%".join(piece and '"' + piece.replace('"', '""') + '"' for piece in pieces) or '""'


SHELLS = {"sh": _for_sh, "fish": _for_fish, "PowerShell": _for_powershell, "cmd": _for_cmd}
