import cv2
import numpy as np
import pytest
from papers import scenes
from papers.bench import grey_format, mean_psnr, run
from support.videos import read_video, write_video

from vidsr import convert
from vidsr.core import registry
from vidsr.filters.motion.registration import Registrar, sample, transform, translation
from vidsr.filters.papers.kernels.placement import Canvas, Exposure, Motion, lattice, whole
from vidsr.filters.papers.kernels.projection import (
    ESTIMATORS,
    average_layers,
    back_project,
    project,
)


def trimmed_mean(values):
    return np.mean(sorted(values, key=abs)[: (len(values) + 1) // 2])


def least_median_of_squares(values):
    middles = [(a + b) / 2 for a in values for b in values]
    return min(middles, key=lambda middle: np.sort((values - middle) ** 2)[len(values) // 2])


PLAIN = dict(
    zip(ESTIMATORS, (np.mean, np.median, trimmed_mean, least_median_of_squares), strict=True)
)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("depth", [1, 2, 3, 6, 9, 17])
def test_estimators_match_their_definitions(estimator, depth):
    random = np.random.default_rng(0)
    layers = random.normal(0, 10, (depth, 2, 19)).astype(np.float32)
    layers[random.random(layers.shape) < 0.3] = np.inf
    columns = [column[np.isfinite(column)] for column in layers.reshape(depth, -1).T]
    expected = [PLAIN[estimator](column) if column.size else 0 for column in columns]
    found = average_layers(layers, ESTIMATORS.index(estimator))
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-4)


def sampling_matrix(places, shape):
    """Return linear interpolation at `places` as a matrix."""
    xs, ys = np.clip(places.reshape(-1, 2), 0, np.array(shape[::-1]) - 1).T
    tents = [
        np.maximum(1 - abs(at[:, None] - np.arange(n)), 0)
        for at, n in zip((ys, xs), shape, strict=True)
    ]
    return np.einsum("ky,kx->kyx", *tents).reshape(len(xs), -1)


def test_projection_is_a_matrix_and_back_projection_its_transpose():
    random = np.random.default_rng(0)
    picture, values = (random.random(shape, np.float32) for shape in ((5, 6), (3, 4)))
    places = random.uniform(-1, 7, (3, 4, 2)).astype(np.float32)
    matrix = sampling_matrix(places, (5, 6))
    np.testing.assert_allclose(
        project(picture, places).ravel(), matrix @ picture.ravel(), atol=1e-5
    )
    found = back_project(values, places, (5, 6))
    np.testing.assert_allclose(found.ravel(), matrix.T @ values.ravel(), atol=1e-5)


@pytest.mark.parametrize("estimator", ["mean", "median"])
def test_iterations_are_equations_3_to_5(estimator):
    frames = np.random.default_rng(0).uniform(0, 255, (5, 5, 6)).astype(np.float32)
    shifts = np.random.default_rng(1).uniform(-0.15, 0.15, (5, 2))
    exposures = [
        Exposure(f, None, Motion(translation(*s))) for f, s in zip(frames, shifts, strict=True)
    ]
    shape = 15, 18

    def paint(iterations):
        options = {"estimator": estimator, "bias-detection": False, "iterations": iterations}
        stage = registry.create("robust", {"scale": 3, "step": 1, **options})
        stage.configure(grey_format(frames[0]))
        return stage.paint(exposures, Canvas.over((5, 6), shape)).ravel()

    impulses = np.eye(15 * 18, dtype=np.float32).reshape(-1, *shape)
    blur = [cv2.GaussianBlur(e, (0, 0), 0.56**0.5, borderType=cv2.BORDER_REFLECT) for e in impulses]
    c = np.reshape(blur, (len(impulses), -1))
    dcf = [sampling_matrix(3 * (lattice(whole((5, 6))) - s) + 1, shape) @ c for s in shifts]
    densities = [a.sum(axis=0) for a in dcf]
    step = 1 / np.maximum(np.maximum(np.mean(densities, 0), np.median(densities, 0)), 1 / 9)
    x = paint(0)
    for _ in range(3):
        b = [a.T @ (a @ x - y.ravel()) for a, y in zip(dcf, frames, strict=True)]
        x = x - step * getattr(np, estimator)(b, axis=0)  # the paper misprints this sign
    np.testing.assert_allclose(paint(3), x, atol=0.05)


@pytest.fixture(scope="module")
def views():
    return scenes.shaken(scenes.backdrop("page", 144, 96), 9)


def test_the_median_and_bias_detection_each_remove_a_passing_object(views):
    frames = scenes.filmed(scenes.crossed(views, 18, 4), 2).frames

    def score(method):
        return mean_psnr(run(f"{method}:scale=2", frames, [4]), views[4:5], 8)

    plain = score("ibp=radius=4")
    for method in ("robust=radius=4", "robust=bias-detection=off", "ibp=bias-detection=on"):
        assert score(method) > plain + 2


def test_a_removed_object_leaves_no_colour(tmp_path):
    background = scenes.panned(scenes.backdrop("shapes", 144, 96), 7, 1, 0)
    pictures = []
    for luma, clear in zip(scenes.crossed(background, 30, 3), background, strict=True):
        chroma = np.where((luma != clear)[::2, ::2], np.uint8(200), np.uint8(128))
        pictures.append((np.uint8(luma), chroma, chroma))
    source = write_video(tmp_path / "in.mkv", pictures)
    convert(source, tmp_path / "out.y4m", method="robust", deinterlace="off")
    assert np.abs(read_video(tmp_path / "out.y4m").planes[3][1] - 128.0).max() < 10


def test_the_quality_check_finds_what_most_frames_hide(views):
    frames = scenes.filmed(views, 2).frames
    for number, frame in enumerate(frames):
        frame[16:32, 28:44] = 28 * number
    (marked,) = run("robust=scale=2:check=mark", frames, [4])
    assert (marked[40:56, 64:80] == 255).all()
    assert (marked[:, :44] == 255).mean() < 0.05
    (replaced,) = run("robust=scale=2:check=replace", frames, [3])
    assert (replaced[40:56, 64:80] == 84).all()


@pytest.mark.parametrize("method", ["robust", "ibp"])
@pytest.mark.parametrize(("scale", "count"), [(1.3, 1), (1.5, 2), (2, 3), (2.5, 3)])
def test_few_frames_do_not_diverge(method, scale, count):
    frames = scenes.filmed(scenes.shaken(scenes.backdrop("shapes", 96, 64), count), 2).frames
    found = run(f"{method}=scale={scale}:iterations=40", frames, [0])
    assert mean_psnr(found, run(f"lanczos=scale={scale}", frames, [0])) > 25


@pytest.mark.parametrize("size", [(120, 90), (400, 300)])
def test_registration_finds_a_homography_despite_an_object_and_exposure(size):
    picture = scenes.shrunk(scenes.shapes(*size, grain=15), 3)
    matrix = np.array([[1.01, 0.02, 9.3], [-0.015, 0.99, -6.6], [4e-5, -3e-5, 1]])
    points = lattice(whole(picture.shape))
    other = 0.9 * sample(picture, transform(np.linalg.inv(matrix), points), cv2.INTER_LANCZOS4)
    picture, other = scenes.crossed([picture, other], 25, 0)
    found = Registrar(picture, projective=True).find(other)
    assert np.abs(transform(found, points) - transform(matrix, points)).mean() < 0.05
