"""A long job on many cores is shared among processes, and comes out the same."""

import threading
from types import SimpleNamespace

import pytest
from support.videos import drifting, write_video

from vidsr.core import hosting
from vidsr.core.frame import Format
from vidsr.jobs.segments import processes

FLAGS = "--method=lanczos", "--repair=off", "--scale=2", "--segment-seconds=0.4"


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.setattr(hosting, "alone", threading.Event())
    hosting.alone.set()
    monkeypatch.setattr(processes, "_free_memory", lambda: 1 << 36)


@pytest.mark.slow
@pytest.mark.parametrize("dies", [False, True])
def test_processes_give_the_same_file_even_if_they_die(tmp_path, run, alone, monkeypatch, dies):
    source = write_video(tmp_path / "in.mkv", drifting(45))
    assert "working in" not in run(source, tmp_path / "one.y4m", *FLAGS, "--threads=2")
    if dies:
        monkeypatch.setattr(processes._Worker, "send", lambda self, *_: self._process.kill())
    said = run(source, tmp_path / "many.y4m", *FLAGS, "--threads=6")
    assert "working in 2 processes" in said and ("will be redone" in said) == dies
    assert (tmp_path / "many.y4m").read_bytes() == (tmp_path / "one.y4m").read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mkv", "many.y4m", "one.y4m"]


@pytest.mark.parametrize(
    "cores, segments, gigabytes, expected",
    [(4, 100, 64, 1), (16, 100, 64, 8), (16, 7, 64, 3), (16, 100, 5, 3), (32, 100, 0.5, 1)],
)
def test_cores_work_and_memory_limit_the_processes(
    monkeypatch, cores, segments, gigabytes, expected
):
    monkeypatch.setattr(processes, "_free_memory", lambda: gigabytes * 2**30)
    tape, hd = Format(width=720, height=480), Format(width=1440, height=1080)
    job = SimpleNamespace(plan=SimpleNamespace(source=tape), video=SimpleNamespace(format=hd))
    assert processes.process_count(job, cores, segments) == expected
