"""Each kernel against a plain reference."""

import itertools

import cv2
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from support.wear import scene, shifted

from vidsr.filters.motion.view import PAD, make_view
from vidsr.filters.repair.kernels import blemishes, lines, tracks
from vidsr.filters.repair.kernels.gaussian import regress
from vidsr.filters.repair.kernels.warp import shift_lines, warp


@pytest.fixture
def random():
    return np.random.default_rng(0)


def catmull_rom(distance):
    d = np.abs(distance)
    near, far = (1.5 * d - 2.5) * d * d + 1, ((-0.5 * d + 2.5) * d - 4) * d + 2
    return np.where(d <= 1, near, np.where(d < 2, far, 0))


def sampler(places, size):
    return catmull_rom(np.asarray(places)[..., None] - np.arange(size))


def on_grid(values):
    return np.float32(np.round(values * 64) / 64)


def test_warp(random):
    view = make_view(np.float32(random.integers(256, size=(12, 20))))
    flow = on_grid(random.uniform(-2.9, 2.9, (3, 5, 2)))
    flow[1, 2, 0] = 50
    out, inside = warp(view.samples, flow)
    assert np.argwhere(inside == 0).tolist() == [[1, 2]]
    for i, j in np.argwhere(inside):
        down = sampler(PAD + 4 * i + np.arange(4) + flow[i, j, 1], view.samples.shape[0])
        across = sampler(PAD + 4 * j + np.arange(4) + flow[i, j, 0], view.samples.shape[1])
        tile = out[4 * i : 4 * i + 4, 4 * j : 4 * j + 4]
        np.testing.assert_allclose(tile, down @ view.samples @ across.T, atol=1e-3)


@pytest.mark.parametrize("first, step", [(0, 1), (0, 2), (1, 2)])
@pytest.mark.parametrize("columns", [1, 7, 40])
def test_shift_lines(random, columns, first, step):
    plane = np.float32(random.integers(256, size=(9, columns)))
    shifts = on_grid(np.array([0, -60, 60, 0.25, -3.7, 2, 5.5, -0.02, 9.1]))[first::step].copy()
    expected = plane.copy()
    for row, shift in zip(expected[first::step], shifts, strict=True):
        taps = np.floor(shift) + np.arange(-2, 4)
        weights = np.sinc(taps - shift) * np.sinc((taps - shift) / 3)
        sources = np.clip(np.arange(columns)[:, None] + taps, 0, columns - 1).astype(int)
        row[:] = row[sources] @ weights / weights.sum()
    np.testing.assert_allclose(shift_lines(plane, shifts, first, step), expected, atol=1e-3)


def test_match_lines(random):
    picture = scene(1, size=(12, 80))[0]
    truth = random.uniform(-1.5, 1.5, 12)
    padded, reference = make_view(picture).samples, shifted(picture, truth)
    usable = np.float32(random.random((12, 5)) > 0.2)
    shifts, weights = lines.match_lines(padded, reference, usable)
    for y in range(12):
        shift, other = 0, np.pad(reference[y], 1, "edge")
        for _ in range(lines.ITERATIONS):
            shift = on_grid(shift)
            own = sampler(PAD - shift + np.arange(-1, 81), padded.shape[1]) @ padded[PAD + y]
            a, b = (np.gradient(line)[1:-1].reshape(5, 16) for line in (own, other))
            slope, error = (a + b) / 2, (own - other)[1:-1].reshape(5, 16)
            energy, product = (slope**2).sum(1) + 1e-3, (slope * error).sum(1)
            misfit = ((error**2).sum(1) - product**2 / energy / 2) / 16 + lines.MISFIT_FLOOR
            weight = usable[y] * (a * b).sum(1).clip(0) ** 2 / energy / misfit
            found, move = shift + product / energy, weight @ (product / energy) / (weight.sum() + 1)
            if abs(move) < lines.SETTLED:
                break
            shift += move
        np.testing.assert_allclose(shifts[y], found, atol=1e-3)
        np.testing.assert_allclose(weights[y], weight, rtol=1e-2)
    np.testing.assert_allclose((shifts * weights).sum(1) / weights.sum(1), truth, atol=0.05)


