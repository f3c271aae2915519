import av
import pytest
from benchmarks.cases import CASES, read_clip, write_damaged
from support import ROOT

CLIP = ROOT / "clips" / "lettering.mp4"


@pytest.mark.parametrize("name", CASES)
def test_a_damaged_clip_is_its_frames_and_no_sound(name, tmp_path):
    case = CASES[name]
    truth = read_clip(CLIP, 4, 4 * case.scale)
    with av.open(write_damaged(tmp_path / "damaged.mkv", truth, case)) as container:
        assert [stream.type for stream in container.streams] == ["video"]
        frames = list(container.decode(video=0))
    assert len(frames) == (2 if case.interlaced else 4)
    assert (frames[0].height * case.scale, frames[0].width * case.scale) == truth[0][0].shape
