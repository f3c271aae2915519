from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.looks import CAMERA, RATE, filmed, shaking, wall
from support.scans import as_frames, through
from support.shots import stage

from vidsr.core.chain import Chain
from vidsr.core.errors import SettingsError
from vidsr.core.frame import Format, Layout, Siting
from vidsr.core.stage import Window
from vidsr.filters.stabilize.kernels.warp import warp
from vidsr.filters.stabilize.path import Steadying, corrections
from vidsr.filters.stabilize.stabilize import Stabilize

CORNERS = np.array([-96 - 72j, 96 - 72j, -96 + 72j, 96 + 72j])


def tracked(lumas, format=CAMERA, fields=False, **options):
    frames = as_frames(lumas, rate=RATE)
    if fields:
        frames = [as_field(frame, n % 2) for n, frame in enumerate(frames)]
    results = through(frames, stage("track", **options), format=format)
    return np.array([frame.props["steadying"] for frame in results])


def as_field(frame, parity):
    luma = frame.luma.copy()
    luma[1 - parity :: 2] = 0
    return replace(frame, planes=(luma,), parity=parity)


def seen_corners(path, moves=None):
    """Return where in the scene the output's corners lie, as complex numbers."""
    corners = CORNERS
    if moves is not None:
        x, y, roll, zoom = moves.T[..., None]
        corners = corners * np.exp(1j * roll) / zoom + 144 * (x + 1j * y)
    x, y, roll = path.T[..., None]
    return corners * np.exp(-1j * roll) + x + 1j * y


def jerk(places):
    return np.sqrt(np.mean(np.abs(np.diff(places, 2, axis=0)) ** 2))


@pytest.mark.parametrize("fields", [False, True])
def test_shake_goes_and_a_pan_stays(fields):
    path = shaking(50, 1.5)
    path[:, 0] += 2 * np.arange(50)
    moves = tracked(filmed(path), fields=fields)
    steady = seen_corners(path, moves)
    assert jerk(steady) < 0.15 * jerk(seen_corners(path))
    assert np.diff(steady.real.mean(axis=1)) == pytest.approx(2, abs=0.3)
    assert moves[:, 3] == pytest.approx(1.068)


def test_weave_goes_with_little_zoom():
    path = shaking(40, 0.35, alike=0.1)
    moves = tracked(filmed(path))
    assert jerk(seen_corners(path, moves)) < 0.2 * jerk(seen_corners(path))
    assert moves[:, 3] == pytest.approx(1.019)


def with_person(lumas, width):
    for n, luma in enumerate(lumas):
        luma[25:, 30 + n : 30 + n + width] = wall(5)[:119, :width]
    return lumas


def test_a_large_person_does_not_lead_it():
    path = shaking(30, 1.5)
    moves = tracked(with_person(filmed(path), 90))
    assert jerk(seen_corners(path, moves)) < 0.15 * jerk(seen_corners(path))


@pytest.mark.parametrize("kind", ["person", "flicker", "knock", "pan", "speaker", "snow", "black"])
def test_what_only_looks_like_shake_is_untouched(kind):
    path, random = np.zeros((40, 3)), np.random.default_rng(0)
    if kind == "pan":
        path[:, 0] = 1.5 * np.arange(40)
    lumas = filmed(path)
    if kind == "person":
        lumas = with_person(lumas, 70)
    elif kind == "flicker":
        lumas = [(luma * random.uniform(0.8, 1)).astype(np.uint8) for luma in lumas]
    elif kind == "knock":
        lumas[20] = filmed([(0, 1, 0)])[0]
    elif kind == "speaker":
        lumas = [np.pad(luma[:, :70], ((0, 0), (61, 61))) for luma in filmed(shaking(40, 1.5))]
    elif kind in ("snow", "black"):
        lumas = list(random.integers(0, 256 if kind == "snow" else 1, (20, 144, 192), np.uint8))
    results = through(as_frames(lumas, rate=RATE), "track", "stabilize", format=CAMERA)
    assert np.array_equal([frame.luma for frame in results], lumas)


