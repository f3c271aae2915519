"""Which repairs and which crop a job gets, and what it says of them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.scans import interlace
from support.videos import read_video, write_video
from support.wear import Deck, played, scene

import vidsr

PLAIN = "--method=lanczos"
WORN = Deck(jitter=0.8, streaks=2)


def capture(path, deck=WORN, **how):
    return write_video(path, interlace(played(scene(24, (1, 0.3)), deck)), field_order="tff", **how)


def raggedness(lumas):
    return np.mean([np.abs(np.diff(luma[::2, 8:-8].astype(float), 2, axis=0)) for luma in lumas])


def test_a_worn_tape_is_repaired_with_no_flags_and_in_any_range(tmp_path, run):
    source = capture(tmp_path / "in.mkv")
    assert "repairing timing, dropouts" in run(source, tmp_path / "all.y4m", PLAIN)
    assert "repairing" not in run(source, tmp_path / "off.y4m", PLAIN, "--repair=off")
    run(source, tmp_path / "end.y4m", PLAIN, "--start=0.4")
    whole, off, end = (read_video(tmp_path / f"{n}.y4m").lumas for n in ("all", "off", "end"))
    assert raggedness(whole) < 0.9 * raggedness(off)
    assert_array_equal(end, whole[20:])


@pytest.mark.parametrize(
    "deck, flags, repairs",
    [
        (Deck(), [], []),
        (WORN, [], ["timing", "dropouts"]),
        (WORN, ["--source=digital"], []),
        (WORN, ["--repair=Drop-outs, flicker"], ["flicker", "dropouts"]),
        (WORN, ["--before=dropouts"], ["timing", "dropouts"]),
    ],
)
def test_probe_names_the_repairs(deck, flags, repairs, tmp_path, probe):
    assert probe(capture(tmp_path / "in.mkv", deck), *flags)["repairs"] == repairs


@pytest.mark.parametrize("names", ["jitter", "auto,timing", "off,dust", ""])
def test_an_unknown_repair_is_refused(names, run):
    assert "--repair cannot be" in run("in.mkv", "out.mkv", f"--repair={names}", status=2)


@pytest.mark.parametrize("rotation, crop", [(0, [12, 0, 4, 8]), (90, [0, 4, 8, 12])])
def test_borders_are_mentioned_or_cropped(rotation, crop, tmp_path, run, probe):
    pictures = [
        np.pad(p.clip(70), ((0, 8), (12, 4)), constant_values=16) for p in played(scene(6), Deck())
    ]
    source = write_video(
        tmp_path / "in.mkv", pictures, prepare=lambda _, s: s.set_display_rotation(rotation)
    )
    assert probe(source)["crop"] == crop
    assert run(source, tmp_path / "left.mkv", PLAIN).count("--crop auto") == 1
    for name, flag in (("auto", "AUTO"), ("typed", ",".join(map(str, crop)))):
        out = tmp_path / f"{name}.mkv"
        assert "--crop auto" not in run(source, out, PLAIN, "--codec=ffv1", "--crop", flag)
        assert_array_equal(read_video(out).lumas, [p[:-8, 12:-4] for p in pictures])


def test_a_frame_stream_gets_repairs_by_keyword_alone():
    frames = interlace(played(scene(24, (1, 0.3)), WORN))
    plain, named, judged = (
        list(vidsr.enhance(frames, method="lanczos", deinterlace="tff", **keywords))
        for keywords in ({}, {"repair": ["timing", "dropouts"]}, {"repair": "auto"})
    )
    assert raggedness(named) < 0.9 * raggedness(plain)
    assert_array_equal(judged[12:], named[12:])


def test_a_frame_stream_cannot_find_its_own_crop():
    with pytest.raises(vidsr.SettingsError, match="--crop auto needs a whole video"):
        list(vidsr.enhance([np.zeros((64, 64), np.uint8)], crop="auto"))
