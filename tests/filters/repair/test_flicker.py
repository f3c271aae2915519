import cv2
import numpy as np
import pytest
from support.scans import as_frames
from support.wear import BLACK, Deck, error, own_rows, played, processed, repaired, scene

from vidsr.filters.repair.flicker import Flicker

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
def test_real_changes_of_light_stay_in_whole_frames(light):
    steady = played(lit(LIGHTS[light]), Deck())
    assert error(repaired(steady, "flicker", None), np.float32(steady)) < 0.3


@pytest.mark.parametrize("light", LIGHTS)
def test_real_changes_of_light_stay(light):
    pictures = lit(LIGHTS[light])
    steady = played(pictures, Deck())
    truth = own_rows(steady)
    assert error(repaired(steady, "flicker"), truth) < 0.2
    worn = played(pictures, Deck(gain=0.015))
    off = (repaired(worn, "flicker") - truth).mean(axis=(1, 2))
    assert np.abs(off).max() < 3.5


def test_mottle_and_colour_flicker_are_steadied_through_repeats_and_bars_stay():
    random, truths, worn = np.random.default_rng(0), [], []
    for n, luma in enumerate(np.float32(played(lit([1] * 14), Deck()))):
        mottle = cv2.resize(
            random.normal(0, 0.04, (2, 4)), (256, 128), interpolation=cv2.INTER_CUBIC
        )
        flickering = np.float32(luma + (mottle + random.normal(0, 0.04)) * (luma - BLACK))
        luma[:, :24] = flickering[:, :24] = BLACK
        colours = [
            np.float32(128 + random.normal(0, 0.03) * (luma[::2, ::2] - BLACK)) for _ in "uv"
        ]
        truths += [luma] * (1 + n % 2)
        worn += [(flickering, *colours)] * (1 + n % 2)
    steadied = [frame.planes for frame in processed(as_frames(worn), Flicker(radius=12))]
    for plane, truth in enumerate([np.float32(truths), 128, 128]):
        before, after = (np.float32([p[plane] for p in each]) for each in (worn, steadied))
        assert error(after, truth) < error(before, truth) / 2.5
    assert np.abs(np.float32([planes[0][:, :20] for planes in steadied]) - BLACK).max() < 0.1