def test_fine_lines_do_not_make_fields_bob():
    scene = wall().copy()
    scene[::14] += 25
    assert (tracked(filmed(np.zeros((30, 3)), scene=scene), fields=True) == Steadying()).all()


def test_it_starts_anew_at_a_cut():
    first, second = filmed(shaking(20, 1.5)), filmed(np.zeros((15, 3)), scene=wall(1) / 2)
    moves = tracked(first + second)
    assert np.array_equal(moves[:20], tracked(first))
    assert (moves[20:] == Steadying()).all()


def test_the_zoom_does_not_follow_the_size_of_the_shake_from_any_start():
    format = replace(CAMERA, rate=Fraction(12))
    lumas = filmed(shaking(90, 1) * np.interp(range(90), (0, 30, 60), (2, 0.4, 2))[:, None])
    moves = tracked(lumas, format)
    assert np.ptp(moves[:, 3]) == 0
    reach = Chain([stage("track")], format).reach
    assert np.array_equal(tracked(lumas[45 - reach : 46 + reach], format)[reach], moves[45])


def test_strength_and_a_fixed_zoom():
    lumas = filmed(shaking(12, 1.5))
    assert tracked(lumas, strength=0.5)[:, 3] == pytest.approx(1.034)
    assert (tracked(lumas, strength=0) == Steadying()).all()
    assert (tracked(lumas, zoom=1.2)[:, 3] == 1.2).all()


@pytest.mark.parametrize("aspect", [9 / 16, 4 / 3, 2.4])
@pytest.mark.parametrize("zoom", [1.001, 1.07, 1.5])
def test_no_border_shows_however_wild_the_camera(aspect, zoom):
    x, y, roll = corrections(shaking(60, 40) / (144, 144, 1), 25, 1, zoom, aspect).T[..., None]
    corners = (CORNERS.real * aspect / 192 + 1j * CORNERS.imag / 144) * np.exp(1j * roll) / zoom
    assert np.abs(corners.real + x).max() <= aspect / 2 + 1e-9
    assert np.abs(corners.imag + y).max() <= 0.5 + 1e-9


@pytest.mark.parametrize(
    "behind",
    [
        [stage("stabilize", to_width=288, to_height=216)],
        [stage("lanczos", scale=2), stage("stabilize", to_width=288, to_height=216)],
        [stage("lanczos", scale=1.5), stage("stabilize")],
    ],
)
def test_the_pictures_come_out_steady_at_any_size(behind):
    lumas = filmed(shaking(16, 0.4, alike=0.1))
    results = through(as_frames(lumas, rate=RATE), "track", *behind, format=CAMERA)
    assert results[0].luma.shape == (216, 288)
    before, after = (
        np.abs(np.diff(np.array(each, float), axis=0)).mean()
        for each in (lumas, [frame.luma for frame in results])
    )
    assert after < 0.45 * before


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    size=st.tuples(st.integers(40, 70), st.integers(40, 70)),
    target=st.tuples(st.integers(30, 120), st.integers(30, 120)),
    subsampling=st.sampled_from([(1, 1), (2, 1), (2, 2)]),
    siting=st.sampled_from(Siting),
    scale=st.sampled_from([1, 2]),
)
def test_every_plane_moves_alike(size, target, subsampling, siting, scale):
    """Planes that hold their own place in the picture must hold the place that was asked for."""

    def places(format):
        found = []
        for index, (rows, columns) in enumerate(format.plane_shapes()):
            width, height = (index and format.chroma_size) or (format.width, format.height)
            across, down = subsampling if index in (1, 2) else (1, 1)
            x = np.arange(columns) * across + 0.5 + siting.value[0] * (across - 1)
            y = np.arange(rows)[:, None] * down + 0.5 + siting.value[1] * (down - 1)
            found.append((x / width - 0.5) * 1.2 * size[0] / size[1] + 1j * (y / height - 0.5))
        return found

    format = Format(width=size[0], height=size[1], subsampling=subsampling, siting=siting)
    format = replace(format, alpha=True, split=True, sample_aspect=Fraction(6, 5))
    format = replace(format, offers=frozenset({"steadying"}))
    format = format.with_luma_size(scale * size[0], scale * size[1])
    stabilize = Stabilize(to_width=target[0], to_height=target[1])
    output = stabilize.configure(format)
    frame = as_frames([tuple(np.float32(p.real + 2 * p.imag) for p in places(format))])[0]
    frame = frame.with_props(steadying=Steadying(0.03, -0.02, 0.02, 1.5))
    for plane, own in zip(
        stabilize.process(Window([frame], 0)).planes, places(output), strict=True
    ):
        wanted = own * np.exp(0.02j) / 1.5 + 0.03 - 0.02j
        np.testing.assert_allclose(plane, wanted.real + 2 * wanted.imag, atol=0.005)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 50), st.integers(1, 50), st.sampled_from(Layout), st.integers(1, 4))
