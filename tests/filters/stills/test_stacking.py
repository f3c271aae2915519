"""The kernels of `stack`, against plain references, and its colour against a known truth."""

from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from papers import bench, scenes
from support.scans import through

from vidsr.core.chain import StageSpec
from vidsr.core.frame import Format, Frame, Siting
from vidsr.filters.motion.registration import translation
from vidsr.filters.papers.kernels.placement import Exposure, Motion, whole
from vidsr.filters.stills.kernels import agreement, stacking
from vidsr.filters.stills.kernels.optics import Optics
from vidsr.filters.stills.kernels.stacking import Part
from vidsr.metrics import psnr


def texture(shape, seed=0, sigma=1.5):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).random(shape, np.float32), (0, 0), sigma)
    return cv2.normalize(noise, None, 40, 210, cv2.NORM_MINMAX)


def gaussian_reference(picture, sigma):
    half = round(4 * sigma)
    taps = np.exp(-(np.arange(-half, half + 1) ** 2) / (2 * sigma**2))
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(picture, half, "edge"), [len(taps)] * 2
    )
    return np.einsum("yxij,i,j->yx", windows, taps, taps) / taps.sum() ** 2


def agreement_reference(current, aligned, noise):
    """The weight of a neighbour that is aligned already."""
    guide = gaussian_reference(current, 1)
    allowed = 0.5 * noise**2 + 0.05 * gaussian_reference((current - guide) ** 2, 1.5) + 0.5
    ratio = gaussian_reference((gaussian_reference(aligned, 1) - guide) ** 2, 1.5) / allowed
    worst = np.lib.stride_tricks.sliding_window_view(np.pad(ratio, 1), (3, 3)).max(axis=(2, 3))
    return np.where(worst < 2, (1 - worst**2 / 4) ** 2, 0)


@pytest.mark.parametrize("gain", [1.0, 0.8])
def test_agreement_matches_its_reference(monkeypatch, gain):
    monkeypatch.setattr(agreement, "_SUSPECT", np.inf)  # so that no flow is tried
    scene = texture((50, 60))
    current, other = scene[5:45, 5:55], scene.copy()
    other[20:28, 20:30] += np.linspace(0, 12, 10, dtype=np.float32)
    exposure = Exposure(other / np.float32(gain), motion=Motion(translation(5, 5)))
    reference = agreement.Reference(current, whole(current.shape), noise=2)
    _, weights = reference.align(exposure, gain)
    expected = agreement_reference(current, other[5:45, 5:55], noise=2)
    assert expected.min() == 0
    assert expected.max() > 0.99
    np.testing.assert_allclose(weights, expected, atol=0.01)
    assert agreement.match_exposure(current, exposure) == pytest.approx(gain, abs=0.01)


def test_noise_is_told_from_texture_that_other_frames_share():
    scene, random = texture((96, 96), sigma=0.5), np.random.default_rng(1)
    current, *rest = (np.float32(random.normal(scene, 3)) for _ in range(3))
    measured = agreement.burst_noise(current, [(Exposure(each), 1.0) for each in rest])
    assert measured == pytest.approx(3, rel=0.15)


def test_a_part_matches_dense_least_squares(monkeypatch):
    """With every shift of a 2×2 sensor and little smoothing, the equations nearly agree."""
    monkeypatch.setattr(stacking, "_NUDGES", 0)  # the motion is exact
    side, shifts = 12, list(np.ndindex(2, 2))
    scene = texture((2 * side + 1, 2 * side + 1), sigma=0.9)

    def filmed(picture):
        parts = (picture[y : y + 2 * side, x : x + 2 * side] for y, x in shifts)
        return [part.reshape(side, 2, side, 2).mean(axis=(1, 3)) for part in parts]

    basis = np.eye(scene.size).reshape(-1, *scene.shape)
    system = np.array([np.ravel(filmed(each)) for each in basis]).T
    roughness = np.vstack([np.diff(basis, 2, axis=n).reshape(scene.size, -1).T for n in (1, 2)])
    normal = system.T @ system + 1e-3 * roughness.T @ roughness
    frames = filmed(scene)
    expected = np.linalg.solve(normal, system.T @ np.ravel(frames)).reshape(scene.shape)[:-1, :-1]

    current, *rest = (
        Exposure(frame, motion=Motion(translation(-x / 2, -y / 2)))
        for frame, (y, x) in zip(frames, shifts, strict=True)
    )
    part = Part(
        current, [(each, 1.0) for each in rest], whole((side, side)), (2, 2), noise=1, rigid=True
    )
    part.reweigh(Optics(), noise_is_known=True)
    cubic = cv2.resize(frames[0], expected.shape, interpolation=cv2.INTER_CUBIC)
    error, start = (np.std((p - expected)[4:-4, 4:-4]) for p in (part.solve(Optics(), 0), cubic))
    assert error < start / 2, (error, start)


