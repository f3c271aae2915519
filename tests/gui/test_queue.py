import contextlib
import errno
import json
import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT
from support.videos import numbered, read_video, write_video

import vidsr
from vidsr.gui.queue import store, stored
from vidsr.gui.queue.running import Queue
from vidsr.gui.server import serving
from vidsr.media.write import atomic

STORED = ROOT / "tests/stored/queue-1/queue.json"
# Holds a job at its 30th frame for as long as the file "gate" exists.
GATE = """
import os, time, vidsr
class Gate(vidsr.Stage):
    def process(self, window):
        if os.path.exists("gate"):
            time.sleep(0.06)  # or all frames before the gate may come between two reports
        while window[0].time > 1.15 and os.path.exists("gate"):
            time.sleep(0.02)
        return window[0]
"""


def states(jobs):
    return [job["state"] for job in jobs]


@pytest.fixture
def launch(folder, client_of):
    """Starts the command, which has the stage `gate`, and returns its process and a client."""
    site = folder.parent / "site"
    (info := site / "gate-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: gate\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[vidsr.filters]\ngate = gate:Gate\n")
    (site / "gate.py").write_text(GATE)
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    with contextlib.ExitStack() as stack:

        def launch():
            command = [sys.executable, "-m", "vidsr", "gui", folder.name, "--no-browser"]
            options = {"cwd": folder.parent, "env": {**os.environ, "PYTHONPATH": path}}
            process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process, client_of(process.stdout.readline().strip())

        yield launch


def test_a_job_resumes_after_a_killed_server_and_after_a_cancel(folder, launch):
    write_video(folder / "-long.mkv", numbered(50))
    (folder / "gate").touch()
    (folder / "numpy.py").write_text("raise SystemExit('the folder was imported')")
    process, client = launch()
    client.add("-long.mkv", "-out.y4m", {"after": "gate", "segment_seconds": "0.4", "threads": "1"})
    client.wait(lambda queue: queue["jobs"][0].get("share", 0) > 0)
    client.wait(lambda _: any((folder / "-out.y4m.vidsr").glob("*1.segment")))
    process.kill()

    _, client = launch()
    (job,) = client.wait(lambda q: q["jobs"] and "resuming" in q["jobs"][0].get("note", ""))["jobs"]
    client.call("queue/act", id=job["id"], action="cancel")
    assert states(client.finished()) == ["cancelled"]
    assert not (folder / "-out.y4m").exists()

    (folder / "gate").unlink()
    client.call("queue/act", id=job["id"], action="retry")
    assert states(client.finished()) == ["done"]
    assert len(read_video(folder / "-out.y4m").lumas) == 50
    assert not (folder / "-out.y4m.vidsr").exists()


def test_an_output_is_replaced_only_if_the_user_agreed_to_that_very_file(server, folder):
    for name in ("agreed.mkv", "changed.mkv"):
        (folder / name).write_text("old")
        assert server.add(output=name) == {"existing": [name]}
        assert server.add(output=name, replace=[name])["added"] == 1
    server.add(output="late.mkv")
    assert "already has a job" in server.add(output="late.mkv", status=422)["message"]
    assert "is the input" in server.add(output="in.mkv", replace=["in.mkv"], status=422)["message"]
    for name in ("changed.mkv", "late.mkv"):
        (folder / name).write_text("newer")
    server.work()
    _, changed, late = jobs = server.finished()
    assert states(jobs) == ["done", "failed", "failed"]
    assert late["status"] == "late.mkv exists; use --overwrite to replace it" and late["blocked"]

    server.call("queue/act", id=changed["id"], action="retry")
    server.call("queue/act", id=late["id"], action="replace")
    assert states(server.finished()) == ["done", "failed", "done"]
    assert (folder / "changed.mkv").read_text() == "newer"
    assert len(read_video(folder / "late.mkv").lumas) == 12