def test_line_equations(random):
    shifts, weights = (
        np.float32(random.normal(0, 1, (8, 7))),
        np.float32(random.random((8, 7)) * 30),
    )
    down = on_grid(random.normal(1, 1.5, (8, 7)))
    weights[3] = 0
    first, taps, value, variance = lines.line_equations(shifts, weights, down)
    say = weights
    for _ in range(3):
        total = say.sum(1, keepdims=True) + 1 / lines.UNKNOWN
        share = say / total
        across, fall = ((share * a).sum(1, keepdims=True) for a in (shifts, down))
        say = weights / (1 + weights * (shifts - across) ** 2 / 16 + (down - fall) ** 2)
    np.testing.assert_array_equal(first, np.arange(8) + np.floor(fall[:, 0]) - 2)
    met = sampler(down + (np.arange(8) - first)[:, None], lines.TAPS)
    np.testing.assert_allclose(taps, (share[..., None] * met).sum(1), atol=1e-4)
    np.testing.assert_allclose([value, variance], [across[:, 0], 1 / total[:, 0]], rtol=1e-3)


def test_solve_jitter_is_ridge_regression(random):
    pairs, rows = np.array([(0, 1), (1, 2), (0, 2)]), 10
    first = np.int32(np.arange(rows) + random.integers(-4, 1, (3, rows)))
    taps = np.float32(sampler(2 + random.random((3, rows)), lines.TAPS))
    value, noise = np.float32([random.normal(0, 1, (3, rows)), random.uniform(0.5, 3, (3, rows))])
    matrix = np.zeros((3, rows, 3, rows))
    for (n, (own, other)), y in itertools.product(enumerate(pairs), range(rows)):
        matrix[n, y, own, y] = -1
        for line, tap in enumerate(taps[n, y], first[n, y]):
            if 0 <= line < rows:
                matrix[n, y, other, line] = tap
    matrix = matrix.reshape(3 * rows, -1)
    weighted = matrix.T / noise.ravel()
    expected = np.linalg.solve(weighted @ matrix + np.eye(3 * rows), weighted @ value.ravel())
    found = lines.solve_jitter(pairs, first, taps, value, noise)
    np.testing.assert_allclose(found.ravel(), expected, atol=2e-3)


@pytest.mark.parametrize("centre", [0, 2, 4])
def test_follow_tracks(random, centre):
    steps = np.float32(random.normal(0, [[[9]], [[3]], [[1]]], (4, 3, 5, 6)))
    speeds, weights = tracks.follow_tracks(steps, centre)

    def at(t, y, x):
        column = steps[t, :, :, int(np.clip(np.floor(x + 0.5), 0, 5))]
        across, down, precision = (np.interp(y, np.arange(5), plane) for plane in column)
        return across, down, precision * (-1 < y < 5 and -1 < x < 6)

    for i, j, sign in itertools.product(range(5), range(6), (1, -1)):
        y, x = i, j
        for t in range(centre, 4) if sign > 0 else reversed(range(centre)):
            across, down, precision = at(t, y, x)
            y, x = y + sign * down / tracks.BAND, x + sign * across / lines.SEGMENT
            if sign < 0:
                across, _, precision = at(t, y, x)
            found = speeds[t, i, j], weights[t, i, j]
            np.testing.assert_allclose(found, (across, precision), atol=1e-3)


def test_common_speed(random):
    speeds, weights = np.float32([random.normal(0, 1, (6, 3, 8)), random.random((6, 3, 8)) * 50])
    say = given = 1 / (1 / (weights + 1e-4) + tracks.FINEST)
    common = 0
    for _ in range(3):
        steady = np.average(speeds - common, 0, say)
        common = np.average(speeds - steady, 2, say, keepdims=True)
        misfit = (speeds - steady - common) ** 2
        say = given / (1 + given * misfit / 4)
        say = 1 / (1 / say + tracks.WAYWARD * np.average(misfit, 0, say))
    drift = (say * steady).sum((0, 2)) / say.sum((0, 2))
    expected = common[..., 0] + drift, 1 / say.sum(2)
    np.testing.assert_allclose(tracks.common_speed(speeds, weights), expected, atol=1e-4)


@pytest.mark.parametrize("length", [1, 7])
def test_regress(random, length):
    factors = random.normal(0, 1, (2, length, length))
    priors, link = factors @ factors.transpose(0, 2, 1), random.normal(0, 1, length)
    series, noise = random.normal(0, 1, (length, 3)), random.uniform(0.1, 2, (length, 3))
    estimates, costs = regress(priors, series, noise, link)
    for model, n in np.ndindex(2, 3):
        covariance = priors[model] + np.diag(noise[:, n])
        solved = np.linalg.solve(covariance, series[:, n])
        cost = series[:, n] @ solved + np.linalg.slogdet(covariance)[1]
        np.testing.assert_allclose((estimates[model, n], costs[model, n]), (link @ solved, cost))


