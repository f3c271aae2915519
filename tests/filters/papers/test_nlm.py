import itertools

import numpy as np
import pytest
from papers import protter_elad, scenes
from papers.bench import mean_psnr, run
from papers.plain_nlm import plain_fusion

from vidsr.filters.papers.kernels import grid, nonlocal_means
from vidsr.filters.papers.kernels.motion_probability import (
    FALLBACK_VOTE,
    Target,
    fuse_region_by_frame,
)
from vidsr.filters.papers.kernels.nonlocal_means import Neighbour, Search, fuse
from vidsr.filters.simd.decay import NEGLIGIBLE, decay


def noise_frames(count, shape):
    return np.random.default_rng(0).uniform(100, 140, (count, *shape)).astype(np.float32)


def test_decay_is_an_exponential():
    for x in np.linspace(0, NEGLIGIBLE, 101, dtype=np.float32):
        assert decay(x) == pytest.approx(np.exp(-x), abs=1e-5)


@pytest.mark.parametrize("high", [False, True])
@pytest.mark.parametrize(
    ("scale", "shape", "patch", "search", "falloff", "masked"),
    [
        (1, (9, 11), 5, 3, None, True),
        (2, (7, 10), 3, 2, 2.5, False),
        (3, (8, 5), 7, 1, None, True),
        (3, (1, 1), 3, 1, None, False),
        (4, (3, 4), 1, 0, None, False),
        (2, (12, 13), 5, 9, 6.0, True),
    ],
)
def test_fusion_is_equations_4_17_to_4_19(
    monkeypatch, high, scale, shape, patch, search, falloff, masked
):
    monkeypatch.setattr(nonlocal_means, "_REGION", 7)  # so that there are seams to cross
    frames = noise_frames(3, shape)
    masks = np.random.default_rng(1).random(frames.shape) >= 0.4 * masked
    enlarged = np.array([grid.to_fine(frame, (scale, scale)) for frame in frames])
    window = [
        Neighbour(t - 1, frames[t], masks[t], enlarged[t] if high else None) for t in range(3)
    ]
    settings = Search(
        factors=(scale, scale), patch=(patch, patch), distance=search, sigma=4, falloff=falloff
    )
    expected = plain_fusion(
        enlarged[1],
        frames,
        masks,
        enlarged if high else None,
        current=1,
        scale=scale,
        patch=patch,
        search=search,
        sigma=4,
        falloff=falloff or np.inf,
    )
    np.testing.assert_allclose(fuse(enlarged[1], window, settings), expected, atol=0.01)


def test_the_best_match_wins_where_every_weight_would_underflow():
    window = [
        Neighbour(t, np.full((4, 4), level, np.float32)) for t, level in enumerate([255, 200])
    ]
    result = fuse(np.zeros((4, 4), np.float32), window, Search(patch=(3, 3), distance=1, sigma=0.5))
    np.testing.assert_allclose(result, 200, atol=1e-3)


def test_each_iteration_runs_on_the_whole_sequence():
    frames = noise_frames(5, (6, 7))
    estimates = np.array([grid.to_fine(frame, (3, 3)) for frame in frames])
    for _ in range(2):
        windows = [slice(max(t - 1, 0), t + 2) for t in range(5)]
        options = {"scale": 3, "patch": 5, "search": 1, "sigma": 4}
        estimates = np.float32(
            [
                plain_fusion(z, frames[w], frames[w] > 0, estimates[w], current=0, **options)
                for z, w in zip(estimates, windows, strict=True)
            ]
        )
    results = run(
        "nlm=scale=3:patch=5:search=1:sigma=4:radius=1:variant=paper,merge=dither=false", frames
    )
    np.testing.assert_allclose(results, estimates, atol=0.51)


@pytest.mark.parametrize("speed_up", [{"screen": 3}, {"shortlist": 2}])
def test_pruning_keeps_the_true_motion_and_drops_most_of_the_rest(speed_up):
    scene = scenes.shrunk(scenes.shapes(90, 70, grain=20), 3)
    current, other = scene[10:58, 10:74], scene[16:64, 1:65]
    window = [Neighbour(0, current, np.zeros(current.shape, bool)), Neighbour(1, other)]
    search = Search(patch=(7, 7), distance=11, sigma=1, **speed_up)
    np.testing.assert_allclose(
        fuse(current, window, search)[16:-4, 4:48], current[16:-4, 4:48], atol=1
    )
    groups = np.array([(1, y, x) for y in range(-11, 12, 4) for x in range(-11, 12, 4)])
    padded = np.pad([current, other], [(0, 0), (16, 16), (16, 16)], "edge")
    assert nonlocal_means._prune(padded, 0, groups, 16, search)[1].mean() < 0.5


