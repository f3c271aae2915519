"""Choosing the stage that undoes a video's scan."""

from vidsr.analysis.scan.detection import DOMINANT, Scan, is_switched_off
from vidsr.analysis.scan.pulldown import TELECINE
from vidsr.core.chain import StageSpec
from vidsr.settings import Settings

ORDERS = ("tff", "bff")


def deinterlacer(settings: Settings, scan: Scan | None) -> StageSpec | None:
    """Return the stage that makes the video progressive, or None if there is to be none."""
    if is_switched_off(settings):
        return None
    order = settings.deinterlace if settings.deinterlace in ORDERS else "auto"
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


def _pace(scan: Scan) -> str:
    """Return the timing that suits the video, as an option of `deinterlace`."""
    if scan.soft_telecine:  # the source's rate is that of the film already
        return "auto"
    paces = {"fields": ORDERS, "frames": ("progressive", "2:2"), "film": ("film",)}
    for pace, kinds in paces.items():
        if scan.share(*kinds) >= DOMINANT:
            return pace
    return "mixed" if scan.share(*ORDERS) else "auto"


def _pattern(scan: Scan) -> dict[str, object]:
    options: dict[str, object] = {"expect": "progressive"} if scan.repeated_frames else {}
    if scan.lag:
        options["lag"] = scan.lag
    return options if scan.pulldown == TELECINE else options | {"pulldown": scan.pulldown.digits}
