import numpy as np
import pytest
from support.wear import BLACK, Deck, error, own_rows, played, repaired, scene

WORN = Deck(gain=0.025, level=1.5)


def lit(gains, pan=(1.5, 0.5)):
    return [
        BLACK + gain * (p - BLACK) for gain, p in zip(gains, scene(len(gains), pan), strict=True)
    ]


@pytest.mark.parametrize("first", [0, 1, None])
def test_gain_and_level_are_steadied(first):
    pictures = lit([1] * 24)
    worn, truth = played(pictures, WORN), own_rows(played(pictures, Deck()), first)
    assert error(repaired(worn, "flicker", first), truth) < error(own_rows(worn, first), truth) / 4


LIGHTS = {
    "fade": np.interp(np.arange(30), [8, 22], [1, 0.3]),
    "flash": [0.6] * 12 + [1.1] + [0.6] * 12,
    "lamp": [0.5] * 12 + [1] * 12,
}


@pytest.mark.parametrize("light", LIGHTS)
def test_real_changes_of_light_stay(light):
    pictures = lit(LIGHTS[light])
    steady = played(pictures, Deck())
    truth = own_rows(steady)
    assert error(repaired(steady, "flicker"), truth) < 0.2
    worn = played(pictures, Deck(gain=0.015))
    off = (repaired(worn, "flicker") - truth).mean(axis=(1, 2))
    assert np.abs(off).max() < 3.5