def test_fine_stripes_are_resolved_though_flow_follows_their_moire():
    random, (y, x) = np.random.default_rng(2), np.indices((150, 150))
    scene = texture((150, 150), sigma=2.5)
    stripes = 128 + 70 * np.sin(2 * np.pi * y / 4.3) * (x % 18 < 14)
    scene[45:105, 45:105] = stripes[45:105, 45:105]
    corners = [(9, 9), *random.integers(5, 14, (14, 2))]
    clip = scenes.filmed([scene[top : top + 132, left : left + 132] for top, left in corners], 3)
    (solved,) = bench.run("stack=scale=3:blur=0:learned=off", clip.frames, [0])
    inside = np.s_[44:88, 44:88]
    assert psnr(solved[inside], clip.truths[0][inside]) > 22


def in_colour(views, scale, siting):
    """Return the planes of the middle view, and all views as small, noisy 4:2:0 frames."""
    random = np.random.default_rng(0)

    def shrunk(plane, factor, place=0.5):
        moved = np.array([[1, 0, (0.5 - place) * (factor - factor // 2)], [0, 1, 0]])
        plane = cv2.warpAffine(plane, moved, plane.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
        return scenes.shrunk(plane, factor)

    def planes(view, factor, noise):
        u, v = (shrunk(p, 2 * factor, siting.value[0]) for p in (64 + view / 2, 192 - view / 2))
        return tuple(
            np.uint8(np.rint(random.normal(p, noise))) for p in (shrunk(view, factor), u, v)
        )

    frames = [Frame(planes(view, scale, 2), Fraction(n, 25)) for n, view in enumerate(views)]
    return planes(views[len(views) // 2], 1, 0), frames


@pytest.mark.parametrize("siting", [Siting.LEFT, Siting.CENTER])
def test_colour_comes_from_all_frames(monkeypatch, siting):
    monkeypatch.setattr(
        "vidsr.filters.stills.kernels.burst_solver._PART", 31
    )  # so that there are seams
    truth, frames = in_colour(scenes.shaken(scenes.backdrop("shapes", 96, 64), 9), 2, siting)
    frames = [replace(frame, context=n != 4) for n, frame in enumerate(frames)]
    format = Format(width=48, height=32, siting=siting, offers=frozenset({"cuts"}))
    (fused,), (plain,) = (
        through(frames, StageSpec(name, {"scale": 2, **options}), format=format)
        for name, options in (("stack", {"learned": False, "blur": 0}), ("lanczos", {}))
    )
    for n in (1, 2):
        assert psnr(fused.planes[n], truth[n]) > psnr(plain.planes[n], truth[n]) + 2


def test_a_colour_that_only_other_frames_have_leaves_no_ghost():
    luma, grey = np.uint8(texture((32, 48))), np.full((16, 24), 128, np.uint8)
    spot = grey.copy()
    spot[4:12, 8:16] = 170
    frames = [
        Frame((luma, grey if n == 2 else spot, grey), Fraction(n), context=n != 2) for n in range(5)
    ]
    spec = StageSpec("stack", {"scale": 2, "learned": False, "blur": 0})
    (fused,) = through(frames, spec, format=Format(width=48, height=32, offers=frozenset({"cuts"})))
    assert np.abs(fused.planes[1] - 128.0).max() <= 2
