"""The reader tells how each frame was compressed."""

from fractions import Fraction

import numpy as np
import pytest
from support.videos import drifting, write_video

from vidsr.media.read.source import Source

FIXED = {"qmin": "9", "qmax": "9", "g": "10"}
X264 = {"x264-params": "qp=30:ipratio=1:bframes=0:keyint=10:scenecut=0"}


@pytest.mark.parametrize("time", [0, Fraction(2, 5)])
@pytest.mark.parametrize(
    "encoder, arguments, expected",
    [
        ("mpeg2video", {"options": FIXED, "field_order": "tff"}, ("mpeg2video", 9, "mpeg")),
        ("mpeg4", {"options": FIXED}, ("mpeg4", 9, "mpeg")),
        ("libx264", {"options": X264}, ("h264", 30, "h264")),
        ("ffv1", {"options": {"g": "10"}}, ("ffv1", None, None)),
    ],
)
def test_samples_come_with_their_quantiser(tmp_path, encoder, arguments, expected, time):
    path = write_video(tmp_path / "in.mkv", drifting(20), codec=encoder, **arguments)
    with Source(path) as source:
        sampled = source.sample_compression(time, 3)
        plain = source.sample(sampled[0][0].time, 3)
    assert sampled[0][0].time == time
    for (frame, found), same in zip(sampled, plain, strict=True):
        assert (found.codec, found.quantiser, found.scale) == expected
        np.testing.assert_array_equal(frame.luma, same.luma)
    if found.scale:
        assert [found.picture_type for _, found in sampled] == ["I", "P", "P"]


def test_each_frame_carries_its_quantiser(tmp_path):
    path = write_video(tmp_path / "in.mkv", drifting(6), codec="mpeg4", options=FIXED)
    with Source(path) as source:
        assert [frame.props for frame in source.frames()] == [{"quantiser": 9}] * 6
