import cv2
import numpy as np
import pytest
from papers import bench, scenes
from support.videos import number_of, numbered, write_video

from vidsr.filters.stills.kernels.least_squares import Equations, predict
from vidsr.filters.stills.kernels.optics import Optics
from vidsr.metrics import psnr


@pytest.fixture(scope="module")
def views():
    return scenes.shaken(scenes.backdrop("page", 144, 96), 15)


def grey_video(path, frames):
    return write_video(path, [(np.uint8(frame),) for frame in frames], pix_fmt="gray")


def read(path):
    return cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)


def write_photos(folder, pictures, suffix=".png"):
    folder.mkdir()
    for number, picture in enumerate(pictures):
        cv2.imencode(suffix, picture)[1].tofile(folder / f"ф {number}{suffix}")
    return [folder / f"ф {number}{suffix}" for number in range(len(pictures))]


def score(chain, clip, at):
    return psnr(bench.run(chain, clip.frames, [at])[0], clip.truths[at])


def test_equations_recover_the_picture_that_made_their_samples():
    random = np.random.default_rng(0)
    truth = random.uniform(0, 255, (9, 11)).astype(np.float32)
    places = random.uniform(0.5, (9.5, 7.5), (40, 50, 2)).astype(np.float32)

    def spline(distance):
        d = np.abs(distance)
        return np.where(d < 0.5, 0.75 - d**2, np.maximum(1.5 - d, 0) ** 2 / 2)

    down, across = spline(places[..., 1:] - np.arange(9)), spline(places[..., :1] - np.arange(11))
    values = np.einsum("ijy,ijx,yx->ij", down, across, truth).astype(np.float32)
    sharp = (np.ones(1, np.float32),) * 2
    np.testing.assert_allclose(predict(truth, sharp, [places])[0], values, atol=0.01)
    weights = random.uniform(0.5, 2, values.shape) * (random.random(values.shape) < 0.9)
    equations = Equations(truth.shape, [(places, np.where(weights, values, 0), weights)])
    found = equations.solve(np.zeros_like(truth), sharp, 1e-4, 30)
    np.testing.assert_allclose(found[1:-1, 1:-1], truth[1:-1, 1:-1], atol=1)


def test_the_bicubic_response_is_that_of_its_kernel():
    x = (np.arange(-200, 200) + 0.5) / 100
    t, frequencies = np.abs(x), np.linspace(0, 1.5, 7)
    kernel = np.where(t < 1, (1.5 * t - 2.5) * t**2 + 1, -0.5 * (((t - 5) * t + 8) * t - 4))
    expected = np.cos(2 * np.pi * np.outer(frequencies, x)) @ kernel / 100
    np.testing.assert_allclose(Optics(bicubic=True).response(frequencies), expected, atol=1e-3)


def test_a_still_of_shaking_text_beats_lanczos_and_the_video_default(run, tmp_path, views):
    clip, output = scenes.filmed(views, 2), tmp_path / "out.png"
    run("still", grey_video(tmp_path / "in.mkv", clip.frames), output, "--at", 0.29, "--scale", 2)
    found = psnr(read(output), views[7])
    assert found > score("lanczos=scale=2", clip, 7) + 4
    assert found > score("fuse=scale=2,learned", clip, 7)


def test_a_still_beats_the_best_preset_where_things_move():
    passing = scenes.crossed(scenes.shaken(scenes.backdrop("shapes", 144, 96), 9), 4, 4)
    clip = scenes.filmed(passing, 2)
    assert score("stack=scale=2", clip, 4) > score("fuse=scale=2:preset=best,learned", clip, 4)


def test_the_learned_picture_spares_fine_text(views):
    clip = scenes.filmed(views, 3)
    assert score("stack=scale=3", clip, 7) > score("stack=scale=3:learned=off", clip, 7) - 0.1


def test_large_frames_get_no_learned_picture_unless_asked(monkeypatch, views):
    frames = scenes.filmed(views[:3], 2).frames
    monkeypatch.setattr("vidsr.filters.stills.stack._LEARNED_PIXELS", frames[0].size - 1)
    usual, off, on = (
        bench.run(f"stack=scale=2:blur=0{flag}", frames, [1])[0]
        for flag in ("", ":learned=off", ":learned=on")
    )
    np.testing.assert_array_equal(usual, off)
    assert (on != off).any()


