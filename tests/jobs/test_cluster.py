"""Jobs on a real scheduler with real worker processes, all on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from fractions import Fraction
from importlib import metadata

import pytest
from support.segmented import (
    PLAIN,
    interrupt,
    kill_at,
    listing,
    names,
    posix,
    run_until_killed,
    work_folder,
)
from support.tapes import BLUE, recording, screen
from support.videos import PLAIN as PLAIN_FLAGS
from support.videos import Audio, drifting, numbered, read_video, write_video

import vidsr
from vidsr.jobs.segments import records
from vidsr.media.read.source import Source
from vidsr.planning.planner import Plan

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

COUNT = 100
ASKED = {"method": "lanczos", "deinterlace": "tff", "codec": "ffv1"}
FLAGS = "--method", "lanczos", "--deinterlace", "tff", "--codec", "ffv1"


@pytest.fixture(scope="module")
def client():
    from vidsr.jobs.segments.local import local_cluster

    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_video(
        tmp_path_factory.mktemp("cluster") / "in.ts",
        drifting(COUNT),
        codec="mpeg2video",
        options={"g": "12", "bf": "2"},
        field_order="tff",
        audio_tracks=[Audio("mp2", seconds=4, beeps=[1, 3])],
    )


@pytest.fixture(scope="module")
def whole(source):
    vidsr.convert(source, path := source.with_name("whole.mkv"), **ASKED)
    return listing(path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.mkv"


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_client_makes_the_same_video_under_one_bar(client, source, whole, out, monkeypatch):
    seen = []
    monkeypatch.chdir(source.parent)  # the workers are elsewhere
    monkeypatch.delattr(records, "Writer")  # and nothing is made here
    vidsr.convert(source.name, out, cluster=client, progress=seen.append, **ASKED)
    assert listing(out) == whole
    counts = [progress.frames for progress in seen]
    assert counts == sorted(counts) and 0 < counts[1] < counts[-1] == 2 * COUNT
    assert names(out.parent) == ["out.mkv"] and client.status == "running"


@pytest.mark.parametrize("asked", [{"skip_blank": True}, {"split": True}])
def test_workers_follow_the_recordings(client, tmp_path, asked):
    frames = [*recording(0, 12), *screen(10, BLUE), *recording(12, 12)]
    tape, out = write_video(tmp_path / "tape.mkv", frames), tmp_path / "out"
    out.mkdir()
    target = out if "split" in asked else out / "whole.mkv"
    vidsr.convert(tape, target, cluster=client, segment_seconds=0.2, **PLAIN, **asked)
    assert [n for name in names(out) for n in read_video(out / name).numbers] == list(range(24))


@pytest.mark.parametrize("stated", [None, Fraction(1), Fraction(9)])
def test_the_stated_length_need_not_be_true(client, source, whole, out, monkeypatch, stated):
    monkeypatch.setattr(vidsr.jobs.job, "expected_length", lambda *_: stated)
    vidsr.convert(source, out, cluster=client, segment_seconds=0.9, **ASKED)
    assert listing(out) == whole


def test_a_job_moves_between_a_cluster_and_one_machine(client, run, source, whole, out):
    interrupt(source, out, 60, segment_seconds=0.1, **ASKED)
    folder = interrupt(source, out, 120, cluster=client, **ASKED)
    assert len(list(folder.glob("*.segment"))) > 15
    until(lambda: not any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values()))
    assert "resuming" in run(source, out, *FLAGS)
    assert listing(out) == whole


@posix
def test_a_killed_workers_segment_is_made_elsewhere(client, source, whole, out):
    victim, pid = next(iter(client.run(os.getpid).items()))
    client.run(kill_at, "vidsr.jobs.segments.records:Writer.write", 25, workers=[victim])
    vidsr.convert(source, out, cluster=client, segment_seconds=0.2, **ASKED)
    assert listing(out) == whole
    assert names(out.parent) == ["out.mkv"]
    client.wait_for_workers(2)
    assert pid not in client.run(os.getpid).values()


@pytest.mark.parametrize("deaths_at_work", [1, 3])
def test_only_deaths_at_work_are_blamed_on_a_segment(
    client, source, whole, out, monkeypatch, deaths_at_work
):
    """Dask also gives up on a task that only waited in the queues of a lost machine."""
    result, losses = distributed.Future.result, iter(range(5))

    def given_up(future):
        if future.key.split("-")[2] != "0" or next(losses, None) is None:
            return result(future)
        for number in range(deaths_at_work):
            (work_folder(out) / f"attempt-0.{number:08x}.part").touch()
        raise distributed.KilledWorker(future.key, None, 3)

    monkeypatch.setattr(distributed.Future, "result", given_up)
    if deaths_at_work == 1:
        vidsr.convert(source, out, cluster=client, **ASKED)
        assert listing(out) == whole and names(out.parent) == ["out.mkv"]
    else:
        with pytest.raises(vidsr.VidsrError, match="worker after worker died"):
            vidsr.convert(source, out, cluster=client, **ASKED)


@posix
def test_a_killed_command_resumes_on_the_cluster(client, run, source, whole, out):
    flags = *FLAGS, "--cluster", client.scheduler.address, "--segment-seconds", 0.5
    run_until_killed("vidsr.jobs.segments.ledger:Ledger.add", 2, source, out, *flags)
    said = run(source, out, *flags)
    assert "resuming" in said and "working on 2 workers" in said
    assert listing(out) == whole


def pretend_version(version):
    """Have a worker find vidsr's metadata in `version`, a folder, or again in its own place."""
    sys.path[:] = [version, *sys.path] if version else sys.path[1:]


