"""What the default method does to colour."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.colours import (
    FORMATS,
    colour_error,
    off_tape,
    processed,
    scene,
    stored,
    with_colour_noise,
)
from support.scans import as_frames, through
from support.shots import stage

from vidsr.core.frame import Format, Siting

PLAIN = stage("learned", chroma="interpolate")
YUV = FORMATS["420"]


def errors(pictures, truths, format, method="fuse", deblur="learned", **how):
    """Return the error of the restored colour, and that of the interpolated."""
    return [
        colour_error(processed(pictures, format, method, last, **how), truths, format)
        for last in (deblur, PLAIN)
    ]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("fields", [False, True])
def test_colour_noise_is_removed(name, fields):
    truths = scene(8)
    found, plain = errors(with_colour_noise(truths, 6), truths, FORMATS[name], fields=fields)
    assert found < 0.7 * plain


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("preset", ["fast", "default"])
def test_enlarged_colour_is_sharper_than_interpolated(name, preset):
    method = stage("fuse", scale=2, preset=preset)
    found, plain = errors(scene(6), scene(6, 2), FORMATS[name], method)
    assert found < 0.99 * plain


@pytest.mark.parametrize("name", ["422", "444", "rgb"])
def test_noise_that_is_finer_than_the_networks_grid_is_removed_too(name):
    random, truths = np.random.default_rng(0), scene(6)
    pictures = [[y, *(colour + random.normal(0, 6, (2, *y.shape)))] for y, *colour in truths]
    found, plain = errors(pictures, truths, FORMATS[name])
    assert found < 0.65 * plain


@pytest.mark.parametrize("name", FORMATS)
def test_clean_colour_stays_as_it_is(name):
    truths = scene(6)
    assert errors(truths, truths, FORMATS[name])[0] < 0.5


@pytest.mark.parametrize("name", ["420", "422", "rgb"])
@pytest.mark.parametrize("fields", [False, True])
def test_a_tapes_colour_is_moved_back_and_sharpened(name, fields):
    truths, method = scene(8), stage("fuse", tape=True, colour_delay=4)
    found, plain = errors(off_tape(truths), truths, FORMATS[name], method, fields=fields)
    assert found < 0.55 * plain


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("tape", [False, True])
def test_grey_stays_grey(name, tape):
    format, grey = FORMATS[name], off_tape(scene(4), grey=True)
    for planes in processed(grey, format, stage("fuse", scale=2, tape=tape), "learned"):
        if name == "rgb":
            assert_array_equal(planes[1:], [planes[0]] * 2)
        else:
            assert_array_equal(planes[1:], 128 << format.bits - 8)


@pytest.mark.parametrize("tape", [False, True])
def test_flat_colours_keep_their_values(tape):
    pictures = scene(4)
    for _, u, v in pictures:
        u[:, :48], u[:, 48:], v[:, :48], v[:, 48:] = 90, 200, 240, 40
    for _, u, v in processed(pictures, YUV, stage("fuse", tape=tape, quantiser=8), "learned"):
        assert_array_equal([u[:, :14], u[:, -14:]], np.full((2, 32, 14), [[[90]], [[200]]]))
        assert_array_equal([v[:, :14], v[:, -14:]], np.full((2, 32, 14), [[[240]], [[40]]]))


@pytest.mark.parametrize("fields", [False, True])
def test_a_small_coloured_thing_keeps_its_colour_and_leaves_no_trail(fields):
    pictures = [[y, u * 0 + 128, v * 0 + 128] for y, u, v in scene(8)]
    for n, (_, _, v) in enumerate(pictures):  # as bright as its ground, so luma cannot follow it
        v[28:36, 8 + 10 * n : 16 + 10 * n] = 190
    results = processed(with_colour_noise(pictures, 3), YUV, "fuse", "learned", fields=fields)
    for n, (_, _, v) in list(enumerate(results))[2:6]:
        assert v[15:17, 5 + 5 * n : 7 + 5 * n].mean() > 172
        assert v[14:18, : 5 * n + 2].max() < 140


@pytest.mark.parametrize("name", ["420", "444"])
def test_denoise_and_sharpen_govern_colour_too(name):
    format, pictures = FORMATS[name], with_colour_noise(scene(5), 5)
    for last in (stage("learned", denoise=0), *[stage("learned", strength=0)] * (name == "420")):
        for planes, picture in zip(
            processed(pictures, format, "fuse", last), pictures, strict=True
        ):
            assert_allclose(planes[1:], stored(picture, format)[1:], atol=1)


def test_still_fields_keep_their_colour_exactly():
    pictures = scene(1) * 6
    for planes in processed(pictures, YUV, "fuse", "learned", fields=True):
        assert_array_equal(planes[1:], stored(pictures[0], YUV)[1:])


@pytest.mark.parametrize("siting", list(Siting))
@pytest.mark.parametrize("scale", [1, 1.5, 2, 3])
def test_restored_colour_keeps_its_siting(siting, scale):
    def slope(side):
        x, y = ((2 * np.arange(side // 2) + 0.5 + place) / side for place in siting.value)
        return 256 * (20 + 150 * x + 70 * y[:, None])

    planes = np.zeros((48, 48), np.uint16), *[slope(48).astype(np.uint16)] * 2
    format = Format(width=48, height=48, bits=16, siting=siting)
    chain = stage("fuse", scale=scale), stage("learned", strength=0)
    (out,) = through(as_frames([planes]), *chain, format=format)
    assert abs((out.planes[1] - slope(round(48 * scale)))[6:-6, 6:-6].mean()) < 0.05 * 256


@settings(derandomize=True, deadline=None, max_examples=50)
@given(
    size=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    subsampling=st.sampled_from([(2, 2), (2, 1), (4, 1), (1, 1), (4, 4), (1, 2)]),
    scale=st.sampled_from([1, 1.3, 2, 4]),
    preset=st.sampled_from(["fast", "best"]),
    switches=st.tuples(*[st.booleans()] * 4),
)
def test_any_size_and_format_keeps_its_colour(size, subsampling, scale, preset, switches):
    fields, tape, alpha, grain = switches
    offers = frozenset({"fields"} if fields else ())
    format = Format(
        width=size[0], height=size[1], subsampling=subsampling, alpha=alpha, offers=offers
    )
    random = np.random.default_rng(0)
    levels = list(zip(format.plane_shapes(), (100, 60, 200, 30), strict=False))
    frames = as_frames(
        [tuple(random.integers(n, n + 3, s, "u1") for s, n in levels) for _ in range(3)]
    )
    frames = [replace(frame, parity=n % 2 if fields else None) for n, frame in enumerate(frames)]
    method = stage("fuse", scale=scale, preset=preset, tape=tape, colour_delay=2.5 * tape)
    for frame in through(
        frames, method, stage("learned", denoise=0.5 if grain else 1), format=format
    ):
        for plane, (_, level) in zip(frame.planes, levels, strict=True):
            assert_allclose(plane, level + 1, atol=8)


def test_colour_that_an_earlier_stage_left_small_is_restored_too():
    chain = stage("lanczos", scale=2), "fuse", "learned"
    truths = scene(4, 2)
    found = colour_error(processed(scene(4), YUV, *chain), truths, YUV)
    assert found < 1.1 * colour_error(processed(scene(4), YUV, chain[0]), truths, YUV)