def test_a_folder_gives_a_job_for_each_video(server, folder):
    (sub := folder / "sub").mkdir()
    for name in ("a.avi", "a.mov", "b.avi", "notes.txt"):
        (sub / name).write_text("x")
    vidsr.convert("in.mkv", sub / "b-restored.mp4", method="lanczos")
    for name in ("VTS_01_1.VOB", "VTS_01_2.VOB"):
        (sub / name).write_text("x")
    request = {"name": "sub", "settings": {}}
    assert server.call("queue/add-folder", **request)["existing"] == ["sub/b-restored.mp4"]
    answer = server.call("queue/add-folder", **request, replace=[])
    assert answer == {"added": 3, "skipped": ["sub/b.avi"], "results": ["sub/b-restored.mp4"]}
    assert {job["output"]: job["input"] for job in server.call("queue")["jobs"]} == {
        "sub/VTS_01_1-restored.mp4": ["sub/VTS_01_1.VOB", "sub/VTS_01_2.VOB"],
        "sub/a.avi-restored.mp4": ["sub/a.avi"],
        "sub/a.mov-restored.mp4": ["sub/a.mov"],
    }
    for job in server.call("queue")["jobs"]:
        server.call("queue/act", id=job["id"], action="remove")
    assert stored.loads(store.FILE.read_bytes()) == []


def test_a_job_that_finished_as_its_server_died_is_done(server, folder, run):
    run("in.mkv", "out.mkv", "--method", "lanczos")
    entries = [
        stored.Entry(input=["in.mkv"], output="out.mkv", settings=settings, state="running")
        for settings in ({"method": "lanczos"}, {"method": "lanczos", "scale": 2})
    ]
    store.Store().save(entries)
    server.work()
    assert states(server.finished()) == ["done", "failed"]


def test_the_first_format_still_opens_and_runs(server, folder):
    store.HOME.mkdir()
    shutil.copy(STORED, store.FILE)
    before = json.loads(STORED.read_bytes())["jobs"]
    assert json.loads(stored.dumps(stored.loads(STORED.read_bytes())))["jobs"] == before
    server.work()
    jobs = server.finished()
    assert states(jobs) == ["done", "failed", "cancelled", "done", "failed"]
    assert jobs[0]["warnings"] == before[0]["warnings"]
    assert "no such file" in jobs[4]["status"]
    assert read_video(folder / "in-restored.mkv").width == 112


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2, "tasks": []}', "has format 2, from a newer vidsr"),
        ('{"format": 1, "jobs": [{"inp', "is damaged"),
        ('{"format": 1, "jobs": [{"input": "a", "output": "b", "settings": {}}]}', "is damaged"),
        ("", "is damaged"),
    ],
)
def test_an_unusable_queue_is_kept(server, text, cause):
    store.HOME.mkdir()
    store.FILE.write_text(text)
    server.work()
    assert cause in server.wait(lambda queue: queue["unusable"])["problem"]
    assert cause in server.add(status=422)["message"]
    assert store.FILE.read_text() == text
    server.call("queue/set-aside")
    assert (store.HOME / "queue-1.json").read_text() == text
    assert server.add()["added"] == 1


def test_a_second_server_leaves_the_queue_to_the_first(server, client_of):
    server.add()
    with serving(Queue(), 0) as address:
        second = client_of(address)
        assert "another vidsr gui" in second.add(output="b.mp4", status=422)["message"]
        assert "after" in second.preview()
    assert len(stored.loads(store.FILE.read_bytes())) == 1


def test_a_full_disk_is_reported_and_loses_no_job(server, monkeypatch):
    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    server.add()
    (job,) = server.call("queue")["jobs"]
    with monkeypatch.context() as patch:
        patch.setattr(atomic, "sync_file", full)
        assert "No space left" in server.add(output="b.mp4", status=422)["message"]
        server.call("queue/act", id=job["id"], action="cancel")
        assert "No space left" in server.call("queue")["problem"]
    server.work()
    server.wait(lambda queue: not queue["problem"])
    assert [entry.state for entry in stored.loads(store.FILE.read_bytes())] == ["cancelled"]
