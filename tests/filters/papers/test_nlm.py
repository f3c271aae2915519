import numpy as np
import pytest
from papers import protter_elad, scenes
from papers.bench import mean_psnr, run
from papers.plain_nlm import plain_fusion

from vidsr.filters.kernels.decay import NEGLIGIBLE, decay
from vidsr.filters.papers.kernels import grid, nonlocal_means
from vidsr.filters.papers.kernels.nonlocal_means import Neighbour, Search, fuse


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
    results = run("nlm=scale=3:patch=5:search=1:sigma=4:radius=1", frames)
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


def test_nine_phases_of_text_gain_4_db():
    clip = scenes.nine_phases(120, 51)
    chain = f"{protter_elad.TEXT_NLM}:sigma=6:iterations=8:search=1,{protter_elad.TEXT_TV}"
    fused, plain = (run(each, clip.frames, [0]) for each in (chain, "lanczos=scale=3"))
    assert mean_psnr(fused, clip.truths[:1]) > mean_psnr(plain, clip.truths[:1]) + 4


def test_field_masks_beat_the_row_average_and_plain_nlm():
    truths = scenes.street(5, 96, 72).truths
    frames = scenes.filmed(truths, 1).frames
    fields = [protter_elad.row_average(frame, n % 2) for n, frame in enumerate(frames)]
    masked, unmasked = (run("nlm=radius=2", fields, [2], fields=each) for each in (True, False))
    others = [mean_psnr(each, truths[2:3]) for each in (unmasked, fields[2:3])]
    assert mean_psnr(masked, truths[2:3]) > max(others) + 0.8
