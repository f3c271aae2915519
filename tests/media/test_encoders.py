"""What an encoder is told, and what it may not do to the process."""

import subprocess
import sys

import pytest
from support.videos import numbered, write_video

from vidsr.jobs.job import prepare
from vidsr.media.read.source import Source
from vidsr.planning.request import validate
from vidsr.settings.commands import FILE


@pytest.mark.parametrize(
    "asked, speed",
    [
        ({}, "superfast"),
        ({"preset": "best"}, None),
        ({"encoder_options": {"tune": "film"}}, None),
        ({"preset": "best", "codec": "hevc"}, "fast"),
        ({"preset": "fast"}, "superfast"),
        ({"preset": "fast", "codec": "hevc", "crf": 20}, "superfast"),
        ({"preset": "fast", "codec": "av1"}, "10"),
        ({"preset": "fast", "encoder_options": {"preset": "slow"}}, "slow"),
        ({"preset": "fast", "codec": "ffv1"}, None),
    ],
)
def test_the_preset_sets_the_encoders_speed_unless_that_is_given(tmp_path, asked, speed):
    with Source(write_video(tmp_path / "in.mkv", numbered(2))) as source:
        job = prepare(source, tmp_path / "out.mkv", validate(asked, FILE), overwrite=False)
    assert job.video.options.get("preset") == speed


POLICIES = """
import os
from fractions import Fraction

import av

from vidsr import Format
from vidsr.media.display import Display
from vidsr.media.write import codecs, containers, encoder
from vidsr.settings import Encoding

def show():
    print(sorted({os.sched_getscheduler(int(n)) for n in os.listdir("/proc/self/task")}))

show()
format = Format(width=64, height=64)
codec = codecs.choose_codec(Encoding(codec="av1"), containers.container_for("a.mkv", None), format)
video = encoder.plan_video(codec, format, Display(), Fraction(1, 25), Fraction(0), False)
ours = encoder.Encoder(video)
show()
bare = av.CodecContext.create("libsvtav1", "w")
bare.width, bare.height, bare.pix_fmt = 64, 64, "yuv420p"
bare.bit_rate, bare.framerate = 0, 25
bare.open()
show()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="SVT-AV1 does this only on Linux")
def test_opening_svt_av1_leaves_every_thread_its_scheduling_policy():
    # In a process of its own, since the bare encoder's change is not undone.
    command = [sys.executable, "-c", POLICIES]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    before, with_ours, with_bare = done.stdout.splitlines()
    assert with_ours == before
    if with_bare == before:
        pytest.skip("this user may not have real-time threads, so SVT-AV1 took none")
