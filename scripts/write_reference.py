"""Write docs/options.md and docs/stages.md from the declarations in the code."""

import argparse
import importlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from vidsr.cli import SUBCOMMANDS
from vidsr.core import catalogue, registry

DOCS = Path(__file__).resolve().parent.parent / "docs"
_NOTICE = "<!-- Written by scripts/write_reference.py. Change the code, then run that script. -->"


def options_page() -> str:
    main = _parser("convert")
    parts = [
        "# Options",
        _NOTICE,
        "Every flag of the command. [Usage](usage.md) explains how they work together.",
        "## vidsr",
        f"```\nusage: {main.usage}\n```",
    ]
    for group in main._action_groups:
        if rows := _flag_rows(group._group_actions):
            title = "General" if group is main._optionals else str(group.title).capitalize()
            parts += [f"### {title}", _table(("Flag", "Meaning"), rows)]
    common = _flag_rows(main._actions)
    for name in SUBCOMMANDS:
        parser = _parser(name)
        rows = _flag_rows(parser._actions)
        parts += [f"## vidsr {name}", " ".join((parser.description or "").split())]
        if own := [row for row in rows if row not in common]:
            parts.append(_table(("Argument", "Meaning"), own))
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


PAGES = {"options.md": options_page, "stages.md": stages_page}


def _parser(command: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = importlib.import_module(f"vidsr.cli.{command}").parser()
    return parser


def _flag_rows(actions: Iterable[argparse.Action]) -> list[tuple[str, str]]:
    rows = []
    for action in actions:
        if action.help and action.help != argparse.SUPPRESS and action.dest != "help":
            value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
            spelling = f"{', '.join(action.option_strings)} {value}".strip()
            rows.append((f"`{spelling}`", action.help % vars(action)))
    return rows


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    cells = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), encoding="utf-8")
