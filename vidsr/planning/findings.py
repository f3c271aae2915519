"""What analysis found in an input, once, for the whole of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vidsr.analysis.borders import Borders
    from vidsr.analysis.damage import Damage
    from vidsr.analysis.look import Look
    from vidsr.analysis.noise import Noise
    from vidsr.analysis.scan import Scan
    from vidsr.analysis.wear import Wear


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Plain data. A field is None where nobody looked, and stages then judge their own windows."""

    scan: Scan | None = None
    damage: Damage | None = None
    noise: Noise | None = None
    """To report. Fusion measures each frame's own."""
    wear: Wear | None = None
    borders: Borders | None = None
    look: Look | None = None
    source: str = "digital"
    """Or "tape" or "film"."""
