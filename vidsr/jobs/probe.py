"""What a video is, and what a run with the same settings would do with it."""

import threading
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from vidsr.core import messages
from vidsr.jobs import contents
from vidsr.jobs.job import plan_unnamed
from vidsr.jobs.provenance import Provenance
from vidsr.media.read.source import Source
from vidsr.planning.examining import analyse
from vidsr.planning.geometry import shown_margins
from vidsr.planning.request import Request
from vidsr.planning.scan_wording import describe_action
from vidsr.planning.wording import damage_clauses, look_clauses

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
            findings = analyse(source, request.picture, in_full=True)
            plan = plan_unnamed(source, request.picture, request.encoding, findings)
        format, scan = source.format, findings.scan
        damage, noise, borders = findings.damage, findings.noise, findings.borders
        assert scan and damage and noise and borders
        made = Provenance.from_tags(source.container.metadata)
        length = source.duration - source.start if source.duration else None
    stored = borders.margins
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
        "noise": noise.luma,
        "colour_noise": noise.colour,
        "streaky_noise": noise.streaky,
        "source": findings.source,
        "blur": {"across": round(damage.across.blur, 2), "down": round(damage.down.blur, 2)},
        "overshoot": {"across": damage.across.overshoot, "down": damage.down.overshoot},
        "grain": damage.grain._asdict(),
        "native_size": damage.native_size and list(damage.native_size[::-1]),
        "look": findings.look and asdict(findings.look),
        "words": damage_clauses(plan.settings, findings) | look_clauses(findings),
        "colour_delay": damage.colour_delay,
        "colour_droop": damage.colour_droop,
        "quantiser": damage.quantiser or None,
        "block_grid": None if damage.grid_x is None else {"x": damage.grid_x, "y": damage.grid_y},
        "wear": findings.wear and {key: round(n, 4) for key, n in asdict(findings.wear).items()},
        "repairs": plan.repairs,
        "crop": list(shown_margins(stored, source.rotation, source.display.mirrored)),
        "head_switching": borders.head_switching,
        "scan": scan.verdict,
        "scan_flagged": scan.flagged,
        "scan_details": scan.describe(),
        "cadence": scan.pattern,
        "film_rate": scan.film_rate and _ratio(scan.film_rate, "/"),
        "made_by": made and asdict(made),
        "titles": contents.titles(source),
        "output": {
            "action": describe_action(plan.settings, scan),
            "width": plan.output.width,
            "height": plan.output.height,
            "rate": _ratio(plan.output.rate, "/"),
            "stages": [link.name for link in plan.chain.links],
            "notes": [*source.notes, *source.input.warnings, *plan.notes],
        },
    }


def _ratio(value: Fraction, sign: str) -> str:
    return f"{value.numerator}{sign}{value.denominator}"
