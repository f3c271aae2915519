"""What analysis finds in an input, once, for the whole of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.scan import Scan
    from vidsr.analysis.scan.sampling import Footage


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Plain data. A field is None where nobody looked, and stages then judge their own windows."""

    scan: Scan | None = None


def analyse(footage: Footage, settings: Settings) -> Findings:
    """Sample `footage`, and log what was found. The result is the same for any range of time."""
    # These load numpy, which `vidsr --help` should not wait for.
    from vidsr.analysis.scan import detect_scan
    from vidsr.planning import deinterlacing

    scan = detect_scan(footage, settings)
    deinterlacing.report(settings, scan)
    return Findings(scan=scan)
