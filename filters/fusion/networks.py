"""The shipped networks, and which of them restores a picture."""

import functools
import hashlib
from pathlib import Path

from vidsr.analysis.damage import Damage

WEIGHTS = Path(__file__).with_name("weights")
_COARSE_QUANTISER = 3.0


@functools.cache
def weights_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(WEIGHTS.glob("*.npz"), key=lambda path: path.name):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def network_path(preset: str, kind: str, damage: Damage) -> Path:
    """Return the weights for the `kind` frames, fields or colour."""
    if kind == "colour" and preset == "best":
        preset = "default"
    if damage.tape:
        return WEIGHTS / f"{preset}-{kind}-tape.npz"
    coarse = kind == "frames" and preset != "best" and damage.quantiser >= _COARSE_QUANTISER
    return WEIGHTS / f"{preset}-{kind}{'-coarse' if coarse else ''}.npz"
