import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.videos import number_of, numbered, read_video, write_video

from vidsr.cli import main
from vidsr.jobs.naming import output_names

QUICK = ["--method", "lanczos", "--scale", "2"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "in.mkv", numbered(4))
    return tmp_path


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_run_says_what_goes_in_and_comes_out(capsys):
    assert main(["in.mkv", "--size", "200x96", "out.mp4", "--method", "lanczos"]) == 0
    out, err = capsys.readouterr()
    assert out == "" and "\r" not in err
    assert sum("64x48" in line and "128x96" in line for line in err.splitlines()) == 1
    assert [number_of(luma) for luma in read_video("out.mp4").lumas] == [0, 1, 2, 3]


@pytest.mark.parametrize("flag", ["--quiet", "-yq"])
def test_quiet_says_nothing(flag, capsys):
    assert main(["in.mkv", "out.mkv", *QUICK, flag]) == 0
    assert capsys.readouterr() == ("", "")


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["in.mkv", "out.mkv", *QUICK]) == 0
    last = sys.stderr.getvalue().split("\r")[-1]
    assert "100%" in last and "4 frames" in last


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("", 2, "name an input and an output"),
        ("in.mkv", 2, "the output is missing"),
        ("in.mkv in.mkv out", 2, "must be a folder"),
        ("prob in.mkv", 2, "did you mean 'probe'"),
        ("in.mkv out.mp4 --scale 9", 2, "--scale must be a number from 1 to 8, not '9'"),
        ("in.mkv out.mp4 --scale 1,5,2", 2, "not '1,5,2'"),
        ("in.mkv out.mp4 --scale nan", 2, "not 'nan'"),
        ("in.mkv out.mp4 --scale", 2, "expected one argument"),
        ("in.mkv out.mp4 --sacle 2", 2, "did you mean '--scale'"),
        ("in.mkv out.mp4 --scale 2 --size 99x99", 2, "not both"),
        ("in.mkv out.mp4 --size 1080", 2, "like 1920x1080"),
        ("in.mkv out.mp4 --size 99999x99999 -q", 2, "the limit is"),
        ("in.mkv out.mp4 --preset bets", 2, "did you mean 'best'"),
        ("in.mkv out.mp4 --threads 0", 2, "--threads must be"),
        ("in.mkv out.mp4 --start 2 --end 1", 2, "must come after"),
        ("in.mkv out.mp4 --crop 60:40:2:4", 2, "LEFT,TOP,RIGHT,BOTTOM"),
        ("in.mkv out.mp4 --encoder-option fast", 2, "NAME=VALUE"),
        ("in.mkv out.mp4 --progress jsno", 2, "did you mean 'json'"),
        ("in.mkv out.mp4 --filters lanczoz", 2, "did you mean 'lanczos'"),
        ("in.mkv in.mkv out/ --filters lanczoz", 2, "did you mean 'lanczos'"),
        ("in.mkv out/ --container mp5", 2, "--container cannot be"),
        ("- out/", 2, "a pipe has no name"),
        ("filters lanczoz", 2, "did you mean 'lanczos'"),
        ("gone.avi out.mp4", 1, "gone.avi"),
        ("two\nlines.avi out.mp4", 1, "two\\nlines.avi"),
        ("in.mkv in.mkv --overwrite", 1, "input"),
    ],
)
def test_a_mistake_gets_one_line(words, status, cause, capsys):
    assert main(words.split(" ") if words else []) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("vidsr: error: ") and cause in line
    assert names() == ["in.mkv"]


