"""``vidsr probe``: what a video is, and what vidsr would do with it."""

import json
import statistics
from fractions import Fraction
from typing import Any

from vidsr.cli import console, flags, process
from vidsr.core import values
from vidsr.core.frame import Format, Frame, Layout
from vidsr.settings import Selection, Settings

_READING = ("stream", "input_rate", "input_range")
_NOISE_SAMPLES = 5
# Codes of H.273, by FFmpeg's names for them.
_SHARED_NAMES = {1: "bt709", 5: "bt470bg", 6: "smpte170m", 7: "smpte240m"}
_COLOUR_NAMES = {
    "matrix": _SHARED_NAMES | {0: "rgb", 4: "fcc", 8: "ycgco", 9: "bt2020nc", 10: "bt2020c"},
    "primaries": _SHARED_NAMES | {4: "bt470m", 9: "bt2020", 11: "smpte431", 12: "smpte432"},
    "transfer": _SHARED_NAMES
    | {4: "bt470m", 8: "linear", 13: "iec61966-2-1", 14: "bt2020-10", 15: "bt2020-12"}
    | {16: "smpte2084", 18: "arib-std-b67"},
}


def parser() -> flags.Parser:
    parser = flags.Parser(
        prog="vidsr probe",
        description="Report a video's size, rate, aspect, colour, noise and scan type, "
        "and what vidsr would do with it, given the same flags.",
    )
    parser.add_argument("input", metavar="IN", help="the video")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    flags.add(parser, *flags.PICTURE, *_READING)
    return parser


def main(argv: list[str]) -> int:
    arguments = parser().parse(argv)
    settings = Settings(**flags.given(arguments, flags.PICTURE))
    facts = _facts(arguments.input, settings, Selection(**flags.given(arguments, _READING)))
    print(json.dumps(facts, indent=2) if arguments.json else _text(facts))
    return 0


def _facts(path: str, settings: Settings, selection: Selection) -> dict[str, Any]:
    from vidsr.analysis import scan
    from vidsr.media.read.source import Source
    from vidsr.planning import recipe

    recipe.check(settings)
    with Source(path, selection, cancel=process.cancel) as source:
        format, survey = source.format, scan.examine(source, settings)
        length = source.duration - source.start if source.duration else None
        places = (Fraction(2 * n + 1, 2 * _NOISE_SAMPLES) for n in range(_NOISE_SAMPLES))
        times = {source.start + (length or 0) * place for place in places}
        frames = [frame for time in sorted(times) for frame in source.sample(time, 1)]
        noise = _noise(frames or source.peek(1), format, by_field=survey.scan != "progressive")
    chain = recipe.build_chain(settings, format, survey, rotation=source.rotation)
    colour = {key: names.get(getattr(format, key)) for key, names in _COLOUR_NAMES.items()}
    return {
        "file": source.name,
        "codec": source.codec,
        "pixel_format": source.pixel_format,
        "width": format.width,
        "height": format.height,
        "rotation": source.rotation,
        "rate": _ratio(format.rate, "/"),
        "duration": None if length is None else round(float(length), 3),
        "sample_aspect": _ratio(format.sample_aspect, ":"),
        "display_aspect": _ratio(format.sample_aspect * format.width / format.height, ":"),
        "bits": format.bits,
        "range": "full" if format.full_range else "limited",
        **colour,
        "matrix_guessed": source.matrix_guessed,
        "noise": round(noise, 2),
        "scan": survey.scan,
        "scan_flagged": survey.flagged,
        "scan_details": survey.describe(),
        "output": {
            "action": scan.plan(settings, survey),
            "width": chain.output.width,
            "height": chain.output.height,
            "rate": _ratio(chain.output.rate, "/"),
            "stages": [link.name for link in chain.links],
        },
    }


def _noise(frames: list[Frame], format: Format, by_field: bool) -> float:
    """Return the median noise of `frames` in 8-bit levels. Combing would count, hence fields."""
    # mypy knows that folder only as `filters`.
    from vidsr.analysis import noise

    lumas = [frame.planes[format.layout is Layout.RGB][:: 1 + by_field] for frame in frames]
    return float(statistics.median(map(noise.estimate_noise, lumas))) / 2.0 ** (format.bits - 8)


def _ratio(value: Fraction, sign: str) -> str:
    return f"{value.numerator}{sign}{value.denominator}"


def _per_second(rate: str) -> str:
    return f"{round(float(Fraction(rate)), 3):g} frames a second"


def _text(facts: dict[str, Any]) -> str:
    output = facts["output"]
    turned = f", shown turned by {facts['rotation']} degrees" if facts["rotation"] else ""
    length = "" if facts["duration"] is None else f", {values.clock(facts['duration'], 2)} long"
    matrix = f"{facts['matrix'] or 'unknown'}{' (guessed)' * facts['matrix_guessed']}"
    tags = ", ".join(f"{key} {facts[key] or 'unknown'}" for key in ("primaries", "transfer"))
    rows = {
        "file": facts["file"],
        "picture": f"{facts['width']}x{facts['height']} {facts['pixel_format']}, "
        f"{facts['codec']}{turned}",
        "rate": _per_second(facts["rate"]) + length,
        "aspect": f"{facts['display_aspect']}, with pixels of {facts['sample_aspect']}",
        "colour": f"{facts['bits']} bits, {facts['range']} range, matrix {matrix}, {tags}",
        "noise": f"{facts['noise']:.1f} levels of 255",
        "scan": f"{facts['scan_details']}; flagged {facts['scan_flagged']}",
        "action": output["action"],
        "output": f"{output['width']}x{output['height']}, {_per_second(output['rate'])}",
        "stages": ", ".join(output["stages"]) or "none",
    }
    return "\n".join(f"{name:9}{console.printable(text)}" for name, text in rows.items())
