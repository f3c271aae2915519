"""What the queue does about results: its own, unfinished ones, and showing them."""

import subprocess
import sys
import threading

import pytest
from support.videos import drifting, write_video

import vidsr

PLAIN = {"method": "lanczos", "deinterlace": "off"}


def test_results_are_known_by_their_provenance_and_not_by_their_names(server, folder):
    vidsr.convert("in.mkv", "made.mp4", **PLAIN)
    write_video(folder / "in-restored.mp4", drifting(4), codec="mpeg4")
    answer = server.call("queue/add-folder", name=".", settings=PLAIN)
    assert answer == {"added": 2, "skipped": [], "results": ["made.mp4"]}
    outputs = {job["input"][0]: job["output"] for job in server.call("queue")["jobs"]}
    assert outputs == {"in.mkv": "in-restored-2.mp4", "in-restored.mp4": "in-restored-restored.mp4"}


def test_unfinished_work_with_other_settings_is_asked_about(server, folder):
    cancel = threading.Event()

    def stop(progress):
        if progress.frames > 8:
            cancel.set()

    with pytest.raises(vidsr.Cancelled):
        vidsr.convert(
            "in.mkv", "out.mkv", segment_seconds=0.12, progress=stop, cancel=cancel, **PLAIN
        )
    assert server.add(output="out.mkv", settings={"scale": 2})["unfinished"] == ["out.mkv"]
    assert (folder / "out.mkv.vidsr").exists()
    server.add(output="out.mkv", settings={"scale": 2}, replace=["out.mkv"])
    server.work()
    assert server.finished()[0]["state"] == "done"


def test_a_job_that_is_stopping_is_stored_as_cancelled(server, folder):
    server.add()
    server.work()
    (job,) = server.wait(lambda queue: queue["jobs"][0]["state"] == "running")["jobs"]
    server.call("queue/act", id=job["id"], action="cancel")
    assert '"cancelled"' in (folder / ".vidsr-gui/queue.json").read_text()


def test_only_a_finished_jobs_own_file_is_played_or_shown(server, folder, link, monkeypatch):
    def played():
        with server.request("GET", f"/{server.token}/result/{job['id']}", Range="bytes=4-7") as got:
            return got.status, got.read()

    server.add(output="out.mp4")
    (job,) = server.call("queue")["jobs"]
    assert played()[0] == 404
    server.work()
    server.finished()
    assert played() == (206, b"ftyp")
    if sys.platform == "linux":
        started = []
        monkeypatch.setattr(subprocess, "Popen", lambda command, **_: started.append(command))
        server.call("queue/show-folder", id=job["id"])
        assert started == [["xdg-open", str(folder)]]
    link(folder / "out.mp4", (folder / "out.mp4").rename(folder.parent / "outside.mp4"))
    assert played()[0] == 404
    assert "outside" in server.call("folder/make", 422, name="../new")["message"]
