"""What was found in a video and what a plan will do with it, in plain words."""

from vidsr.analysis.scan.detection import is_switched_off
from vidsr.core import values
from vidsr.core.chain import Link
from vidsr.core.frame import Format
from vidsr.core.registry import Stock
from vidsr.media.read.source import Source
from vidsr.planning.geometry import shown_margins
from vidsr.planning.planner import Plan
from vidsr.planning.scan_wording import describe_action, disagreement
from vidsr.planning.wording import damage_clauses, look_clauses, of_plan
from vidsr.settings import Selection

_TOPICS = {"scan": "Scan", "source": "Source", "edges": "Sharpness", "noise": "Noise"}
_TOPICS |= {"blocks": "Compression", "exposure": "Exposure", "cast": "Colour cast"}
_TOPICS |= {"shake": "Shake", "borders": "Borders"}
_OFFERS = {
    "exposure": ("Correct it", "levels", "auto"),
    "cast": ("Remove it", "white_balance", "auto"),
    "shake": ("Steady it", "stabilize", True),
    "borders": ("Crop them", "crop", "auto"),
}
_NO_FAULT = ("good", "none", "not measured")
_REPAIRS = {"timing": "line timing", "dropouts": "drop-outs"}


def summary(source: Source, seconds: float) -> str:
    length = values.clock(seconds, 1 if seconds < 60 else 0)
    return f"{_picture(source.format, source.rotation)}, {source.codec}, {length} long"


def found(plan: Plan, source: Source) -> list[dict[str, object]]:
    """Return the findings. One that a setting would mend comes with an offer of that setting."""
    findings, settings = plan.findings, plan.settings
    assert findings.scan and findings.borders
    sides = zip(("left", "top", "right", "bottom"), borders(plan, source), strict=True)
    edges = ", ".join(f"{pixels} pixels at the {side}" for side, pixels in sides if pixels)
    band = ", with head-switching noise" if findings.borders.head_switching else ""
    texts = {"scan": findings.scan.describe()}
    texts |= damage_clauses(settings, findings) | look_clauses(findings)
    texts["borders"] = (edges or "none") + band
    rows: list[dict[str, object]] = []
    for topic, text in texts.items():
        rows.append({"name": _TOPICS[topic], "text": text})
        if topic in _OFFERS and text not in _NO_FAULT:
            label, name, value = _OFFERS[topic]
            if not getattr(settings, name):
                rows[-1]["offer"] = {"label": label, "setting": name, "value": value}
    return rows


def notes(plan: Plan, source: Source) -> list[str]:
    """Return what the user may not expect, but for what `found` and `actions` say."""
    assert plan.findings.scan
    notices = of_plan(plan.settings, plan.findings)
    said = [*source.notes, *(each.text for each in notices if not each.is_advice)]
    warning = (
        None if is_switched_off(plan.settings) else disagreement(plan.settings, plan.findings.scan)
    )
    return [warning, *said] if warning else said


def borders(plan: Plan, source: Source) -> list[int]:
    """Return the automatic crop as `--crop` gives it: by the sides that a player shows."""
    assert plan.findings.borders
    margins = plan.findings.borders.margins
    return list(shown_margins(margins, source.rotation, source.display.mirrored))


def trim(selection: Selection) -> list[str]:
    """Say which part of the video is kept, unless all of it is."""
    if not selection.start and selection.end is None:
        return []
    start = values.clock(float(selection.start), 2) if selection.start else "the start"
    end = "the end" if selection.end is None else values.clock(float(selection.end), 2)
    return [f"Keeping only the part from {start} to {end}"]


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
    if link.name == Stock.STABILIZE:
        return "steadying the picture"
    if link.name == Stock.COLORSPACE:
        return "converting to the colours of HD"
    if link.name == Stock.PAD:
        return f"adding bars, to fill {size}" if is_resized else None
    if role == "filter" and link.traits.reframes:
        return f"running {link.name}, which gives {size}"
    return {
        "mask": "filling what the mask marks",
        "crop": f"cropping to {size}",
        "deblur": "sharpening",
        "grade": "correcting light and colour",
    }.get(role)


def _size(format: Format, rotation: int) -> str:
    return "×".join(map(str, upright(format, rotation)))


def upright(format: Format, rotation: int) -> tuple[int, int]:
    return (format.height, format.width) if rotation % 180 else (format.width, format.height)


def _picture(format: Format, rotation: int) -> str:
    return f"{_size(format, rotation)} at {round(float(format.rate), 2):g} fps"
