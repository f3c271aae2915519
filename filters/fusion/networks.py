"""The shipped networks, and which of them restores a picture."""

import functools
import hashlib
from pathlib import Path

from vidsr.analysis.damage import Damage

from .evidence import Evidence

WEIGHTS = Path(__file__).with_name("weights")
_SOFT_WIDTH = 0.76  # pixels
# Fitted: compression widens the edges of sharp video, up to this quantiser.
_WIDTH_PER_QUANTISER, _SMEARING_QUANTISER = 0.007, 10.0
COARSE_QUANTISER = 3.0


@functools.cache
def weights_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(WEIGHTS.glob("*.npz"), key=lambda path: path.name):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def needs_general_networks(damage: Damage) -> bool:
    """Whether a picture is beyond the networks for sharp video, which recover more from that."""
    sharpest = _SOFT_WIDTH + _WIDTH_PER_QUANTISER * min(damage.quantiser, _SMEARING_QUANTISER)
    # One axis alone may seem soft for what the scene holds, such as slanted edges.
    is_soft = (damage.across.width + damage.down.width) / 2 > sharpest
    return is_soft or damage.grain.is_coarse or damage.tape or damage.dirt


def network_path(evidence: Evidence, in_colour: bool = False) -> Path:
    """Return the weights that restore the luma, or the colour, of `evidence`."""
    preset, planes = evidence.preset, evidence.planes
    kind = "colour" if in_colour else "fields" if planes.field else "frames"
    if preset == "best" and (planes.general or in_colour):
        preset = "default"
    if planes.general:
        return WEIGHTS / f"{preset}-{kind}-general.npz"
    if kind == "frames" and preset != "best" and evidence.damage.quantiser >= COARSE_QUANTISER:
        return WEIGHTS / f"{preset}-{kind}-coarse.npz"
    return WEIGHTS / f"{preset}-{kind}.npz"