def fuse_by_frame_reference(target, window, search):
    """Weigh every sample in reach of every pixel, one patch at a time."""
    (scale, _), half = search.factors, search.patch[0] // 2
    first, reach = (scale - 1) // 2, search.distance * scale + scale // 2
    total, votes = FALLBACK_VOTE * target.interpolated.astype(float), FALLBACK_VOTE

    def patch(picture, y, x):
        return np.pad(picture, half, "edge")[y : y + 2 * half + 1, x : x + 2 * half + 1]

    def cells(plane, height):
        sides = height // 2 * 2 + 1, scale // 2 * 2 + 1
        padded = np.pad(plane, [(side // 2, side // 2) for side in sides], "symmetric")
        return np.lib.stride_tricks.sliding_window_view(padded, sides)

    def taps(width):
        return np.ones(width) if width % 2 else np.convolve(np.ones(width), [0.5, 0.5])

    for frame in window:
        values, weights = np.zeros((2, *total.shape))
        best = np.full(total.shape, np.inf)
        for (y, x), (k, n) in itertools.product(
            *map(np.ndindex, (best.shape, frame.samples.shape))
        ):
            row, column = scale * k + first, scale * n + first
            if max(abs(row - y), abs(column - x)) <= reach and (frame.seen is None or k % 2):
                error = np.mean(
                    (patch(target.guide, y, x) - patch(frame.enlarged, row, column)) ** 2
                )
                weight = np.exp(-float(error) / (2 * search.sigma**2))
                values[y, x] += weight * frame.samples[k, n]
                weights[y, x] += weight
                best[y, x] = min(best[y, x], error)
        height = scale if frame.seen is None else 2 * scale
        all_motions = np.einsum("yxij,i,j->yx", cells(weights, height), taps(height), taps(scale))
        vote = np.exp(-cells(best, height).min(axis=(2, 3)) / target.tolerance)
        total = total + vote * values / all_motions
        votes = votes + vote * weights / all_motions
    return total / votes


@pytest.mark.parametrize("fields", [False, True])
@pytest.mark.parametrize(("scale", "shape"), [(1, (6, 7)), (2, (5, 4)), (3, (4, 3))])
def test_fusion_by_frame_matches_its_reference(scale, shape, fields):
    frames, factors = noise_frames(2, shape), (scale, scale)
    seen = grid.real_rows(shape, 1 if fields else None)
    window = [Neighbour(t, f, seen, grid.to_fine(f, factors)) for t, f in enumerate(frames)]
    start = window[0].enlarged
    target = Target(start + 1, start, np.full_like(start, 60))
    search = Search(factors=factors, patch=(3, 3), distance=1, sigma=6)
    result = np.empty_like(start)
    for region in grid.regions(shape, 3):
        result[grid.finer(region, factors)] = fuse_region_by_frame(target, window, search, region)
    np.testing.assert_allclose(result, fuse_by_frame_reference(target, window, search), atol=0.02)


def gain_over_lanczos(chain, frames, truth, at=0):
    fused, plain = (run(each, frames, [at])[0] for each in (chain, "lanczos=scale=3"))
    return mean_psnr([fused], [truth]) - mean_psnr([plain], [truth])


def test_small_print_is_resolved_with_no_options():
    clip = scenes.nine_phases(120, 51)
    assert gain_over_lanczos("nlm=scale=3,tv", clip.frames, clip.truths[0]) > 2


def test_frames_of_another_scene_get_no_vote():
    clip = scenes.street(3, 96, 72)
    strangers = [np.ascontiguousarray(frame[::-1, ::-1]) for frame in clip.frames]
    alone, mixed = (
        gain_over_lanczos("nlm=scale=3,tv", frames, clip.truths[1], at=1)
        for frames in (clip.frames, clip.frames + strangers * 2)
    )
    assert mixed > alone - 0.1


def test_an_object_in_one_frame_is_kept_there_and_leaves_no_ghost():
    frames = scenes.street(7, 96, 72).frames
    frames[3][8:16, 12:20] = 255
    before, during = run("nlm=scale=3", frames, [2, 3])
    inside = np.s_[27:45, 39:57]
    assert during[inside].min() > 245
    assert np.abs(before[inside] - run("lanczos=scale=3", frames, [2])[0][inside] * 1.0).mean() < 4


def test_a_still_scene_is_no_worse_than_lanczos():
    clip = scenes.street(1, 96, 72)
    assert gain_over_lanczos("nlm=scale=3:radius=2,tv", clip.frames * 5, clip.truths[0], at=2) > 0


def test_field_masks_beat_the_row_average_and_plain_nlm():
    truths = scenes.street(5, 96, 72).truths
    frames = scenes.filmed(truths, 1).frames
    fields = [protter_elad.row_average(frame, n % 2) for n, frame in enumerate(frames)]
    masked, unmasked = (run("nlm=radius=2", fields, [2], fields=each) for each in (True, False))
    others = [mean_psnr(each, truths[2:3]) for each in (unmasked, fields[2:3])]
    assert mean_psnr(masked, truths[2:3]) > max(others) + 0.8
    once = run("nlm=radius=2:iterations=1", fields, [2], fields=True)
    assert mean_psnr(masked, truths[2:3]) >= mean_psnr(once, truths[2:3])
