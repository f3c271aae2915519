"""What a video is, and what a run with the same settings would do with it."""

import statistics
import threading
from fractions import Fraction
from typing import Any

from vidsr.analysis.noise import estimate_noise
from vidsr.core import messages
from vidsr.core.frame import Layout
from vidsr.jobs.job import plan_unnamed
from vidsr.media.read.source import Source
from vidsr.planning.deinterlacing import describe_action
from vidsr.planning.request import Request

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


def probe(input: str, request: Request, cancel: threading.Event | None = None) -> dict[str, Any]:
    """Return the facts that ``vidsr probe --json`` prints."""
    with Source(input, request.selection, cancel=cancel) as source:
        with messages.muted():  # the facts say all of it
            plan = plan_unnamed(source, request.picture, request.encoding)
        format, scan = source.format, plan.findings.scan
        assert scan is not None
        length = source.duration - source.start if source.duration else None
        noise = _noise(source, length or Fraction(0), by_field=scan.verdict != "progressive")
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
        "scan": scan.verdict,
        "scan_flagged": scan.flagged,
        "scan_details": scan.describe(),
        "cadence": scan.pattern,
        "film_rate": scan.film_rate and _ratio(scan.film_rate, "/"),
        "output": {
            "action": describe_action(plan.settings, scan),
            "width": plan.output.width,
            "height": plan.output.height,
            "rate": _ratio(plan.output.rate, "/"),
            "stages": [link.name for link in plan.chain.links],
            "notes": plan.notes,
        },
    }


def _noise(source: Source, length: Fraction, by_field: bool) -> float:
    """Return the median noise of samples, in 8-bit levels. Combing would count, hence fields."""
    places = (Fraction(2 * n + 1, 2 * _NOISE_SAMPLES) for n in range(_NOISE_SAMPLES))
    times = sorted({source.start + length * place for place in places})
    frames = [frame for time in times for frame in source.sample(time, 1)] or source.peek(1)
    format = source.format
    lumas = [frame.planes[format.layout is Layout.RGB][:: 1 + by_field] for frame in frames]
    return float(statistics.median(map(estimate_noise, lumas))) / 2.0 ** (format.bits - 8)


def _ratio(value: Fraction, sign: str) -> str:
    return f"{value.numerator}{sign}{value.denominator}"
