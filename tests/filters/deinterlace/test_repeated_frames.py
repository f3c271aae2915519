"""Woven frames that were stored more than once never make motion run backwards."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.scans import GREY, NTSC, as_frames, interlace, judged, moments, noisy, through

from vidsr.core.chain import StageSpec


def fields_shown(frames):
    rows = (f.luma if f.parity is None else f.luma[f.parity :: 2] for f in frames)
    return [int(np.argmax(lines.mean(axis=0) > 200)) // 2 for lines in rows]


def recorded(woven, true_rate, rate, stutter=0.0):
    count = int(len(woven) * rate / true_rate)
    late = stutter * np.random.default_rng(0).uniform(-1, 1, count)
    numbers = np.clip(np.arange(count) * float(true_rate / rate) + 0.01 + late, 0, len(woven) - 1)
    return as_frames(noisy([woven[int(n)] for n in numbers], 0.5), rate=Fraction(rate))


@pytest.mark.parametrize(
    "true_rate, rate, order, stutter",
    [
        (NTSC, 2 * NTSC, "tff", 0),
        (25, 60, "bff", 0),
        (25, 30, "tff", 0),
        (NTSC, 50, "bff", 0),
        (NTSC, 60, "tff", 0.2),
    ],
)
def test_each_field_is_shown_once_and_in_order(true_rate, rate, order, stutter):
    frames = recorded(interlace(moments(range(80)), order), true_rate, rate, stutter)
    scan, spec = judged(frames)
    assert scan.verdict == order and "repeated" in scan.describe()
    out = through(frames, spec, format=replace(GREY, rate=Fraction(rate)))
    assert fields_shown(out)[:78] == list(range(78))
    assert len(out) <= 82
    assert all(a.time + a.duration == b.time for a, b in itertools.pairwise(out))
    assert out[-1].time + out[-1].duration == len(frames) / Fraction(rate)


def test_a_still_stretch_keeps_the_rate():
    frames = recorded(interlace(moments([*range(40), *[40] * 64, *range(41, 65)])), 25, 50)
    out = through(frames, judged(frames)[1], format=replace(GREY, rate=Fraction(50)))
    assert [frame.time for frame in out] == [Fraction(n, 50) for n in range(128)]


@pytest.mark.parametrize("options", [{"pace": "fields", "expect": "tff"}, {"order": "tff"}])
@pytest.mark.parametrize("lost", [1, 2, 14])
def test_frames_that_fill_a_gap_hold_still(options, lost):
    woven = interlace(moments(range(60)))
    woven[8 : 8 + lost] = [woven[7]] * lost
    out = through(as_frames(woven, "tff"), StageSpec("deinterlace", options))
    assert fields_shown(out) == [*range(16), *[15] * 2 * lost, *range(16 + 2 * lost, 60)]


def test_still_stripes_keep_both_fields():
    stripes = np.tile(np.uint8([[40], [200]]), (24, 256))
    out = through(as_frames([stripes] * 6, "tff"), StageSpec("deinterlace", {"order": "tff"}))
    assert [frame.parity for frame in out] == [0, 1] * 6