def test_a_soft_lens_is_measured(views):
    soft = scenes.filmed([cv2.GaussianBlur(view, (0, 0), 0.8) for view in views], 2)
    clip = scenes.Clip(soft.frames, views)
    assert score("stack=scale=2", clip, 7) > score("stack=scale=2:blur=0", clip, 7) + 1


@pytest.mark.parametrize("speed", [4, 20])
def test_a_passing_object_leaves_no_ghost_and_is_not_lost(speed):
    views = scenes.crossed(scenes.shaken(scenes.backdrop("shapes", 144, 96), 15), speed, 7)
    frames = scenes.filmed(views, 2).frames
    errors = [
        cv2.blur(bench.run(chain, frames, [7])[0] - views[7], (7, 7))
        for chain in ("stack=scale=2", "lanczos=scale=2")
    ]
    assert np.abs(errors[0]).max() < np.abs(errors[1]).max() + 2


def test_parts_and_threads_leave_no_trace(monkeypatch, views):
    frames = scenes.filmed(views[:7], 2).frames
    (whole,) = bench.run("stack=scale=2:blur=0", frames, [3])
    monkeypatch.setattr("vidsr.filters.stills.kernels.burst_solver._PART", 40)
    one, two = (bench.run(f"stack=scale=2:blur=0:threads={n}", frames, [3])[0] for n in (1, 2))
    np.testing.assert_array_equal(one, two)
    assert psnr(one, whole) > 40


def test_a_still_gets_the_analysis_and_the_repairs_of_a_run(run, tmp_path, views):
    frames = [np.pad(view[:64], [(0, 0), (16, 16)], constant_values=0) for view in views[:5]]
    frames[2][30:32, 50:110] = 255
    video, output = grey_video(tmp_path / "in.mkv", frames), tmp_path / "out.png"
    flags = "--at", 0.08, "--source", "tape", "--crop", "auto", "--repair", "dropouts"
    said = run("still", video, output, *flags)
    assert "source: " in said
    assert "repairing dropouts" in said
    assert 136 <= read(output).shape[1] <= 144
    assert read(output)[28:34].mean(axis=1).max() < 230


def test_a_crop_follows_its_subject(run, tmp_path):
    plate = scenes.shaken(scenes.backdrop("page", 80, 48), 15, turn=0)
    truths = [scenes.shrunk(scenes.shapes(320, 96), 3) for _ in plate]
    for number, truth in enumerate(truths):
        truth[24:72, 8 + 16 * number : 88 + 16 * number] = plate[number]
    clip, output = scenes.filmed(truths, 2), tmp_path / "out.png"
    source = grey_video(tmp_path / "in.mkv", clip.frames)
    run("still", source, output, "--at", 0.28, "--scale", 2, "--crop", "64,15,65,15")
    wanted = np.s_[30:66, 128:190]
    (plain,) = bench.run("lanczos=scale=2", clip.frames, [7])
    assert psnr(read(output), truths[7][wanted]) > psnr(plain[wanted], truths[7][wanted]) + 4


def test_it_shows_the_frame_at_the_time_and_stays_in_its_shot(run, tmp_path, views):
    other = scenes.panned(scenes.backdrop("shapes", 144, 96), 6, 1, 0)
    source, output = (
        grey_video(tmp_path / "in.mkv", [*other, *[views[0]] * 8, *other]),
        tmp_path / "o.png",
    )
    quick = source, output, "-y", "--method", "gauss"
    assert "fusing 8 frames" in run("still", *quick, "--at", 0.3)
    assert "fusing 5 frames" in run("still", *quick, "--at", 0.52, "--frames", 5)
    counter = write_video(tmp_path / "counter.mkv", numbered(12))
    for at, number in [("0", 0), ("0.2", 5), ("0.239", 6), ("0.23", 5), ("0.47", 11)]:
        run("still", counter, output, "-y", "--at", at, "--method", "lanczos")
        assert number_of(read(output)[..., 1]) == number


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_photos_keep_16_bits_and_their_colour(run, tmp_path, suffix):
    ramp = np.linspace(0, 200, 40)[None, :, None] + np.zeros((24, 1, 1)) + (9000, 30000, 50000)
    paths, output = (
        write_photos(tmp_path / "in", [np.uint16(ramp)] * 3, suffix),
        tmp_path / f"o{suffix}",
    )
    for inputs in (paths, [tmp_path / "in"]):
        assert "fusing 3 frames" in run("still", *inputs, output, "-y")
        assert read(output).dtype == np.uint16
        np.testing.assert_allclose(read(output)[:, 10:-10], ramp[:, 10:-10], atol=20)


