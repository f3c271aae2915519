"""Choosing the stage that undoes a video's scan, and saying what it will do."""

from collections.abc import Iterator
from dataclasses import replace

from vidsr.analysis.scan.detection import DOMINANT, Scan, is_switched_off
from vidsr.analysis.scan.pulldown import TELECINE
from vidsr.core.chain import StageSpec
from vidsr.core.messages import logger
from vidsr.planning.planner import Plan
from vidsr.settings import Settings

_ORDERS = ("tff", "bff")


def deinterlacer(settings: Settings, scan: Scan | None) -> StageSpec | None:
    """Return the stage that makes the video progressive, or None if there is to be none."""
    if is_switched_off(settings):
        return None
    order = settings.deinterlace if settings.deinterlace in _ORDERS else "auto"
    options: dict[str, object] = {}
    if order != "auto":
        options["order"] = order
    if settings.film != "auto":
        options["film"] = settings.film
    if settings.single_rate:
        options["single-rate"] = True
    if settings.film == "2:2":
        options |= {"expect": "2:2", "pace": "frames"}
    elif scan and settings.film == "3:2":
        options["pace"] = "frames" if scan.soft_telecine else "film"
        if scan.soft_telecine:
            del options["film"]
        else:
            options |= _pattern(scan)
    elif scan and order == "auto":
        if not scan.judged:
            return None
        options["pace"] = _pace(scan)
        if scan.dominant:
            options["expect"] = "3:2" if scan.dominant == "film" else scan.dominant
        # Drawn things that fall can pass for fields in the few frames that the stage sees.
        if scan.is_complete and scan.counts.keys() == {"progressive"}:
            options["order"] = "progressive"
        options |= _pattern(scan)
    if scan and scan.hold > 1 and settings.film in ("auto", "off"):
        options["hold"] = float(scan.hold)
    if scan and (options.get("pace") == "film" or "hold" in options) and scan.origin:
        options["origin"] = float(scan.origin)
    return StageSpec("deinterlace", options)


def other_timings(plan: Plan) -> Iterator[Plan]:
    """Yield `plan` at each rate that the first release chose from.

    A job that was begun before its pattern was recognised has to end at the rate that it has.
    """
    origin = float(plan.findings.scan.origin) if plan.findings.scan else 0.0
    film = {"pace": "film", "pulldown": TELECINE.digits, "origin": origin}
    for timing in ({"pace": "frames"}, {"pace": "fields"}, film):
        stages = tuple(
            replace(spec, options={**spec.options, **timing})
            if spec.name == "deinterlace"
            else spec
            for spec in plan.stages
        )
        yield replace(plan, stages=stages)


def describe_action(settings: Settings, scan: Scan) -> str:
    """Say in a few words what `deinterlacer` will do."""
    spec = deinterlacer(settings, scan)
    if spec is None:
        return "not deinterlacing"
    pace = spec.options.get("pace", "fields")
    if "hold" in spec.options:
        return "removing the repeats, and deinterlacing"
    if settings.film == "2:2" or (pace == "frames" and scan.commonest == "2:2"):
        return "matching fields"
    if pace == "film":
        return "removing the repeats" if scan.repeated_frames else "restoring the film frames"
    if scan.soft_telecine and scan.verdict == "telecine" and pace != "fields":
        return "timing the film frames evenly"
    if pace == "frames":
        is_mixed = scan.verdict == "mixed"
        return "deinterlacing only what needs it" if is_mixed else "not deinterlacing"
    if pace != "fields":
        return "each section keeps its own rate"
    order = f" as {settings.deinterlace}" if settings.deinterlace in _ORDERS else ""
    return f"deinterlacing{order} to one frame a {'frame' if settings.single_rate else 'field'}"


def report(settings: Settings, scan: Scan) -> None:
    """Log what was found and what will be done: as a warning, if that belies flags or settings."""
    if is_switched_off(settings):
        return
    forced = settings.deinterlace in _ORDERS or settings.film in ("3:2", "2:2")
    claim = settings.deinterlace if settings.deinterlace in _ORDERS else scan.flagged
    line = f"scan: {scan.describe()}; {describe_action(settings, scan)}"
    if not _contradicts(scan, claim):
        logger.info(line)
    elif claim == settings.deinterlace:
        logger.warning("%s, as asked, though the picture disagrees", line)
    elif forced:
        logger.info(line)
    else:
        logger.warning("%s; the file's flags wrongly say %s", line, claim)


def _pace(scan: Scan) -> str:
    """Return the timing that suits the video, as an option of `deinterlace`."""
    if scan.soft_telecine:  # the source's rate is that of the film already
        return "auto"
    paces = {"fields": _ORDERS, "frames": ("progressive", "2:2"), "film": ("film",)}
    for pace, kinds in paces.items():
        if scan.share(*kinds) >= DOMINANT:
            return pace
    return "mixed" if scan.share(*_ORDERS) else "auto"


def _pattern(scan: Scan) -> dict[str, object]:
    options: dict[str, object] = {"expect": "progressive"} if scan.repeated_frames else {}
    if scan.lag:
        options["lag"] = scan.lag
    return options if scan.pulldown == TELECINE else options | {"pulldown": scan.pulldown.digits}


def _contradicts(scan: Scan, claim: str) -> bool:
    if not scan.counts or scan.soft_telecine or scan.partly_soft:
        return False
    if scan.verdict in ("mixed", "telecine"):
        return claim == "progressive"
    return scan.verdict != claim
