"""Measuring noise, tape and compression, and what a job does with that."""

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support.colours import FORMATS, off_tape, scene, stored, with_colour_noise
from support.scans import as_frames
from support.videos import picture_of, read_video, write_video

import vidsr
from vidsr.analysis.damage import Damage, Inspection
from vidsr.analysis.samples import Samples
from vidsr.analysis.sharpness import Edges
from vidsr.core.frame import Format, Layout
from vidsr.metrics import psnr
from vidsr.planning.findings import Findings
from vidsr.planning.planner import plan
from vidsr.settings import Settings

SIZE = 256, 208
YUV = FORMATS["420"]
FAST = "--preset=fast", "--deinterlace=off"


def planes_of(pictures):
    return [stored(picture, YUV) for picture in pictures]


def measured(pictures, name="420"):
    format = FORMATS[name]
    frames = as_frames([stored(picture, format) for picture in pictures])
    format = Format(**vars(format) | {"width": SIZE[0], "height": SIZE[1]})
    inspection = Inspection(Samples(format, [frames[:2], frames[2:]]), woven=False)
    damage = inspection.damage()
    damage = inspection.as_tape(damage) if inspection.is_tape() else damage
    return damage, inspection.noise(damage)


def test_jitter_is_not_taken_for_blur():
    inspection, soft = Inspection(Samples(YUV, [])), Damage(across=Edges(1.2))
    widths = [inspection.as_tape(soft, jitter).across.width for jitter in (0, 0.5, 5)]
    assert widths == [1.2, 1.12, 0.5]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("delay", [0, 5])
def test_tape_is_recognised_and_its_colour_delay_measured(name, delay):
    damage, noise = measured(off_tape(scene(4, size=SIZE), delay), name)
    assert damage.tape and noise.streaky
    assert (damage.colour_delay, damage.colour_droop) == pytest.approx((delay, 0), abs=0.8)
    assert (noise.luma, noise.colour) == pytest.approx((3.5, 2.5), rel=0.35)


def test_a_tape_without_colour_is_recognised():
    assert measured(off_tape(scene(4, size=SIZE), grey=True))[0].tape


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("deviation", [0, 5])
def test_digital_video_is_not_taken_for_tape(name, deviation):
    damage, noise = measured(with_colour_noise(scene(4, size=SIZE), deviation), name)
    assert damage.changes() == {}
    assert noise.colour == pytest.approx(deviation, abs=1.6)


@pytest.mark.parametrize("codec", ["mpeg2video", "mpeg4"])
def test_the_decoder_tells_the_quantiser(codec, tmp_path, probe):
    options = {"qmin": "9", "qmax": "9"}
    pictures = planes_of(scene(4, size=SIZE))
    facts = probe(write_video(tmp_path / "in.mkv", pictures, codec=codec, options=options))
    assert (facts["source"], facts["quantiser"]) == ("digital", 9)
    assert facts["block_grid"] == {"x": 0, "y": 0}
    assert facts["noise"] > 1.5


@pytest.mark.parametrize("codec, options", [("ffv1", {}), ("libx264", {"crf": "8"})])
def test_the_picture_tells_of_an_earlier_encoding_that_was_cropped(codec, options, tmp_path, probe):
    coarse = {"qmin": "10", "qmax": "10", "g": "1"}
    first = write_video(
        tmp_path / "a.mkv", planes_of(scene(4, size=SIZE)), codec="mpeg2video", options=coarse
    )
    lumas = [luma[2:, 6:].copy() for luma in read_video(first).lumas]
    facts = probe(write_video(tmp_path / "b.mkv", lumas, codec=codec, options=options))
    assert facts["block_grid"] == {"x": 2, "y": 6}
    assert 6 < facts["quantiser"] < 12


def test_a_file_with_one_keyframe_and_no_index_is_measured_from_its_start(tmp_path, probe):
    options = {"qp": "30", "g": "999"}
    pictures = planes_of(scene(4)) * 30
    facts = probe(write_video(tmp_path / "in.h264", pictures, codec="libx264", options=options))
    assert 4 < facts["quantiser"] < 9


