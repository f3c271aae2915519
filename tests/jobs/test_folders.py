"""What a batch finds in folders and on cards, and files that are joined."""

import os
from pathlib import Path

import pytest
from support.segmented import interrupt, names
from support.videos import PLAIN, Audio, drifting, numbered, read_beeps, read_video, write_video


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def clip(name, first=0, count=2, **more):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    return write_video(name, numbered(count, first=first), **more)


def tree(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.*"))


def test_unknown_suffixes_are_judged_by_content_and_the_rest_is_named(run):
    clip("in/a.m2t", count=10, codec="mpeg2video", format="mpegts")
    clip("in/b.capture", format="avi")
    clip("in/c.picture", count=1, codec="png", pix_fmt="gray", format="image2pipe")
    clip("in/older/d.avi")
    for name in ("notes.dat", "a.THM"):
        Path("in", name).write_text("no video")
    summary = run("in", "out/", *PLAIN).splitlines()[-1]
    assert tree("out") == ["a.mp4", "b.mp4"]
    assert "3 left out" in summary
    assert all(name in summary for name in ("c.picture", "notes.dat", "older", "--recursive"))


def test_subfolders_are_mirrored_but_not_the_output_or_a_loop(run):
    for number, name in enumerate(["in/a.avi", "in/1998/a.avi", "in/1998/june/b.avi"]):
        clip(name, number)
    if os.name == "posix":
        Path("in/1998/up").symlink_to("..")
    assert "3 converted" in run("in", "in/out", "--recursive", *PLAIN)
    assert tree("in/out") == ["1998/a.mp4", "1998/june/b.mp4", "a.mp4"]
    assert "0 converted, 3 skipped" in run("in", "in/out", "--recursive", *PLAIN)


def test_what_is_done_is_skipped_as_neighbours_come_and_go(run):
    deep = Path(
        "in",
        "й" * 50 if os.name == "posix" else "x",
        *["y" * 90] * (2 if os.name == "posix" else 0),
    )
    first = clip(deep / "a.avi")
    run(deep, "out/", *PLAIN)
    clip(deep / "a.mkv", 5)
    assert "1 converted, 1 skipped" in run(deep, "out/", *PLAIN)
    first.unlink()
    assert "0 converted, 1 skipped" in run(deep, "out/", *PLAIN)
    assert tree("out") == ["a.mkv.mp4", "a.mp4"]


def test_copies_of_one_video_each_get_an_output(run):
    clip("one/a.avi"), clip("two/a.avi")
    run("one", "out/", *PLAIN)
    assert "1 converted, 1 skipped" in run("one", "two", "out/", *PLAIN)


def test_a_part_that_a_loose_set_lacks_is_named(run):
    for number in (1, 3):
        clip(f"in/VTS_01_{number}.VOB", codec="mpeg2video", format="dvd")
    assert "VTS_01_2.VOB" in run("in", "out/", *PLAIN, status=1)
    assert "VTS_01_2.VOB is missing" in run(*sorted(Path("in").iterdir()), "out.mkv", *PLAIN)


def test_a_cards_clips_are_found_and_its_cut_recordings_made_whole(run):
    stream = Path("card/PRIVATE/AVCHD/BDMV/STREAM")
    stream.mkdir(parents=True)
    m2ts = {"format": "mpegts", "container_options": {"mpegts_m2ts_mode": "1"}, "codec": "libx264"}
    data = write_video("whole.tmp", drifting(30), options={"g": "12"}, **m2ts).read_bytes()
    half = len(data) // 384 * 192
    (stream / "00000.MTS").write_bytes(data[:half])
    (stream / "00001.MTS").write_bytes(data[half:])
    clip(stream / "00002.MTS", 30, 10, **m2ts)
    run("card", "out/", *PLAIN)
    assert [read_video(f"out/{name}").numbers for name in tree("out")] == [
        list(range(30)),
        list(range(30, 40)),
    ]
    assert "warning" not in run("card/PRIVATE", "all.mkv", *PLAIN)
    assert read_video("all.mkv").numbers == list(range(40))


@pytest.mark.parametrize(
    "suffix, codec, audio",
    [("avi", "ffv1", "pcm_s16le"), ("mp4", "libx264", "aac"), ("ts", "libx264", "mp2")],
)
def test_files_are_joined_in_step_and_resume(run, suffix, codec, audio):
    tracks = [Audio(audio, seconds=0.8, beeps=[0.4])]
    parts = [
        clip(f"it's {n}.{suffix}", 20 * n, 20, codec=codec, audio_tracks=tracks) for n in range(3)
    ]
    interrupt(parts, Path("out.mkv"), 35, segment_seconds=0.6)
    assert "resuming" in run(*parts, "out.mkv", *PLAIN)
    video = read_video("out.mkv")
    assert video.numbers == list(range(60))
    assert read_beeps("out.mkv") == pytest.approx(
        [float(video.times[n]) for n in (10, 30, 50)], abs=0.03
    )


def test_files_that_differ_are_not_joined_and_no_input_is_taken_for_the_output(run):
    parts = clip("a.mkv"), clip("b.mkv", 2), write_video("c.mkv", numbered(2, 32))
    assert "differ in their picture size" in run(*parts, "out.mp4", status=1)
    assert "must be a folder" in run(*parts, "--overwrite", status=2)
    assert names(Path()) == ["a.mkv", "b.mkv", "c.mkv"]
