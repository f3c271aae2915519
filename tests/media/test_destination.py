"""Nothing on the disk is lost, exposed or left behind."""

import errno
import functools
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.segmented import names, posix
from support.videos import PLAIN, numbered, read_video, write_video

import vidsr
from vidsr.jobs import batch
from vidsr.media.write import destination

convert = functools.partial(vidsr.convert, method="lanczos", deinterlace="off", overwrite=True)
in_either_way = pytest.mark.parametrize("how", [{}, {"segment_seconds": 0.1}], ids=["one", "many"])


@pytest.fixture
def source(tmp_path):
    return write_video(tmp_path / "in.mkv", numbered(6))


@posix
@in_either_way
@pytest.mark.parametrize("mode", [0o600, 0o440])
@pytest.mark.parametrize("name, old", [("out.mp4", "out.mp4"), ("%d.png", "2.png")])
def test_overwriting_keeps_the_permissions(source, name, old, mode, how):
    (old := source.with_name(old)).write_text("old")
    old.chmod(mode)
    convert(source, source.with_name(name), **how)
    assert old.read_bytes() != b"old"
    assert old.stat().st_mode & 0o777 == mode


@posix
def test_the_part_of_a_private_output_is_private(tmp_path):
    (out := tmp_path / "out.mp4").touch(0o600)
    with destination.staged(out, overwrite=True) as part:
        assert part.stat().st_mode & 0o777 == 0o600


@in_either_way
def test_a_killed_runs_part_is_removed_and_a_live_one_is_not(source, how):
    out = source.with_name("out.mp4")
    code = (
        "import os, sys; from vidsr.media.write import destination\n"
        "with destination.staged(sys.argv[1], overwrite=True): os._exit(0)"
    )
    with destination.staged(out, overwrite=True) as live:
        subprocess.run([sys.executable, "-c", code, out], check=True, cwd=source.parent)
        assert len(list(source.parent.glob(".*.part"))) == 2
        convert(source, out, **how)
        assert list(source.parent.glob(".*.part")) == [live]
    assert names(source.parent) == ["in.mkv", "out.mp4"]


def test_a_part_that_is_being_read_is_not_removed(source):
    part = source.rename(source.with_name(".out.0123abcd.part"))
    convert(part, source.with_name("out.mp4"))
    assert part.exists()


@in_either_way
@pytest.mark.parametrize("name, busy", [("out.mp4", "out.mp4"), ("%d.png", "1.png")])
def test_finished_work_is_kept_when_the_last_rename_fails(source, monkeypatch, name, busy, how):
    (busy := source.with_name(busy)).write_text("playing")
    replace = Path.replace

    def refuse(path, target):
        if target == busy:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(vidsr.OutputError, match=r"Access is denied; the re\w+ is in") as raised:
        convert(source, source.with_name(name), **how)
    assert busy.read_text() == "playing"
    monkeypatch.undo()
    convert(source, source.with_name(name))
    kept = Path(str(raised.value).partition(" is in ")[2])
    assert len(list(kept.iterdir()) if kept.is_dir() else read_video(kept).numbers) == 6


@posix
@in_either_way
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_locks_can_be_written(source, monkeypatch, code, how):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    convert(source, source.with_name("out.mp4"), **how)
    assert names(source.parent) == ["in.mkv", "out.mp4"]


@pytest.mark.parametrize("command", ["compare", "still"])
def test_no_command_writes_over_one_of_its_numbered_inputs(source, run, command):
    convert(source, pictures := source.with_name("%d.png"))
    before = (first := source.with_name("1.png")).read_bytes()
    assert "is the input" in run(command, pictures, first, "-y", status=1)
    assert first.read_bytes() == before


def test_standard_output_may_not_be_the_input(source, run, monkeypatch):
    before = source.read_bytes()
    with source.open("a") as appended:
        monkeypatch.setattr(sys, "stdout", appended)
        assert "is the input" in run(source, "-", *PLAIN, status=1)
    assert source.read_bytes() == before


def test_only_stars_and_question_marks_are_wildcards_on_windows(source, run, monkeypatch):
    monkeypatch.setattr(batch, "_EXPANDS_WILDCARDS", True)
    monkeypatch.chdir(source.parent)
    for name in ("Tape [1].mkv", "Tape 1.mkv"):
        write_video(name, numbered(1))
    run("Tape [1].mkv", "i?.*", "out/", *PLAIN)
    assert names(Path("out")) == ["Tape [1].mp4", "in.mp4"]
