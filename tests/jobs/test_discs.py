from pathlib import Path

import av
import pytest
from support.segmented import interrupt
from support.videos import drifting, numbered, read_video, write_video

import vidsr

QUICK = ("--method", "lanczos", "--deinterlace", "off")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def title_set(folder, number, lumas, parts=1):
    """Write a stream that is cut between sectors, and return its files."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    options = {"g": "12", "bf": "2", "qmin": "2", "qmax": "2"}
    whole = write_video("whole.tmp", lumas, codec="mpeg2video", format="dvd", options=options)
    data = whole.read_bytes()
    size = -(-len(data) // 2048 // parts) * 2048
    paths = [Path(folder, f"VTS_{number:02}_{n + 1}.VOB") for n in range(parts)]
    for n, path in enumerate(paths):
        path.write_bytes(data[n * size : (n + 1) * size])
    return paths


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_parts_are_one_stream_and_resume(run, tmp_path):
    parts = title_set("disc", 1, drifting(60), 3)
    assert "damage" not in run(*parts, "out.mkv", *QUICK)
    assert read_video("out.mkv").numbers == list(range(60))
    interrupt(parts, tmp_path / "resumed.mkv", 35, segment_seconds=0.4)
    assert "resuming" in run(*parts, "resumed.mkv", *QUICK)
    assert read_video("resumed.mkv").numbers == list(range(60))
    assert "must be a folder" in run(*parts, status=2)
    assert "nosuch.vob" in run(parts[0], "nosuch.vob", "new.mkv", status=1)
    with pytest.raises(vidsr.SettingsError, match="only files can be joined"):
        vidsr.convert(["out.mkv", "-"], "new.mkv")


def test_a_disc_without_ifo_files_gives_its_longest_title_set(run, probe):
    title_set("film/VIDEO_TS", 1, drifting(20, 160, 128))
    parts = title_set("film/VIDEO_TS", 2, drifting(50), 2)
    Path("film/VIDEO_TS/VTS_02_0.VOB").write_bytes(b"a menu")
    assert "VTS_02_1.VOB+VTS_02_2.VOB" in run("film/VIDEO_TS", "out.mkv", *QUICK)
    assert read_video("out.mkv").numbers == list(range(50))
    assert probe("film", *QUICK)["width"] == 64
    run("film/VIDEO_TS", "all/", *QUICK)
    assert names("all") == ["film-title01.mp4", "film.mp4"]
    parts[1].rename(parts[1].with_name("VTS_02_3.VOB"))
    assert "VTS_02_2.VOB is missing" in run("film", "new.mkv", status=1)


def test_a_scrambled_disc_is_refused(run):
    (part,) = title_set("VIDEO_TS", 1, drifting(20))
    data = bytearray(part.read_bytes())
    for sector in range(0, len(data), 2048):
        if data[sector + 17] == 0xE0:
            data[sector + 20] |= 0x10
    part.write_bytes(data)
    assert "is scrambled" in run("VIDEO_TS", "out.mkv", status=1)
    assert not Path("out.mkv").exists()


def test_a_folder_means_its_videos(run):
    title_set("in", 1, drifting(30), 2)
    title_set("in/film/VIDEO_TS", 1, numbered(3))
    write_video("in/a.avi", numbered(2))
    for name in ("notes.txt", "._a.avi"):
        Path("in", name).write_text("no video")
    assert "3 converted" in run("in", "in", *QUICK)
    assert "0 converted, 3 skipped, 0 failed" in run("in", "in", *QUICK)
    assert {"VTS_01_1.mp4", "a.mp4", "film.mp4"} < set(names("in"))
    assert read_video("in/VTS_01_1.mp4").numbers == list(range(30))
    assert "is a folder of 6 videos" in run("in", "out.mp4", status=1)


def test_a_batch_skips_only_what_came_from_its_input(run):
    (first,), (second,) = title_set("one", 1, numbered(3)), title_set("two", 1, numbered(4))
    run(first, "out/", *QUICK)
    assert "made from another input" in run(second, "out/", *QUICK)
    for input in (first, second):
        said = run(input, "out/", *QUICK)
        assert "1 skipped" in said and "warning" not in said
    assert "other settings (--method lanczos" in run(first, "out/", "--scale", 2, *QUICK)
    run(second, "out/", "--scale", 2, "--overwrite", *QUICK)
    videos = [read_video(Path("out", name)) for name in names("out")]
    assert sorted((len(video.lumas), video.width) for video in videos) == [(3, 64), (4, 128)]


def test_an_output_without_provenance_is_judged_by_its_length(run):
    write_video("a.avi", numbered(3))
    Path("out").mkdir()
    write_video("out/a.mp4", numbered(3), codec="libx264")
    assert "does not record its input" in run("a.avi", "out/", *QUICK)
    write_video("out/a.mp4", numbered(30), codec="libx264")
    assert "was not made from this input" in run("a.avi", "out/", *QUICK, status=1)


@pytest.mark.parametrize("name", ["out.mkv", "out.y4m"])
def test_navigation_packets_are_left_out_without_a_warning(run, name):
    (part,) = title_set("disc", 1, drifting(30))
    with av.open(part) as container:
        assert [stream.name for stream in container.streams.data] == ["dvd_nav_packet"]
    assert "warning" not in run(part, name, *QUICK)
