import json
from fractions import Fraction

import numpy as np
import pytest
from support.segmented import PLAIN, encode_as_before_revision_2, interrupt
from support.videos import numbered, read_video, write_video

import vidsr
from vidsr.core.chain import Chain, StageSpec
from vidsr.core.stage import Window
from vidsr.media.read.source import Source
from vidsr.settings import Selection


def converted(source, **settings):
    output = source.with_name("out.mp4")
    vidsr.convert(source, output, overwrite=True, **(PLAIN | {"repair": "off"} | settings))
    video = read_video(output)
    return video.width, video.height, output


@pytest.fixture
def capture(tmp_path):
    return write_video(tmp_path / "in.avi", numbered(2, 720, 480))


@pytest.mark.parametrize(
    ("given", "shape"),
    [("4:3", "4/3"), ("16/9", "16/9"), ("1,85", "37/20"), ("2.35:1", "47/20"), (1.78, "16/9")],
)
def test_aspects_are_read(given, shape):
    assert Selection(aspect=given).aspect == Fraction(shape)


@pytest.mark.parametrize("given", ["", "4:0", "0", "4:3:2", "wide", "43", -1, True])
def test_what_is_no_aspect_is_refused(given):
    with pytest.raises(vidsr.SettingsError, match="--aspect must be"):
        Selection(aspect=given)


def test_an_untagged_capture_is_four_by_three_unless_told(capture, probe):
    facts = probe(capture, "--size", "1080p", "--method", "lanczos")
    assert (facts["display_aspect"], facts["output"]["width"]) == ("4:3", 1440)
    assert "taken as 4:3" in facts["output"]["notes"][0]
    assert converted(capture, size="320x320", aspect="16:9")[:2] == (320, 180)
    assert converted(capture, size="320x320", crop=(0, 120, 0, 120))[:2] == (320, 120)


def test_a_capture_of_484_rows_is_four_by_three_too(tmp_path):
    with Source(write_video(tmp_path / "in.avi", numbered(1, 720, 484))) as source:
        assert source.format.sample_aspect * 720 / 484 == Fraction(4, 3)


def test_a_stated_aspect_is_believed(tmp_path):
    source = write_video(tmp_path / "in.mkv", numbered(2, 720, 480), sar=1)
    assert converted(source, size="300x300")[:2] == (300, 200)


def test_a_job_of_the_first_release_keeps_its_shape(tmp_path, monkeypatch):
    encode_as_before_revision_2(monkeypatch)
    source = write_video(tmp_path / "in.avi", numbered(4, 720, 480))
    square = write_video(tmp_path / "square.avi", numbered(4, 720, 480), sar=1)
    job = {"size": "96x96", "square_pixels": True, "segment_seconds": 0.04, "repair": "off"}
    # The segments of square pixels, under the manifest that the release wrote for the capture.
    manifest = interrupt(square, tmp_path / "out.mp4", 3, **job) / "manifest.json"
    other = interrupt(source, tmp_path / "other.mp4", 3, **job) / "manifest.json"
    facts = json.loads(manifest.read_text()) | {"files": json.loads(other.read_text())["files"]}
    del facts["stages"]
    manifest.write_text(json.dumps(facts))
    vidsr.convert(source, tmp_path / "out.mp4", **PLAIN, **job)
    video = read_video(tmp_path / "out.mp4")
    assert (video.width, video.height, video.numbers) == (96, 64, [0, 1, 2, 3])


def test_padding_fills_the_box(tmp_path, probe):
    source = write_video(tmp_path / "in.mkv", [np.full((48, 62), 200, np.uint8)] * 2)
    *size, output = converted(source, size="160x90", pad=True, crf=0)
    luma = read_video(output).lumas[0]
    assert size == [160, 90] and probe(output)["sample_aspect"] == "1:1"
    assert (luma == [16] * 22 + [200] * 116 + [16] * 22).all()
    *_, output = converted(source, size="160x90", square_pixels=True)
    assert probe(output)["sample_aspect"] == "1:1"
    with pytest.raises(vidsr.SettingsError, match="--pad needs --size"):
        converted(source, pad=True)


@pytest.mark.parametrize(
    ("facts", "black"),
    [
        ({"bits": 10}, [64, 512, 512]),
        ({"full_range": True, "alpha": True, "subsampling": (4, 1)}, [0, 128, 128, 255]),
        ({"layout": vidsr.Layout.RGB}, [0, 0, 0]),
        ({"layout": vidsr.Layout.GREY}, [16]),
    ],
)
def test_bars_are_black_in_every_format(facts, black):
    format = vidsr.Format(width=7, height=5, **facts)
    (link,) = Chain([StageSpec("pad", {"width": 17, "height": 9})], format).links
    frame = vidsr.Frame(tuple(np.full(shape, 99, np.uint16) for shape in format.plane_shapes()))
    planes = link.stage.process(Window([frame], 0)).planes
    assert [plane[0, 0] for plane in planes] == black
    assert [(plane == 99).sum() for plane in planes] == [plane.size for plane in frame.planes]
