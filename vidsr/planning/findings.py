"""What analysis finds in an input, once, for the whole of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.scan import Survey
    from vidsr.analysis.scan.surveying import Footage


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Plain data. A field is None where nobody looked, and stages then judge their own windows."""

    scan: Survey | None = None


def analyse(footage: Footage, settings: Settings) -> Findings:
    """Sample `footage`, and log what was found. The result is the same for any range of time."""
    from vidsr.analysis import scan  # loads numpy, which `vidsr --help` should not wait for

    return Findings(scan=scan.survey(footage, settings))
