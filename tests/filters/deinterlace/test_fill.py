from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.scans import GREY, as_frames, interlace, moment, moment_of, texture, through

from vidsr.core.chain import StageSpec
from vidsr.core.frame import Format, Layout
from vidsr.filters.deinterlace.kernels import missing_rows as kernel

TFF = StageSpec("deinterlace", {"order": "tff"})


def interpolate_reference(own, before, after, earlier, later, parity):
    def rows(field, shift):
        return field[np.clip(np.arange(len(before)) + shift, 0, len(field) - 1)].astype(float)

    def across(squares):
        padded = np.pad(squares, ((0, 0), (1, 1)), mode="edge")
        return padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]

    up2, up, down, down2 = (rows(own, n - parity) for n in (-1, 0, 1, 2))
    woven = (before.astype(float) + after) / 2
    step = (up + down) / 2 + kernel.CUBIC * (up + down - up2 - down2) - woven
    detail = 2 * woven - rows(woven, -1) - rows(woven, 1)
    change = sum(rows(own - other, n - parity) ** 2 for other in (earlier, later) for n in (0, 1))
    moved = across(kernel.OWN_CHANGE * change + (before - after) ** 2)
    sharp = across((up - down) ** 2)
    apart = across(step**2)
    width, height = kernel.AREA
    changes = (before - after) ** 2
    changes[: len(own)] += ((own - earlier) ** 2 + (own - later) ** 2)[: len(changes)]
    padded = np.pad(changes.astype(float), ((height // 2,) * 2, (width // 2,) * 2), "reflect")
    nearby = np.lib.stride_tricks.sliding_window_view(padded, (height, width)).mean((2, 3))
    stripes = np.maximum(apart - sharp - 3 * detail**2, 0)
    moved += kernel.COMB * np.minimum(stripes, kernel.NEARBY * nearby)
    step_with_detail = step + kernel.DETAIL * detail * sharp / (
        sharp + kernel.DETAIL_DOUBT * moved + kernel.TINY
    )
    doubt = np.maximum(1 - moved / (apart + kernel.EDGE_DOUBT * sharp + kernel.TINY), 0)
    share = moved / (moved + kernel.WEAVE_BIAS * apart * doubt + kernel.TINY)
    return woven + share * step_with_detail


@pytest.mark.parametrize("parity", [0, 1])
@pytest.mark.parametrize("shape", [(2, 1), (3, 2), (7, 5), (16, 33)])
@pytest.mark.parametrize("levels", [256, [0, 255], 65536])
def test_kernel_matches_reference(parity, shape, levels):
    planes = np.random.default_rng(0).choice(levels, (5, *shape)).astype(np.float32)
    parities = parity, 1 - parity, 1 - parity, parity, parity
    fields = [plane[p::2].copy() for plane, p in zip(planes, parities, strict=True)]
    expected = interpolate_reference(*fields, parity)
    found = kernel.interpolate_rows(*fields, parity)
    np.testing.assert_allclose(found, expected, atol=1e-5 * planes.max())


@pytest.mark.parametrize("parity", [0, 1])
def test_a_lone_field_keeps_a_ramp_straight(parity):
    ramp = np.arange(15, dtype=np.float32)[:, None] * np.ones(3, np.float32)
    missing = ramp[1 - parity :: 2]
    found = kernel.interpolate_alone(ramp[parity::2], len(missing), parity)
    np.testing.assert_allclose(found[2:-2], missing[2:-2], atol=1e-4)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    width=st.integers(1, 20),
    height=st.integers(1, 20),
    subsampling=st.sampled_from([(1, 1), (2, 1), (2, 2), (4, 1), (4, 4)]),
    bits=st.sampled_from([8, 10, 16]),
    alpha=st.booleans(),
    order=st.sampled_from(["tff", "bff", "auto"]),
)
def test_a_still_picture_is_woven_exactly(width, height, subsampling, bits, alpha, order):
    format = Format(width=width, height=height, subsampling=subsampling, bits=bits, alpha=alpha)
    random, kind = np.random.default_rng(0), np.uint8 if bits == 8 else np.uint16
    planes = tuple(random.integers(0, 1 << bits, shape, kind) for shape in format.plane_shapes())
    spec = StageSpec("deinterlace", {"order": order})
    fields = through(as_frames([planes] * 3, "bff"), spec, format=format)
    assert len(fields) == 6
    for field in fields:
        for found, plane in zip(field.planes, planes, strict=True):
            np.testing.assert_array_equal(found, plane, strict=True)


@pytest.mark.parametrize("single_rate", [False, True])
def test_fine_lines_beside_motion_stay_steady(single_rate):
    pictures = [moment(n) for n in range(12)]
    for picture in pictures:
        picture[:, 100:] = 16
        picture[3::5, 100:] = 180
    spec = StageSpec("deinterlace", {"order": "tff", "single-rate": single_rate})
    fields = through(as_frames(interlace(pictures)), spec)
    assert [moment_of(field.luma) for field in fields] == list(range(0, 12, 1 + single_rate))
    for field in fields:
        np.testing.assert_array_equal(field.luma[:, 60:], pictures[0][:, 60:])


@pytest.mark.parametrize("subsampling", [(2, 2), (2, 1), (4, 1)])
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_colour_moves_with_each_field(subsampling, order):
    format = replace(GREY, layout=Layout.YUV, subsampling=subsampling)
    luma_shape, shape, _ = format.plane_shapes()
    boxes = [np.abs(np.indices(shape)[1] - 4 - 3 * n) < 4 for n in range(10)]
    truth = [
        [np.where(box, a, b).astype(np.uint8) for box in boxes] for a, b in [(90, 240), (240, 110)]
    ]
    frames = [
        (np.full(luma_shape, 80, np.uint8), u, v)
        for u, v in zip(*(interlace(planes, order) for planes in truth), strict=True)
    ]
    fields = through(as_frames(frames), StageSpec("deinterlace", {"order": order}), format=format)
    for field, *colours in zip(fields, *truth, strict=True):
        for found, true in zip(field.planes[1:], colours, strict=True):
            assert np.abs(found.astype(int) - true).max() <= 8


def test_a_patch_that_alternates_with_the_fields_amid_change_is_not_woven():
    pictures = [np.full_like(moment(0), 20 + 60 * (n % 3)) for n in range(12)]
    for n, picture in enumerate(pictures):
        picture[20:36, 30:42] = 80 + 60 * (n % 2)
    fields = through(as_frames(interlace(pictures)), TFF, StageSpec("fill", {}))
    for field, true in zip(fields[2:-2], pictures[2:-2], strict=True):
        np.testing.assert_allclose(field.luma[24:32, 30:42], true[24:32, 30:42], atol=2)


def test_a_cut_between_fields_leaves_no_ghost():
    old, new = texture(0, low=150, high=250), texture(1, low=10, high=110)
    fields = through(as_frames(interlace([old] * 5 + [new] * 5)), TFF)
    for field, true in zip(fields, [old] * 5 + [new] * 5, strict=True):
        np.testing.assert_array_equal(field.luma, true)


def test_luma_can_be_left_to_the_method():
    frames = interlace([moment(n) for n in range(6)])
    fields = through(as_frames(frames), TFF, StageSpec("fill", {"luma": False}))
    assert [field.parity for field in fields] == [0, 1] * 3
    for n, field in enumerate(fields):
        np.testing.assert_array_equal(field.luma, frames[n // 2])
