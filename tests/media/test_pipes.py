"""Pipes in and out, and stream URLs."""

import contextlib
import functools
import http.server
import itertools
import os
import queue
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from support.videos import PLAIN, Audio, numbered, read_beeps, read_video, write_video

CLOSED = OSError if os.name == "nt" else BrokenPipeError
COMMAND = [sys.executable, "-m", "vidsr", "-", "-", *PLAIN, "--quiet"]


@pytest.fixture
def through_pipes(run, piped):
    """Convert from one pipe into another: named ones where there are such."""

    def through_pipes(source, target, *flags):
        with ThreadPoolExecutor() as pool, contextlib.ExitStack() as stack:
            if hasattr(os, "mkfifo"):
                os.mkfifo(output := source.with_name("out-of"))
                result = pool.submit(output.read_bytes)
                stack.enter_context(output.open("wb"))  # frees the reader if the job never begins
            else:
                (reading, writing), output = os.pipe(), "-"
                result = pool.submit(read_and_close, reading)
                writer = stack.enter_context(os.fdopen(writing, "w"))
                stack.enter_context(contextlib.redirect_stdout(writer))
            run(piped(source), output, *flags)
        target.write_bytes(result.result())
        return read_video(target)

    return through_pipes


def read_and_close(descriptor):
    with os.fdopen(descriptor, "rb") as pipe:
        return pipe.read()


def test_y4m_keeps_its_depth_aspect_range_and_field_order(tmp_path, through_pipes):
    source = write_video(
        tmp_path / "in.y4m",
        [luma.astype(int) * 4 for luma in numbered(4)],
        pix_fmt="yuv422p10le",
        rate=Fraction(30000, 1001),
        sar=Fraction(8, 9),
        field_order="bff",
        tags={"color_range": 2},
    )
    assert b" Ib A8:9 C422p10" in source.read_bytes()
    flags = "--method", "lanczos", "--scale", 2, "--deinterlace", "bff"
    video = through_pipes(source, out := tmp_path / "out.y4m", *flags)
    header = b"YUV4MPEG2 W128 H96 F60000:1001 Ip A8:9 C422p10 XCOLORRANGE=FULL\n"
    assert out.read_bytes().startswith(header)
    assert video.numbers[::2] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "given, asked",
    [("nut", "nut"), ("ts", "mpegts"), *itertools.product(("mkv", "ts"), ("mkv", "mp4"))],
)
@pytest.mark.parametrize("span", [(), ("--start", "0.4", "--end", "1.6")])
def test_audio_goes_through_pipes_in_sync(tmp_path, through_pipes, given, asked, span):
    audio_tracks = [Audio(seconds=2, beeps=[1])]
    source = write_video(
        tmp_path / f"in.{given}", numbered(50), codec="libx264", audio_tracks=audio_tracks
    )
    video = through_pipes(source, out := tmp_path / "out", *PLAIN, "--container", asked, *span)
    first = video.numbers[0]
    assert video.numbers == list(range(first, first + 30) if span else range(50))
    assert read_beeps(out) == pytest.approx([video.times[25 - first]], abs=0.025)


def test_frames_leave_at_once_and_a_closed_reader_ends_the_run_quietly(tmp_path):
    header, *frames = write_video(tmp_path / "in.y4m", numbered(3)).read_bytes().split(b"FRAME")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(COMMAND, **pipes) as process, contextlib.suppress(CLOSED):
        guard = threading.Timer(120, process.kill)
        guard.start()
        try:
            process.stdin.write(header)
            for frame in frames:
                process.stdin.write(b"FRAME" + frame)
                process.stdin.flush()
                if frame is frames[0]:
                    assert process.stdout.readline().startswith(b"YUV4MPEG2")
                assert process.stdout.read(5 + len(frame)) == b"FRAME" + frame
            process.stdout.close()
            process.stdin.write(b"FRAME" + frames[0])
            process.stdin.flush()
            assert (process.wait(), process.stderr.read()) == (0, b"")
        finally:
            guard.cancel()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve the test's folder on loopback, and keep the paths that were asked for."""
    asked = queue.SimpleQueue()

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.put(self.path)

    monkeypatch.setenv("no_proxy", "*")
    handler = functools.partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as served:
        threading.Thread(target=served.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{served.server_port}", asked
        served.shutdown()


def playlist(entry):
    return f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{entry}\n#EXT-X-ENDLIST\n"


@pytest.mark.parametrize("name", ["in.ts", "in.mkv", "in.m3u8"])
def test_a_url_is_read(tmp_path, run, server, name):
    for file in ("in.ts", "in.mkv"):
        write_video(
            tmp_path / file, numbered(25), codec="libx264", audio_tracks=[Audio(beeps=[0.4])]
        )
    (tmp_path / "in.m3u8").write_text(playlist("in.ts"))
    said = run(f"{server[0]}/{name}?key=secret", out := tmp_path / "out.mp4", *PLAIN)
    video = read_video(out)
    assert video.numbers == list(range(25))
    assert read_beeps(out) == pytest.approx([video.times[10]], abs=0.003)
    assert "secret" not in said
    assert "warning" not in said


def test_a_stream_over_tcp_is_read(tmp_path, run):
    data = write_video(tmp_path / "in.ts", numbered(25), codec="libx264").read_bytes()

    def send():
        with listener.accept()[0] as connection:
            connection.sendall(data)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=send, daemon=True).start()
        run(f"tcp://127.0.0.1:{listener.getsockname()[1]}", tmp_path / "out.mkv", *PLAIN)
    np.testing.assert_array_equal(read_video(tmp_path / "out.mkv").numbers, range(25))


def test_a_missing_url_is_one_line(tmp_path, run, server):
    (line,) = run(f"{server[0]}/none.ts", tmp_path / "out.mp4", status=1).splitlines()
    assert "404" in line


def test_a_file_reaches_no_server_and_a_server_no_file(tmp_path, run, server):
    address, asked = server
    source = write_video(tmp_path / "in.ts", numbered(9), codec="libx264")
    (tmp_path / "local.m3u8").write_text(playlist(f"{address}/in.ts"))
    run(tmp_path / "local.m3u8", tmp_path / "out.mp4", *PLAIN, status=1)
    assert asked.empty()
    (tmp_path / "remote.m3u8").write_text(playlist(source.as_uri()))
    run(f"{address}/remote.m3u8", tmp_path / "out.mp4", *PLAIN, status=1)
    assert asked.get_nowait() == "/remote.m3u8"
