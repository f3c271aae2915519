"""What holds for every one of the papers' methods, with every deblur."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from papers import bench, reproduce, scenes
from papers.protter_elad import row_average
from support.videos import read_video, write_video

METHODS = ["nlm", "shift-add", "robust", "ibp", "weighted-median", "gauss", "stack"]
DEBLURS = ["tv", "adaptive", "unsharp"]


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    shape=st.tuples(st.integers(1, 20), st.integers(1, 20)),
    scale=st.sampled_from([1, 1.1, 1.5, 2, 2.25, 3, 4.7, 8]),
    count=st.integers(1, 3),
    fields=st.booleans(),
    deblur=st.sampled_from(DEBLURS),
)
@example(shape=(1, 1), scale=8, count=2, fields=True, deblur="adaptive")
def test_flat_stays_flat_at_any_size(method, shape, scale, count, fields, deblur):
    frames = [np.full(shape, 77, np.float32)] * count
    results = bench.run(f"{method}=scale={scale},{deblur}", frames, fields=fields)
    np.testing.assert_array_equal(results, np.full((count, *(round(n * scale) for n in shape)), 77))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", ["scale=2", "scale=2.5", "width=97:height=130"])
def test_the_picture_stays_in_place(method, size):
    frames = scenes.filmed(scenes.shaken(scenes.backdrop("shapes", 96, 64), 7), 2, noise=0).frames
    found, plain = (
        np.float32(bench.run(f"{m}={size}", frames, [3])[0]) for m in (method, "lanczos")
    )
    slopes = np.reshape([each[4:-4, 4:-4] for each in np.gradient(plain)], (2, -1)).T
    shift = np.linalg.lstsq(slopes, (found - plain)[4:-4, 4:-4].ravel())[0]
    assert np.abs(shift).max() < 0.2


@pytest.mark.parametrize("method", METHODS)
def test_only_a_fields_real_rows_are_samples(method):
    truths = scenes.panned(scenes.backdrop("shapes", 64, 48), 7, 1, 0)
    fields = [row_average(truth, number % 2) for number, truth in enumerate(truths)]
    masked, unmasked = (bench.run(method, fields, [3], fields=each) for each in (True, False))
    assert bench.mean_psnr(masked, truths[3:4]) > bench.mean_psnr(unmasked, truths[3:4]) + 0.5


@pytest.mark.parametrize("method", METHODS)
def test_the_command_runs_it_or_says_why_not(run, tmp_path, method):
    lumas = [np.uint8(view) for view in scenes.shaken(scenes.backdrop("shapes", 32, 24), 3)]
    source, output = write_video(tmp_path / "in.mkv", lumas), tmp_path / "out.y4m"
    flags = "--scale", 1.5, "--method", method
    assert "fuse" in run(source, output, *flags, "--deblur", "learned", status=2)
    results = []
    for threads in (1, 3):
        run(source, output, *flags, "--threads", threads, "--overwrite")
        results.append(read_video(output).lumas)
    assert np.shape(results) == (2, 3, 36, 48)
    np.testing.assert_array_equal(*results)


def test_the_script_writes_a_table_and_a_sheet(tmp_path):
    clip = scenes.street(2, 60, 48)
    for name, pictures in (("x3", clip.frames), ("truth", clip.truths)):
        write_video(
            tmp_path / f"lane_{name}.mkv", [(np.uint8(p),) for p in pictures], pix_fmt="gray"
        )
    reproduce.main(["sequences", "--sequences", str(tmp_path), "--out", str(tmp_path)])
    expected = bench.mean_psnr(bench.run("lanczos=scale=3", clip.frames), np.uint8(clip.truths), 15)
    assert f"| Lanczos | {expected:.2f} |" in (tmp_path / "sequences.md").read_text("utf-8")
    assert (tmp_path / "sequences.png").read_bytes().startswith(b"\x89PNG")
