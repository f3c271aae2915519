"""Write the reference pages, and the types of the keywords, from the declarations in the code."""

import argparse
import importlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from vidsr.cli import SUBCOMMANDS
from vidsr.core import catalogue, registry
from vidsr.settings import commands

ROOT = Path(__file__).resolve().parent.parent
_NOTICE = "<!-- Written by scripts/write_reference.py. Change the code, then run that script. -->"
_KEYWORDS_HEAD = '''\
"""The settings as typed keywords. Written by scripts/write_reference.py: do not edit."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypedDict

from vidsr.settings.kinds import PathLike, Rate, Time
'''


def options_page() -> str:
    main = _parser("convert")
    parts = [
        "# Options",
        _NOTICE,
        "Every flag of the command. [Usage](usage.md) explains how they work together.\n"
        "Each switch has an opposite, such as `--no-overwrite`, and the last one typed counts.",
        "## vidsr",
        f"```\nusage: {main.usage}\n```",
    ]
    for group in main._action_groups:
        if rows := _flag_rows(group._group_actions, commands.CONVERT):
            title = "General" if group is main._optionals else str(group.title).capitalize()
            parts += [f"### {title}", _table(("Flag", "Meaning", "Range"), rows)]
    common = _flag_rows(main._actions, commands.CONVERT)
    for name in SUBCOMMANDS:
        parser = _parser(name)
        rows = _flag_rows(parser._actions, getattr(commands, name.upper(), {}))
        parts += [f"## vidsr {name}", " ".join((parser.description or "").split())]
        if own := [row for row in rows if row not in common]:
            parts.append(_table(("Argument", "Meaning", "Range"), own))
        if shared := [row[0].split()[0].strip("`,") for row in rows if row in common]:
            parts.append("As in a run: " + ", ".join(f"`{flag}`" for flag in shared) + ".")
    return "\n\n".join(parts) + "\n"


def stages_page() -> str:
    built_in = [name for name, point in registry.installed().items() if point.value[:6] == "vidsr."]
    parts = [
        "# Stages",
        _NOTICE,
        "The built-in stages, for [`--filters`](usage.md#chains). "
        "`vidsr filters` lists plugins too.",
    ]
    for entry in map(catalogue.describe, sorted(built_in)):
        parts += [f"## {entry.name}", entry.summary, *entry.details]
        if entry.role != "filter":
            parts.append(f"[Role](plugins.md#roles): {entry.role}.")
        rows = [
            (
                f"`{option.name}`",
                catalogue.accepted(option),
                catalogue.default(option).removeprefix("default "),
                option.help,
            )
            for option in entry.options
        ]
        if rows:
            parts.append(_table(("Option", "Values", "Default", "Meaning"), rows))
    return "\n\n".join(parts) + "\n"


def keywords_module() -> str:
    classes = [
        ("PictureKeywords(TypedDict", commands.PICTURE, {}),
        ("FileKeywords(PictureKeywords", commands.FILE, commands.PICTURE),
        ("StreamKeywords(PictureKeywords", commands.STREAM, commands.PICTURE),
        ("StillKeywords(TypedDict", commands.STILL, {}),
    ]
    text = _KEYWORDS_HEAD
    for head, accepted, inherited in classes:
        text += f"\n\nclass {head}, total=False):\n"
        for name, setting in accepted.items():
            if name not in inherited:
                text += f"    {name}: {setting.kind.annotation} | None\n"
    return text


FILES = {
    "docs/options.md": options_page,
    "docs/stages.md": stages_page,
    "vidsr/settings/keywords.py": keywords_module,
}


def _parser(command: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = importlib.import_module(f"vidsr.cli.{command}").parser()
    return parser


def _flag_rows(
    actions: Iterable[argparse.Action], accepted: commands.Accepted
) -> list[tuple[str, str, str]]:
    rows = []
    for action in actions:
        if action.help and action.help != argparse.SUPPRESS and action.dest != "help":
            value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
            spelling = f"{', '.join(action.option_strings)} {value}".strip()
            kind = accepted[action.dest].kind if action.dest in accepted else None
            limits = kind.accepted if kind and not kind.choices else ""
            rows.append((f"`{spelling}`", action.help % vars(action), limits))
    return rows


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    cells = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


if __name__ == "__main__":
    for file, text in FILES.items():
        (ROOT / file).write_text(text(), encoding="utf-8")