def test_compare_and_thin_part(random):
    own, *others = np.float32(random.integers(256, size=(5, 6, 19)))
    guess, excess = blemishes.compare(own, *others)
    np.testing.assert_array_equal(guess, np.median(others, axis=0))
    np.testing.assert_array_equal(excess, own - own.clip(np.min(others, 0), np.max(others, 0)))
    opened, closed = np.minimum(own, others[0]), np.maximum(own, others[1])
    standing = np.where(excess > 0, own - opened, closed - own)
    expected = standing.clip(blemishes.THICK * np.abs(excess), np.abs(excess))
    np.testing.assert_allclose(blemishes.thin_part(excess, own, opened, closed), expected, 1e-6)


@pytest.mark.parametrize("length", [2, 5])
def test_seeds(random, length):
    evidence = np.float32(random.integers(20, size=(6, 30)))
    over = sliding_window_view(evidence, length, axis=1).mean(axis=2) > 12.05
    expected = np.argwhere(over) + np.array([0, length // 2])
    np.testing.assert_array_equal(blemishes.seeds(evidence, length, 12.05), expected)


def test_trace(random):
    residual = np.float32(random.integers(-30, 31, (8, 60)))
    smooth = cv2.blur(residual, (3, 1), borderType=cv2.BORDER_REPLICATE)
    seeds, expected = np.int32(np.argwhere(np.abs(smooth) > 15.1)), []
    for y, x in seeds.tolist():
        if not (expected and expected[-1][0] == y and x < expected[-1][2]):
            sign = int(np.sign(smooth[y, x]))
            like = np.flatnonzero(sign * smooth[y] > 5.1)
            runs = np.split(like, np.flatnonzero(np.diff(like) > blemishes.GAP + 1) + 1)
            (run,) = (run for run in runs if x in run)
            expected.append([y, run[0], run[-1] + 1, sign])
    np.testing.assert_array_equal(blemishes.trace(seeds, residual, 5.1), expected)


def test_assess(random):
    residual = np.float32(random.normal(0, 2, (20, 30)))
    residual[0, 5:15] += 50
    residual[5:8, 5:15] -= 50
    for y in range(11, 20):  # it slants, so only its own line lies under the run
        residual[y, 5 + (y - 15) : 8 + (y - 15)] += 50
    runs = np.array([(0, 5, 15, 1), (6, 5, 15, -1), (15, 5, 8, 1)])
    slanting = np.abs(residual[15, 5:8]).mean()
    size = np.abs(residual[:, 5:15]).mean(axis=1)
    expected = [(size[0], 1, size[1] / 2), (size[6], 3, (size[4] + size[8]) / 2), (slanting, 5, 0)]
    np.testing.assert_allclose(
        blemishes.assess(runs, np.abs(residual), residual, 4), expected, 1e-5
    )


@pytest.mark.parametrize("top, left", [(0, 0), (20, 70), (37, 135)])
def test_found_near(random, top, left):
    picture, patch = (np.float32(random.integers(256, size=s)) for s in ((40, 140), (3, 5)))
    windows = sliding_window_view(picture.clip(40, 200), patch.shape)
    errors = ((windows - patch) ** 2).sum(axis=(2, 3))
    best = float(errors[max(top - 4, 0) : top + 5, max(left - 20, 0) : left + 21].min())
    box, levels = (top - 4, top + 4, left - 20, left + 20), (40.0, 200.0)
    assert blemishes.found_near(patch, picture, box, levels, best + 0.5)
    assert not blemishes.found_near(patch, picture, box, levels, best - 0.5)


def test_paint(random):
    own, guess = np.float32(random.integers(100, 140, (2, 7, 12)))
    marked = np.uint8(random.random((7, 12)) < 0.4)
    marked[:, 5] = 1
    expected = np.where(marked, guess, own)
    sound = np.pad((own - guess) * (1 - marked), ((0, 0), (2, 2)), "edge")
    offset, misfit = (sliding_window_view(a, 5, axis=1).mean(axis=2) for a in (sound, sound**2))
    for y, x in np.argwhere(marked):
        if (rows := np.flatnonzero(marked[:, x] == 0)).size:
            between, near, wrong = (np.interp(y, rows, a[rows, x]) for a in (own, offset, misfit))
            doubt = wrong / (wrong + 16**2)
            expected[y, x] = (1 - doubt) * (guess[y, x] + near / 2) + doubt * between
    np.testing.assert_allclose(blemishes.paint(own, guess, marked, 16.0), expected, atol=1e-3)