def test_tiny_and_short_videos_pass(width, height, layout, count):
    format = Format(width=width, height=height, layout=layout, bits=10)
    planes = tuple(np.full(shape, 500, np.uint16) for shape in format.plane_shapes())
    results = through(
        as_frames([planes] * count), stage("track", zoom=1.1), "stabilize", format=format
    )
    assert len(results) == count
    assert all((plane == 500).all() for plane in results[-1].planes)


def test_stabilize_needs_track():
    with pytest.raises(SettingsError, match="needs the stage track"):
        Chain([stage("stabilize")], CAMERA)


@pytest.mark.parametrize("name", ["track", "meter"])
@pytest.mark.parametrize("first", [[], [stage("split")]])
def test_the_window_is_bounded_in_bytes_at_1080p(name, first):
    links = Chain([*first, stage(name)], Format(width=1920, height=1080, rate=Fraction(60))).links
    link = next(link for link in links if link.name == name)
    assert not link.output.split  # so a sample is one byte
    assert 12 <= link.stage.reach <= (400 << 20) / (2 * 1920 * 1080 * 1.5)


def warp_reference(plane, matrix, shape):
    """Lanczos in two dimensions at once, with each sample's exact weights."""
    y, x = np.indices(shape)
    weights = []
    for axis, side in enumerate(plane.shape[::-1]):
        place, stretch = matrix[axis] @ np.stack([x, y, x * 0 + 1], 1), max(matrix[axis, axis], 1)
        taps = np.arange(-24, side + 24)
        distance = (place[..., None] - taps) / stretch
        weight = np.sinc(distance) * np.sinc(distance / 3) * (np.abs(distance) < 3)
        weight /= weight.sum(axis=-1, keepdims=True)
        weights.append(weight @ np.eye(side)[taps.clip(0, side - 1)])
    return np.einsum("yxc,yxr,rc->yx", *weights, plane, optimize=True)


@pytest.mark.parametrize("roll", [0, 0.004, -0.02])
@pytest.mark.parametrize(
    ("size", "shape"), [((40, 53), (40, 53)), ((9, 7), (21, 15)), ((60, 66), (38, 41))]
)
def test_the_warp_matches_its_reference(roll, size, shape):
    noise = np.random.default_rng(0).uniform(0, 255, size).astype(np.float32)
    plane = cv2.GaussianBlur(noise, (0, 0), 0.8)
    down, across = np.divide(size, shape) * 0.94
    matrix = np.array([[across, -roll * down, 0.7], [roll * across, down, -0.4]])
    error = warp(plane, matrix, shape) - warp_reference(plane, matrix, shape)
    assert np.abs(error).mean() < 0.1 + 15 * abs(roll)
    assert np.abs(error).max() < 0.3 + 150 * abs(roll)
