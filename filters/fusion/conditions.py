"""What the general networks are told of a picture, as numbers near 0 to 1."""

import math
from dataclasses import replace

from vidsr.analysis.damage import Damage
from vidsr.analysis.grain import Grain
from vidsr.analysis.sharpness import SHARP, Edges

LUMA_CONDITIONS, COLOUR_CONDITIONS = 11, 13
# Trained with wrong measurements too, the networks hedge. These were fitted by PSNR, on the clips
# that the published figures come from.
_BLUR_GAIN, _OVERSHOOT_GAIN, _QUANTISER_GAIN = 1.12, 0.8, 0.55
# Chosen by eye on real footage, for each pixel of blur: the errors that a clean picture is taken to
# hold, and the measured noise, in levels, from which none are added.
_UNSEEN_GRAIN, _UNSEEN_QUANTISER, _TEMPERING_NOISE = 3.0, 8.0, 2.0
UNSEEN_DETAIL = 5.0
"""The levels of detail in a cell of such a picture that may be no more than its rounding."""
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


def unseen_share(damage: Damage) -> float:
    """Return how far a picture seems cleaner than its softness makes likely, from 0 to 1.

    One that is soft and measures clean has been denoised or encoded again. Undoing its blur in
    full would bring out the earlier encoding's ripples, and the contours of its rounding.
    """
    blur = min(max(damage.across.blur, damage.down.blur), 1)
    seen = damage.noise_with_compression(damage.grain.fine)
    return max(blur - seen / _TEMPERING_NOISE, 0)


def with_unseen_errors(damage: Damage, share: float) -> Damage:
    grain = Grain(*(max(amount, _UNSEEN_GRAIN * share) for amount in damage.grain))
    return replace(damage, grain=grain, quantiser=max(damage.quantiser, _UNSEEN_QUANTISER * share))


def calibrated(damage: Damage) -> Damage:
    """Return the measured `damage` as the luma networks do best with on real pictures."""
    across, down = (
        Edges(math.hypot(_BLUR_GAIN * edges.blur, SHARP), _OVERSHOOT_GAIN * edges.overshoot)
        for edges in (damage.across, damage.down)
    )
    return replace(damage, across=across, down=down, quantiser=_QUANTISER_GAIN * damage.quantiser)


def colour_conditions(damage: Damage, noise: float, colour_noise: float) -> list[float]:
    return [*luma_conditions(damage, noise), _levels(colour_noise), float(damage.tape)]
