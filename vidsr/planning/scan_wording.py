"""Words for what is done about a video's scan. `wording` makes notices of them."""

from vidsr.analysis.scan.detection import Scan
from vidsr.planning.deinterlacing import ORDERS, deinterlacer
from vidsr.settings import Settings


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
    order = f" as {settings.deinterlace}" if settings.deinterlace in ORDERS else ""
    return f"deinterlacing{order} to one frame a {'frame' if settings.single_rate else 'field'}"


def disagreement(settings: Settings, scan: Scan) -> str | None:
    """Say so if the picture belies the flags or the settings."""
    claim = settings.deinterlace if settings.deinterlace in ORDERS else scan.flagged
    if not _contradicts(scan, claim):
        return None
    if claim == settings.deinterlace:
        return f"{describe_action(settings, scan)}, as asked, though the picture disagrees"
    if settings.film in ("3:2", "2:2"):
        return None
    return f"the file's flags wrongly say {claim}"


def _contradicts(scan: Scan, claim: str) -> bool:
    if not scan.counts or scan.soft_telecine or scan.partly_soft:
        return False
    if scan.verdict in ("mixed", "telecine"):
        return claim == "progressive"
    return scan.verdict != claim
