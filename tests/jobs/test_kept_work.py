"""What previews keep between changes of settings must not change their pictures."""

import threading
from fractions import Fraction

import numpy as np
import pytest
from support import ROOT

from vidsr.jobs import job
from vidsr.jobs.preview import remembering, times
from vidsr.jobs.preview.analysis import findings_of
from vidsr.jobs.preview.renderer import Renderer
from vidsr.media.read.source import Source
from vidsr.planning.examining import analyse
from vidsr.settings import Encoding, Settings


@pytest.mark.slow
@pytest.mark.parametrize("clip", ["interlaced.mkv", "telecine.mkv"])
def test_a_still_from_kept_frames_is_that_of_a_run(clip):
    memory, prepared = remembering(), []

    def remember(key, make):
        return memory(key, lambda: prepared.append(key) or make())

    base = Settings(preset="fast", deblur="none", crop="200,160,0,0")
    with Source(ROOT / "clips" / clip) as source:
        findings, moment = analyse(source, base), times.frame_at(source, Fraction(1))
        for changes, count in [({}, 1), ({"noise": 9, "scale": 2}, 1), ({"repair": "flicker"}, 2)]:
            plan = job.plan_unnamed(source, base.updated(**changes), Encoding(), findings)
            still = Renderer(source, plan, 1, threading.Event()).still(moment, remember)
            (expected,) = job.processed(plan, source, still.time, still.time + Fraction(1, 1000))
            assert abs(still.time - moment.time) < moment.duration
            assert len(prepared) == count
            for ours, theirs in zip(still.planes, expected.planes, strict=True):
                np.testing.assert_array_equal(ours, theirs)


def test_findings_from_kept_work_are_those_of_a_run():
    remember = remembering()
    with Source(ROOT / "clips/interlaced.mkv") as source:
        for changes in [
            {},
            {"method": "lanczos", "scale": 2, "crop": "auto", "deinterlace": "bff"},
            {"source": "tape", "repair": "off"},
            {"deinterlace": "off"},
        ]:
            settings = Settings(**changes)
            assert findings_of(source, settings, remember) == analyse(source, settings)
