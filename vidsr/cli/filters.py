"""``vidsr filters``: every installed stage, as it describes itself."""

import shutil
import textwrap

from vidsr import StageError
from vidsr.cli import console, flags
from vidsr.core import catalogue, registry

_INDENT = 24


def parser() -> flags.Parser:
    parser = flags.Parser(
        prog="vidsr filters",
        description="List the stages that --filters can use, with their options.",
        epilog="A chain looks like this: --filters crop=left=8:right=8,fuse=scale=2,tv",
    )
    parser.add_argument("names", nargs="*", metavar="STAGE", help="describe only these, in full")
    return parser


def main(argv: list[str]) -> int:
    names = parser().parse(argv).names
    for name in names or sorted(registry.installed()):
        try:
            entry = catalogue.describe(name)
        except StageError as error:
            if names:
                raise
            console.say(f"warning: {error}")
        else:
            print(_text(entry, in_full=bool(names)), end="\n\n")
    return 0


def _text(entry: catalogue.Entry, in_full: bool) -> str:
    origin = f" [from {entry.package}]" if entry.package else ""
    lines = [_paragraph(f"{entry.name}: ", entry.summary + origin, 4)]
    if in_full:
        lines += [_paragraph("    ", paragraph, 4) for paragraph in entry.details]
    for option in entry.options:
        facts = "; ".join(filter(None, [catalogue.accepted(option), catalogue.default(option)]))
        lead = f"    {option.name} ".ljust(_INDENT)
        lines.append(_paragraph(lead, f"{option.help} ({facts})".strip(), _INDENT))
    return "\n".join(lines)


def _paragraph(lead: str, text: str, indent: int) -> str:
    width = max(shutil.get_terminal_size((100, 24)).columns, 2 * _INDENT)
    filled = textwrap.fill(text, width, initial_indent=lead, subsequent_indent=" " * indent)
    return filled or lead.rstrip(": ")
