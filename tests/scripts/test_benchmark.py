import av
import pytest
from benchmarks.cases import CASES, fidelity, read_clip, write_damaged
from support import ROOT

CLIP = ROOT / "clips" / "lettering.mp4"


@pytest.mark.parametrize("name", CASES)
def test_a_damaged_clip_is_its_frames_and_no_sound(name, tmp_path):
    case = CASES[name]
    truth = read_clip(CLIP, 4, 48)
    with av.open(write_damaged(tmp_path / "damaged.mkv", truth, case)) as container:
        assert [stream.type for stream in container.streams] == ["video"]
        frames = list(container.decode(video=0))
    assert len(frames) == (2 if case.interlaced else 4)
    larger = 1.5 if name == "tape-obs" else 1
    assert frames[0].height * case.scale == larger * len(truth[0][0])


def test_fidelity_scores_luma_and_colour_apart():
    truth = [[plane // 2 for plane in planes] for planes in read_clip(CLIP, 2)]
    result = [[y + 1, u + 10, v + 10] for y, u, v in truth]
    assert fidelity(result, truth) == pytest.approx((48.13, 28.13), abs=0.01)