def test_photos_of_uneven_exposure_fuse_in_natural_order(run, tmp_path, views):
    clip, output = scenes.filmed(views[:12], 2), tmp_path / "out.png"
    gains = np.linspace(0.85, 1.03, 12) / np.linspace(0.85, 1.03, 12)[10]
    write_photos(
        tmp_path / "in", [np.uint8(f * g + 0.5) for f, g in zip(clip.frames, gains, strict=True)]
    )
    run("still", tmp_path / "in", output, "--at", 10, "--scale", 2)
    assert psnr(read(output), views[10]) > score("lanczos=scale=2", clip, 10) + 4


@pytest.mark.parametrize(("pix_fmt", "across"), [("yuv420p", 2), ("yuv411p", 4)])
@pytest.mark.parametrize(
    ("yuv", "bgr"), [((235, 128, 128), (255, 255, 255)), ((81, 90, 240), (0, 0, 255))]
)
def test_video_becomes_full_range_rgb_with_square_pixels(run, tmp_path, pix_fmt, across, yuv, bgr):
    shapes = [(16, 32), *[(16 // (4 // across), 32 // across)] * 2]
    planes = tuple(
        np.full(shape, level, np.uint8) for shape, level in zip(shapes, yuv, strict=True)
    )
    source = write_video(tmp_path / "in.mkv", [planes] * 2, pix_fmt=pix_fmt, sar=2)
    run("still", source, tmp_path / "out.png")
    np.testing.assert_allclose(read(tmp_path / "out.png"), np.full((16, 64, 3), bgr), atol=1.01)


def test_mistakes_get_one_line_and_no_file(run, tmp_path):
    source = write_video(tmp_path / "in.mkv", numbered(3))
    uneven = write_photos(tmp_path / "in", [np.zeros((8, 8), np.uint8), np.zeros((8, 9), np.uint8)])
    (tmp_path / "empty").mkdir()
    output, before = tmp_path / "out.png", set(tmp_path.iterdir())
    for arguments, status, words in [
        ([source, output, "--at", 9], 2, "past the end"),
        ([source, output, "--frames", 0], 2, "--frames"),
        ([source, output, "--bits", 12], 2, "--bits"),
        ([source, output, "--crop", "40,0,40,0"], 2, "leaves nothing"),
        ([source, output, "--deblur", "learned"], 2, "fuse"),
        ([source, tmp_path / "out.mp4"], 2, ".png"),
        ([source, tmp_path / "out.jpg", "--bits", 16], 2, "16 bits"),
        ([*uneven, output], 1, "is 9x8, but"),
        ([*uneven, output, "--at", 2], 2, "from 0 to 1"),
        ([*uneven, uneven[0], "-y"], 1, "is the input"),
        (uneven, 1, "exists"),
        ([source, source, output], 1, "not a picture"),
        ([tmp_path / "empty", output], 1, "no pictures"),
        ([tmp_path / "missing.mp4", output], 1, "missing.mp4"),
    ]:
        said = run("still", *arguments, "--quiet", status=status)
        assert words in said
        assert said.count("\n") == 1
        assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("count", [1, 3])
def test_dense_text_that_does_not_move_is_not_taken_for_noise(views, count):
    clip = scenes.Clip(scenes.filmed(views[:1], 2).frames * count, views)
    assert score("stack=scale=2", clip, 0) > score("lanczos=scale=2", clip, 0)
