from fractions import Fraction

import numpy as np
import pytest

from vidsr import SettingsError
from vidsr.core.chain import Chain, StageSpec
from vidsr.core.frame import Format, Frame
from vidsr.core.stage import Window

FORMAT = Format(width=32, height=16, matrix=1, sample_aspect=Fraction(8, 9))
LUMA = np.random.default_rng(0).integers(60, 180, (16, 32), np.uint8)
FRAME = Frame((LUMA, np.full((8, 16), 118, np.uint8), np.full((8, 16), 140, np.uint8)), Fraction(2))


def apply(filters, format=FORMAT, frame=FRAME):
    (link,) = Chain([StageSpec("ffmpeg", {"filters": filters})], format).links
    return link.output, link.stage.process(Window([frame], 0))


def test_filters_can_change_the_size_and_the_aspect():
    format, frame = apply("crop=w='min(iw,20)':h=8:x=2:y=4, transpose=cclock_flip")
    assert (format.width, format.height, format.sample_aspect) == (8, 20, Fraction(9, 8))
    np.testing.assert_array_equal(frame.luma, LUMA[4:12, 2:22].T)
    assert frame.time == FRAME.time


@pytest.mark.parametrize("bits", [8, 10])
def test_eq_follows_its_formula(bits):
    gain, kind = 1 << bits - 8, np.uint8 if bits == 8 else np.uint16
    given = FRAME.with_planes(*(plane.astype(kind) * gain for plane in FRAME.planes))
    format = Format(width=32, height=16, matrix=1, bits=bits)
    _, frame = apply("eq=1.2:-0.05:saturation=2:gamma=1.5", format, given)
    expected = 255 * (1.2 * (LUMA / 255 - 0.5) + 0.45) ** (1 / 1.5)
    np.testing.assert_allclose(frame.luma / gain, expected, atol=1)
    assert [plane[0, 0] / gain for plane in frame.planes[1:]] == [108, 152]


@pytest.mark.parametrize("full_range", [False, True])
def test_a_filter_that_works_in_rgb_keeps_the_matrix_and_the_range(full_range):
    format = Format(width=32, height=16, matrix=1, full_range=full_range)
    _, same = apply("curves=all='0/0 1/1'", format)
    for found, expected in zip(same.planes, FRAME.planes, strict=True):
        np.testing.assert_allclose(found, expected, atol=2)
    assert apply("curves=lighter", format)[1].luma.mean() > LUMA.mean() + 10


def test_a_filter_sees_the_frame_s_time():
    assert apply("hflip=enable='gt(t,1)'")[1].luma[0, 0] == LUMA[0, -1]
    assert apply("hflip=enable='gt(t,3)'")[1].luma[0, 0] == LUMA[0, 0]


@pytest.mark.parametrize(
    "filters, words",
    [
        ("curvs", "did you mean 'curves'"),
        ("crop=99:99", "too big"),
        ("hue=nosuch=1", "nosuch"),
        ("eq=gama=2", "did you mean 'gamma'"),
        ("eq=gamma=0", "cannot be"),
        ("tmix", "across frames"),
        ("hflip,,vflip", "empty filter"),
        ("[a]hflip", "plain chain"),
        ("overlay", "does not work"),
        ("testsrc", "does not work"),
    ],
)
def test_what_cannot_work_is_refused_before_the_first_frame(filters, words):
    with pytest.raises(SettingsError, match=words):
        Chain([StageSpec("ffmpeg", {"filters": filters})], FORMAT)