@pytest.mark.parametrize(("name", "before"), [("-take 2.mkv", []), ("probe", []), ("-x", ["--"])])
def test_an_awkward_name_is_a_file(name, before):
    Path("in.mkv").rename(name)
    assert main([*QUICK, *before, name, "out.mkv"] if before else [name, "out.mkv", *QUICK]) == 0
    assert len(read_video("out.mkv").lumas) == 4


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_job_that_waits_for_its_input(number):
    command = [sys.executable, "-m", "vidsr", "-", "out.mp4", "--deinterlace", "off", *QUICK]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        job.stdin.write(b"YUV4MPEG2 W64 H48 F25:1 Ip\n" + (b"FRAME\n" + bytes(4608)) * 50)
        job.stdin.flush()
        assert any(b"out.mp4" in line for line in job.stderr)
        job.send_signal(number)
        assert job.wait(timeout=60) in (-number, 128 + number)
        assert job.stderr.read() == b"vidsr: interrupted\n"
    assert names() == ["in.mkv"]


def events(capsys):
    out, err = capsys.readouterr()
    assert out == ""
    return [json.loads(line) for line in err.splitlines()]


def test_every_line_for_a_front_end_is_json(capsys):
    assert main(["in.mkv", "out.mkv", *QUICK, "--progress", "json"]) == 0
    updates = [event for event in events(capsys) if event["event"] == "progress"]
    assert [(each["frames"], each["done"]) for each in (updates[0], updates[-1])] == [
        (0, False),
        (4, True),
    ]
    keys = "event input output frames total_frames seconds total_seconds elapsed fps remaining"
    assert set(updates[0]) == {*keys.split(), "bytes", "total_bytes", "done"}

    assert main(["in.mkv", "out.mkv", *QUICK, "--progress", "json"]) == 1
    (error,) = events(capsys)
    assert error["event"] == "error" and "--overwrite" in error["message"]


def test_many_files_go_on_after_a_failure_and_skip_what_is_finished(folder, capsys):
    Path("bad.avi").write_text("not a video")
    write_video(folder / "last.mkv", numbered(2))
    words = ["in.mkv", "bad.avi", "last.mkv", "out/", *QUICK]
    assert main(words) == 1
    assert capsys.readouterr().err.endswith("2 converted, 0 skipped, 1 failed: bad.avi\n")
    assert names("out") == ["in.mp4", "last.mp4"]
    assert len(read_video("out/last.mp4").lumas) == 2

    finished = Path("out/in.mp4").stat().st_mtime_ns
    write_video(folder / "bad.avi", numbered(3))
    assert main([*words, "--progress", "json"]) == 0
    *said, summary = events(capsys)
    results = [event["result"] for event in said if event["event"] == "file"]
    assert results == ["skipped", "converted", "skipped"]
    assert summary == {"event": "summary", "converted": 1, "skipped": 2, "failed": 0}
    assert Path("out/in.mp4").stat().st_mtime_ns == finished

    Path("out/in.mp4").write_text("left alone")
    assert main(words) == 1 and Path("out/in.mp4").read_text() == "left alone"
    assert main([*words, "--overwrite"]) == 0
    assert len(read_video("out/in.mp4").lumas) == 4


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_an_input_is_neither_replaced_nor_taken_for_a_finished_output(flags, capsys):
    before = Path("in.mkv").read_bytes()
    assert main(["in.mkv", ".", "--container", "mkv", *QUICK, *flags]) == 1
    assert "one of the inputs" in capsys.readouterr().err
    assert Path("in.mkv").read_bytes() == before


def test_a_folder_gets_the_container_that_suits_the_codec():
    assert main(["in.mkv", "out/", "--codec", "ffv1", *QUICK]) == 0
    assert read_video("out/in.mkv").codec == "ffv1"


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        ("a.avi ./a.avi b.1.avi", "a b.1"),
        ("a.avi A.mov b.avi", "a.avi A.mov b"),
        ("one/VTS.VOB two/VTS.VOB", "one-VTS.VOB two-VTS.VOB"),
        ("a.avi A.AVI", "a" if os.name == "nt" else "a.avi-1 A.AVI-2"),  # there, one file
    ],
)
def test_no_two_inputs_share_an_output(inputs, outputs):
    expected = [f"{name}.mp4" for name in outputs.split()]
    assert list(output_names(inputs.split(), ".mp4").values()) == expected
