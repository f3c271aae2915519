import numpy as np
import pytest
from support.scans import HEIGHT, WIDTH, as_frames, interlace, texture, through

from vidsr.core.chain import StageSpec
from vidsr.core.frame import Format, Layout

FLAT = np.full((HEIGHT, WIDTH), 128, np.uint8)


def cuts_in(pictures, *before):
    return [n for n, frame in enumerate(through(as_frames(pictures), *before, "cuts")) if frame.cut]


def pan(seed, step, count=8, blur=2.5):
    wide = texture(seed, WIDTH + step * count, blur=blur, low=0, high=255)
    return [wide[:, step * n : step * n + WIDTH] for n in range(count)]


def as_bytes(pictures):
    return [np.clip(np.rint(picture), 0, 255).astype(np.uint8) for picture in pictures]


@pytest.mark.parametrize("step", [0, 1, 4, 12])
def test_a_cut_between_pans_is_marked(step):
    assert cuts_in(pan(0, step) + pan(1, step) + pan(2, step)) == [8, 16]


@pytest.mark.parametrize("before, after", [(1, 5), (5, 1), (2, 2)])
def test_a_cut_next_to_an_end_is_marked(before, after):
    assert cuts_in(pan(0, 1, before) + pan(1, 1, after)) == [before]


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("period", [2, 4, 8])
def test_stripes_to_their_own_mean_is_a_cut(axis, period):
    stripes = np.where(np.indices(FLAT.shape)[axis] % period < period / 2, 28, 228)
    assert cuts_in(as_bytes([stripes] * 10) + [FLAT] * 10) == [10]


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("at", [6, 7])
def test_a_cut_is_found_at_its_field(order, at):
    frames = interlace(pan(0, 1, at) + pan(1, 1, 14 - at), order)
    assert cuts_in(frames, StageSpec("deinterlace", {"order": order})) == [at]


def test_lines_in_one_field_are_no_cuts():
    lines = FLAT.copy()
    lines[::2] = 20
    assert cuts_in([lines] * 6, StageSpec("deinterlace", {"order": "tff"})) == []


SCENE = texture(3, low=0, high=255).astype(float)
FINE = (texture(5, 3 * WIDTH, 3 * HEIGHT, blur=0.8) > 90) * 255
NOISE = np.random.default_rng(0).normal(0, 25, (10, HEIGHT, WIDTH))
ONE_SHOT = {
    "fast pan": pan(0, 30),
    "pan that starts at once": [pan(0, 12)[0]] * 4 + pan(0, 12),
    "pan drawn on threes": [picture for picture in pan(0, 8) for _ in range(3)],
    "leaps on threes": [picture for picture in pan(0, 90, 4) for _ in range(3)],
    "aliased detail": [FINE[n // 3 :: 3, n % 3 :: 3][:HEIGHT, :WIDTH] for n in range(9)],
    "noise": list(SCENE + NOISE),
    "noise alone": list(128 + NOISE),
    "fade in and out": [SCENE * gain for gain in np.r_[0, 0, 0:1:6j, 1, 1, 1:0:6j, 0, 0]],
    "dissolve": [SCENE * (1 - t) + texture(4) * t for t in np.r_[0, 0, 0:1:8j, 1, 1]],
    "flash": [SCENE + 150 * (n == 4) for n in range(9)],
    "light switched on": [SCENE * (0.5 if n < 4 else 1) for n in range(9)],
    "caption": [np.where((np.arange(HEIGHT)[:, None] > 39) & (n > 3), 0, SCENE) for n in range(9)],
}


@pytest.mark.parametrize("name", ONE_SHOT)
def test_one_shot_has_no_cuts(name):
    assert cuts_in(as_bytes(ONE_SHOT[name])) == []


def test_deep_and_float_samples_give_the_same_cuts():
    pictures = [picture.astype(np.uint16) << 2 for picture in pan(0, 1, 4) + pan(1, 1, 4)]
    format = Format(width=WIDTH, height=HEIGHT, layout=Layout.GREY, bits=10)
    for stages in (["cuts"], ["split", "cuts"]):
        marks = [frame.cut for frame in through(as_frames(pictures), *stages, format=format)]
        assert marks == [n == 4 for n in range(8)]