def test_blocks_are_removed_with_no_flags(tmp_path, run):
    truths = planes_of(scene(6))
    options = {"qmin": "14", "qmax": "14"}
    source = write_video(tmp_path / "in.mkv", truths, codec="mpeg4", options=options)
    said = run(source, tmp_path / "out.y4m")
    assert "source: digital" in said and "quantiser 14, with blocks" in said
    before, after = (
        np.mean([psnr(a, b[0]) for a, b in zip(read_video(path).lumas, truths, strict=True)])
        for path in (source, tmp_path / "out.y4m")
    )
    assert after > before + 1


def test_the_verdict_holds_for_any_range_and_gives_way_to_the_flag(tmp_path, run, probe):
    clean = scene(10, size=SIZE)
    source = write_video(tmp_path / "in.mkv", planes_of(off_tape(clean[:8]) + clean[8:]))
    assert "source: analogue tape" in run(source, tmp_path / "all.y4m", *FAST)
    run(source, tmp_path / "end.y4m", "--start=0.32", *FAST)
    run(source, tmp_path / "not.y4m", "--start=0.32", "--source=digital", *FAST)
    whole, end, digital = (
        [picture.to_ndarray() for picture in read_video(tmp_path / f"{name}.y4m").pictures]
        for name in ("all", "end", "not")
    )
    assert_array_equal(end, whole[8:])
    assert not np.array_equal(end, digital)
    assert probe(source, "--source=digital")["source"] == "digital"
    assert probe(tmp_path / "not.y4m", "--source=tape")["source"] == "tape"


def test_source_is_refused_where_nothing_acts_on_it():
    with pytest.raises(vidsr.SettingsError, match="--source has no effect"):
        vidsr.enhance([], source="tape", method="lanczos", repair="off")


@pytest.mark.parametrize("leader", [0, 30])
def test_a_stream_is_judged_by_its_first_pictures(leader):
    blank = [np.full(SIZE[::-1], level, np.float32) for level in (16, 128, 128)]
    pictures = planes_of([blank] * leader + off_tape(scene(8, size=SIZE)))

    def results(**settings):
        frames = [picture_of(planes, "yuv420p") for planes in pictures]
        made = vidsr.enhance(frames, preset="fast", deinterlace="off", **settings)
        return [av.VideoFrame.to_ndarray(frame) for frame in made]

    judged = results(threads=1)
    assert_array_equal(judged, results(source="tape"))
    assert_array_equal(judged, results(threads=3))
    assert not np.array_equal(judged, results(source="digital"))


def test_a_crop_moves_the_grid_and_a_second_pass_is_told_nothing():
    findings = Findings(damage=Damage(quantiser=5, grid_x=0, grid_y=4))
    asked = Settings(crop=(6, 2, 0, 0), filters="fuse,learned,fuse", deinterlace="off")
    stages = plan(asked, Format(width=64, height=64), findings=findings).stages
    first, second = (spec.options for spec in stages if spec.name == "measure")
    assert (first["quantiser"], first["grid-x"], first["grid-y"]) == (5, 10, 2)
    assert "quantiser" not in second


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.integers(1, 900),
    st.integers(1, 260),
    st.sampled_from([(2, 2), (4, 1), (1, 1), (4, 4)]),
    st.sampled_from(list(Layout)),
    st.integers(1, 2),
)
def test_any_picture_can_be_measured(width, height, subsampling, layout, count):
    format = Format(width=width, height=height, subsampling=subsampling, layout=layout)
    random = np.random.default_rng(0)
    pictures = [
        tuple(random.integers(90, 110, s, "u1") for s in format.plane_shapes())
        for _ in range(count)
    ]
    inspection = Inspection(Samples(format, [as_frames(pictures)]))
    noise = inspection.noise(damage := inspection.as_tape(inspection.damage()))
    assert abs(damage.colour_delay) < 12 and 0 <= noise.luma < 8
