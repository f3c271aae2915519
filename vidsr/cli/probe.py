"""``vidsr probe``: what a video is, and what vidsr would do with it."""

import json
import sys
from fractions import Fraction
from typing import Any

from vidsr.cli import console, flags, meter, process
from vidsr.core import values
from vidsr.planning.request import validate
from vidsr.settings import commands


def parser() -> flags.Parser:
    parser = flags.Parser(
        prog="vidsr probe",
        description="Report a video's size, rate, aspect, colour, damage and scan type, "
        "and what vidsr would do with it, given the same flags.",
    )
    parser.add_argument("input", metavar="IN", help="the video")
    flags.add(parser, {**commands.PROBE, **commands.pick("recordings", "json")})
    return parser


def main(argv: list[str]) -> int:
    arguments = parser().parse(argv)
    request = validate(flags.given(arguments, commands.PROBE), commands.PROBE)

    from vidsr.jobs.probe import probe

    found: dict[str, Any] = {}
    if arguments.recordings:
        from vidsr.jobs.contents import recordings

        style = "bar" if sys.stderr is not None and sys.stderr.isatty() else "none"
        with meter.showing(style, arguments.input, "") as progress:
            found = recordings(arguments.input, request.selection, progress, process.cancel)
    facts = probe(arguments.input, request, process.cancel) | found
    print(json.dumps(facts, indent=2) if arguments.json else _text(facts))
    return 0


def _per_second(rate: str) -> str:
    return f"{round(float(Fraction(rate)), 3):g} frames a second"


def _borders(facts: dict[str, Any]) -> str:
    if not any(facts["crop"]):
        return "none"
    band = ", with a head-switching band" if facts["head_switching"] else ""
    return f"--crop {','.join(map(str, facts['crop']))}{band}"


def _contents(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the rows for a disc's titles, and for recordings and blanks in their order."""

    def span(each: dict[str, Any]) -> str:
        return f"{values.clock(each['start'], 2)} to {values.clock(each['end'], 2)}"

    rows = []
    for title in facts.get("titles", ()):
        chapters = f", {count} chapters" if (count := len(title["chapters"])) > 1 else ""
        mark = " (described above)" if title["selected"] else ""
        rows.append((f"title {title['number']}", values.clock(title["duration"]) + chapters + mark))
    timed = [(b["start"], "blank", f"{span(b)}, {b['kind']}") for b in facts.get("blanks", ())]
    for number, each in enumerate(facts.get("recordings", ()), 1):
        date = f", recorded {each['recorded'].replace('T', ' ')}" if each["recorded"] else ""
        text = f"{span(each)}, {each['width']}x{each['height']}{date}"
        timed.append((each["start"], f"rec. {number}", text))
    return rows + [(name, text) for _, name, text in sorted(timed)]


def _text(facts: dict[str, Any]) -> str:
    output = facts["output"]
    turned = f", shown turned by {facts['rotation']} degrees" if facts["rotation"] else ""
    length = "" if facts["duration"] is None else f", {values.clock(facts['duration'], 2)} long"
    matrix = f"{facts['matrix'] or 'unknown'}{' (guessed)' if facts['matrix_guessed'] else ''}"
    tags = ", ".join(f"{key} {facts[key] or 'unknown'}" for key in ("primaries", "transfer"))
    made = facts["made_by"]
    made_by = {"made by": f"vidsr {made['version']}, with {made['settings']}"} if made else {}
    rows = {
        "file": facts["file"],
        **made_by,
        "picture": f"{facts['width']}x{facts['height']} {facts['pixel_format']}, "
        f"{facts['codec']}{turned}",
        "rate": _per_second(facts["rate"]) + length,
        "aspect": f"{facts['display_aspect']}, with pixels of {facts['sample_aspect']}",
        "colour": f"{facts['bits']} bits, {facts['range']} range, matrix {matrix}, {tags}",
        **facts["words"],
        "repairs": ", ".join(facts["repairs"]) or "none",
        "borders": _borders(facts),
        "scan": f"{facts['scan_details']}; flagged {facts['scan_flagged']}",
        "action": output["action"],
        "output": f"{output['width']}x{output['height']}, {_per_second(output['rate'])}",
        "stages": ", ".join(output["stages"]) or "none",
    }
    lines = [*rows.items(), *(("note", note) for note in output["notes"]), *_contents(facts)]
    return "\n".join(f"{name:9}{console.printable(text)}" for name, text in lines)