def test_a_worker_with_another_version_is_named(client, run, source, out, tmp_path_factory):
    (info := tmp_path_factory.mktemp("site") / "vidsr-0.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: vidsr\nVersion: 0.0\n")
    odd = min(client.nthreads())
    client.run(pretend_version, str(info.parent), workers=[odd])
    try:
        said = run(source, out, *FLAGS, "--cluster", client.scheduler.address, status=1)
    finally:
        client.run(pretend_version, None, workers=[odd])
    assert said.endswith(
        f"the worker {odd} cannot take part: it has vidsr 0.0, "
        f"and this machine has version {metadata.version('vidsr')}\n"
    )
    assert names(out.parent) == []


def test_a_worker_with_other_weights_is_named(client, source, out, monkeypatch):
    monkeypatch.setattr(Plan, "weights", "0" * 16)  # on this machine alone
    with pytest.raises(vidsr.VidsrError, match="cannot take part: its trained weights differ"):
        vidsr.convert(source, out, cluster=client, **ASKED)


@pytest.mark.skipif(not os.path.isdir("/proc/self/cwd"), reason="needs /proc")  # noqa: PTH112
def test_a_worker_that_lacks_the_input_is_named(client, source, out, monkeypatch):
    monkeypatch.chdir(source.parent)
    with pytest.raises(vidsr.InputError, match=r"the worker tcp.* cannot take part: cannot read"):
        # This name leads somewhere else in each process.
        vidsr.convert("/proc/self/cwd/in.ts", out, cluster=client, **ASKED)
    assert names(out.parent) == []


def test_a_worker_that_lacks_the_folder_is_named(client, source, out):
    def hide(_):
        (work_folder(out) / "manifest.json").unlink(missing_ok=True)

    with pytest.raises(vidsr.OutputError, match="does not share the folder"):
        vidsr.convert(source, out, cluster=client, progress=hide, **ASKED)


def test_a_workers_error_comes_back_as_it_is(client, source, out):
    def spoil(_):
        (work_folder(out) / "000001.segment").mkdir(exist_ok=True)

    with pytest.raises(vidsr.OutputError, match=r"cannot write .*out.mkv.vidsr"):
        vidsr.convert(source, out, cluster=client, progress=spoil, **ASKED)


def test_an_absent_scheduler_gives_one_line(run, source, out, monkeypatch):
    monkeypatch.setattr("vidsr.jobs.segments.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        said = run(source, out, *PLAIN_FLAGS, "--cluster", address, status=1)
    assert said.startswith(f"vidsr: error: cannot reach the cluster {address}")
    assert said.count("\n") == 1 and names(out.parent) == []


def test_a_client_that_could_not_connect_does_not_hold_up_the_exit(client, source, out):
    address = client.scheduler.address.replace("tcp:", "tls:")  # but there is no certificate
    command = [sys.executable, "-m", "vidsr", source, out, *PLAIN_FLAGS, "--cluster", address]
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr


def test_without_dask_the_extra_is_named(run, source, out, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "extra [cluster]" in run(source, out, "--cluster", "local", status=1)


@posix
def test_a_local_cluster_stays_on_loopback_and_ends_with_ctrl_c(tmp_path, out):
    source = write_video(tmp_path / "in.mkv", numbered(600))
    flags = *PLAIN_FLAGS, "--cluster", "local", "--threads", "2", "--segment-seconds", "0.4"
    command = [sys.executable, "-m", "vidsr", source, out, *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            until(lambda: any(work_folder(out).glob("*.segment")) or process.poll() is not None)
            family = [root := psutil.Process(process.pid), *root.children(recursive=True)]
            ports = [c for each in family for c in each.net_connections() if c.status == "LISTEN"]
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGINT)
        said = process.stderr.read().splitlines()  # until the workers have gone too
    # One port for the scheduler, and one for each worker and for its nanny.
    assert [port.laddr.ip for port in ports] == ["127.0.0.1"] * 5
    assert said[-1] == "vidsr: interrupted" and all(line[:6] == "vidsr:" for line in said), said
    vidsr.convert(source, out, **PLAIN)
    with Source(out) as joined:
        assert sum(1 for _ in joined.frames()) == 600
