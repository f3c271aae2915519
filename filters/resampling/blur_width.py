"""The blur that goes with an enlargement."""

import math


def blur_width(zoom: float) -> float:
    """Return Krylov's σ, in output pixels."""
    return 0.4 * math.sqrt(max(zoom**2 - 1, 0))
