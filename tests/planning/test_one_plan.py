"""Every command plans alike."""

import json
import re

import pytest
from support.videos import numbered, read_video, write_video

from vidsr.cli import main


@pytest.mark.parametrize(
    ("flags", "size"),
    [
        ("--scale 1.3", (84, 62)),
        ("--size 101x101 --crop 1,0,0,0", (100, 76)),
        ("--scale 1.3 --codec mjpeg --container mkv --encoder-option pix_fmt=yuvj444p", (83, 62)),
    ],
)
def test_probe_and_compare_give_the_size_that_a_run_writes(flags, size, tmp_path, run, capsys):
    clip, flags = write_video(tmp_path / "in.mkv", numbered(3)), flags.split()
    flags += ["--method", "lanczos"]
    run(clip, f"{tmp_path}/out/", *flags)
    video = read_video(next((tmp_path / "out").iterdir()))
    assert main(["probe", str(clip), "--json", *flags]) == 0
    probed = json.loads(capsys.readouterr().out)["output"]
    assert (video.width, video.height) == (probed["width"], probed["height"]) == size
    run("compare", clip, tmp_path / "look.html", "--at", 0, *flags)
    page = (tmp_path / "look.html").read_text(encoding="utf-8")
    assert tuple(map(int, re.search(r"to (\d+)×(\d+)", page).groups())) == size


def test_a_truth_need_not_have_a_size_that_the_encoder_takes(tmp_path, run):
    clip = write_video(tmp_path / "in.mkv", numbered(3))
    truth = write_video(tmp_path / "truth.mkv", numbered(3, 83, 62))
    flags = "--scale", 1.3, "--method", "lanczos", "--truth", truth, "--at", 0
    assert "a run would round it to 84x62" in run("compare", clip, tmp_path / "look.png", *flags)
