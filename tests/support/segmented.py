"""Helpers for the tests of long jobs. As a program, it is a vidsr that is killed at a set point.

python segmented.py MODULE:FUNCTION CALLS IN OUT [flags]
"""

import itertools
import os
import pkgutil
import signal
import subprocess
import sys
import threading

import av
import pytest

import vidsr
from vidsr import cli

PLAIN = {"method": "lanczos", "deinterlace": "off"}
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, any signal ends a process at once
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def listing(path):
    """Return every frame's time, duration and pixels, and every packet of the other tracks."""
    found = {}
    with av.open(f"file:{path}") as container:
        for packet in container.demux():
            entries = found.setdefault(packet.stream.type, [])
            if packet.stream.type == "video":
                entries += [(f.pts, f.duration, f.to_ndarray().tobytes()) for f in packet.decode()]
            else:
                entries.append((packet.pts, packet.duration, bytes(packet)))
    return found


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def work_folder(output):
    return output.with_name(f"{output.name}.vidsr")


def interrupt(source, output, frames, **keywords):
    """Begin a job, cancel it after `frames` frames, and return the folder that it leaves."""
    cancel = threading.Event()

    def watch(progress):
        if progress.frames >= frames:
            cancel.set()

    with pytest.raises(vidsr.Cancelled):
        vidsr.convert(source, output, progress=watch, cancel=cancel, **(PLAIN | keywords))
    return work_folder(output)


def encode_as_before_revision_2(monkeypatch):
    monkeypatch.setattr("vidsr.media.write.encoder._X264_STATES_RATE", "")


def kill_at(function, calls):
    """Have this process killed as it makes its call number `calls` to `function`."""
    module, _, path = function.partition(":")
    owner, _, name = path.rpartition(".")
    owner, count = pkgutil.resolve_name(f"{module}:{owner}"), itertools.count(1)
    original = getattr(owner, name)

    def fatal(*arguments, **keywords):
        if next(count) == calls:
            os.kill(os.getpid(), _KILL)
        return original(*arguments, **keywords)

    setattr(owner, name, fatal)


def run_until_killed(function, calls, *arguments):
    command = [sys.executable, __file__, function, *map(str, (calls, *arguments))]
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=300)
    assert done.returncode == (_KILL if os.name == "nt" else -_KILL), done.stderr


if __name__ == "__main__":
    kill_at(sys.argv[1], int(sys.argv[2]))
    sys.exit(cli.main(sys.argv[3:]))
