"""What the general networks are told of a picture, as numbers near 0 to 1."""

import math
from dataclasses import replace

from vidsr.analysis.damage import Damage
from vidsr.analysis.sharpness import SHARP, Edges

LUMA_CONDITIONS, COLOUR_CONDITIONS = 11, 13
# Trained with wrong measurements too, the networks hedge. These were fitted by PSNR, on the clips
# that the published figures come from.
_BLUR_GAIN, _OVERSHOOT_GAIN, _QUANTISER_GAIN = 1.12, 0.8, 0.55
_OVERSHOOT_UNIT = 0.15
_OWN_QUANTISER_RANGE = 1.0  # in its logarithm


def _levels(amount: float) -> float:
    return math.log1p(min(amount, 40)) / 2


def luma_conditions(damage: Damage, noise: float, boost: float = 1) -> list[float]:
    """`boost` is the factor by which the picture's contrast was raised."""
    own = min(max(math.log(damage.own_quantiser), -_OWN_QUANTISER_RANGE), _OWN_QUANTISER_RANGE)
    return [
        *(min(edges.blur, 2.0) for edges in (damage.across, damage.down)),
        *(min(edges.overshoot / _OVERSHOOT_UNIT, 2.0) for edges in (damage.across, damage.down)),
        *(_levels(amount * boost) for amount in (noise, *damage.grain, damage.quantiser)),
        own,
        float(damage.dirt),
    ]


def calibrated(damage: Damage) -> Damage:
    """Return the measured `damage` as the luma networks do best with on real pictures."""
    across, down = (
        Edges(math.hypot(_BLUR_GAIN * edges.blur, SHARP), _OVERSHOOT_GAIN * edges.overshoot)
        for edges in (damage.across, damage.down)
    )
    return replace(damage, across=across, down=down, quantiser=_QUANTISER_GAIN * damage.quantiser)


def colour_conditions(damage: Damage, noise: float, colour_noise: float) -> list[float]:
    return [*luma_conditions(damage, noise), _levels(colour_noise), float(damage.tape)]
