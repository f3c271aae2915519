"""What was found in a video and what a plan will do with it, in plain words."""

from vidsr.analysis.scan.detection import is_switched_off
from vidsr.core import values
from vidsr.core.chain import Link
from vidsr.core.frame import Format
from vidsr.core.registry import Stock
from vidsr.media.read.source import Source
from vidsr.planning.geometry import stored_margins
from vidsr.planning.planner import Plan
from vidsr.planning.scan_wording import describe_action, disagreement
from vidsr.planning.wording import damage_clauses

_REPAIRS = {"timing": "line timing", "dropouts": "drop-outs"}


def summary(source: Source, seconds: float) -> str:
    length = values.clock(seconds, 1 if seconds < 60 else 0)
    return f"{_picture(source.format, source.rotation)}, {source.codec}, {length} long"


def found(plan: Plan, rotation: int) -> dict[str, str]:
    findings = plan.findings
    assert findings.scan and findings.damage and findings.noise and findings.borders
    sides = zip(("left", "top", "right", "bottom"), borders(plan, rotation), strict=True)
    edges = ", ".join(f"{side} {pixels}" for side, pixels in sides if pixels) or "none"
    band = ", with head-switching noise" if findings.borders.head_switching else ""
    return {
        "Scan": findings.scan.describe(),
        "Damage": "; ".join(damage_clauses(plan.settings, findings).values()),
        "Borders": edges + band,
    }


def doubts(plan: Plan) -> list[str]:
    """Return the warnings about the scan, without the clauses that `found` and `actions` give."""
    assert plan.findings.scan
    if is_switched_off(plan.settings):
        return []
    return list(filter(None, [disagreement(plan.settings, plan.findings.scan)]))


def borders(plan: Plan, rotation: int) -> list[int]:
    """Return the automatic crop as `--crop` gives it: by the sides that a player shows."""
    assert plan.findings.borders
    turned = stored_margins(plan.findings.borders.margins, -rotation)
    return [int(str(turned[side])) for side in ("left", "top", "right", "bottom")]


def actions(plan: Plan, rotation: int, codec: str) -> list[str]:
    assert plan.findings.scan
    lines = [describe_action(plan.settings, plan.findings.scan)]
    if plan.repairs:
        lines.append(f"repairing {', '.join(_REPAIRS.get(name, name) for name in plan.repairs)}")
    before, named = plan.source, {spec.name for spec in plan.stages}
    for link in plan.chain.links:
        if link.name in named and (line := _action(link, before, rotation)):
            lines.append(line)
        before = link.output
    lines.append(f"writing {_picture(plan.output, rotation)}, as {codec}")
    return [line[0].upper() + line[1:] for line in lines]


def _action(link: Link, before: Format, rotation: int) -> str | None:
    size, role = _size(link.output, rotation), link.traits.role
    is_resized = size != _size(before, rotation)
    if role == "method" and link.traits.restores:
        enlarging = f" and enlarging to {size}" if is_resized else ""
        return f"cleaning{enlarging}, with detail from neighbouring frames"
    if role == "method":
        return f"scaling to {size} with {link.name}" if is_resized else f"running {link.name}"
    if role == "filter" and link.traits.reframes:
        return f"running {link.name}, which gives {size}"
    return {
        "mask": "filling what the mask marks",
        "crop": f"cropping to {size}",
        "deblur": "sharpening",
        "grade": "steadying the picture"
        if link.name == Stock.STABILIZE
        else "correcting light and colour",
    }.get(role)


def _size(format: Format, rotation: int) -> str:
    return "×".join(map(str, upright(format, rotation)))


def upright(format: Format, rotation: int) -> tuple[int, int]:
    return (format.height, format.width) if rotation % 180 else (format.width, format.height)


def _picture(format: Format, rotation: int) -> str:
    return f"{_size(format, rotation)} at {round(float(format.rate), 2):g} fps"
