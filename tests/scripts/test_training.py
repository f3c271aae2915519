import shutil

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.cells import channels_last, random_codes
from support.colours import FORMATS, scene, stored
from support.videos import write_video

from vidsr.filters.fusion.conditions import LUMA_CONDITIONS
from vidsr.filters.fusion.networks import WEIGHTS
from vidsr.filters.networks.cells import pack, packing
from vidsr.filters.networks.network import Network, provider_for

torch = pytest.importorskip("torch")
train = pytest.importorskip("training.train")
pytestmark = pytest.mark.slow


def codes_for(network):
    return (torch.randn(1, len(network.steps["evidence"]), 9, 13) * 20).round().clamp(-127, 127)


@pytest.mark.parametrize("name", ["fast-fields-general", "fast-colour"])
def test_training_resumes_exactly_and_exports_what_it_learnt(name, tmp_path, monkeypatch):
    def run(work):
        where = f"--work={work}", f"--out={work}", f"--start={WEIGHTS}"
        train.main([f"--only={name}", *where, "--scenes=4", "--steps=6"])

    whole, broken = tmp_path / "whole", tmp_path / "broken"
    monkeypatch.setattr(train, "CHECKPOINT_STEPS", 3)
    monkeypatch.setattr(train, "CALIBRATION_BATCHES", 1)
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        turns, loss = iter(range(4)), train.batch_loss
        patch.setattr(train, "batch_loss", lambda *given: [next(turns), loss(*given)][1])
        run(broken)
    shutil.copytree(broken, whole, ignore=shutil.ignore_patterns(f"{name}-0.pt"))
    run(whole)
    run(broken)
    assert (whole / f"{name}.npz").read_bytes() == (broken / f"{name}.npz").read_bytes()

    network = train.new_network(train.PLANS[name])
    network.load_state_dict(torch.load(whole / f"{name}-0.pt")[1])
    network.rounds, planes = True, random_codes(len(network.steps["evidence"]) // 4, 8, 12)
    codes = torch.from_numpy(pack(packing(planes)) - np.float32(128)).permute(2, 0, 1)[None]
    conditions = torch.linspace(0, 1, LUMA_CONDITIONS)[None]
    for scale in map(int, network.heads):
        expected = network(codes, conditions, {scale: 1})[0][0].permute(1, 2, 0).detach().numpy()
        assert expected.std() > 0.3
        for provider in (provider_for("cpu"), "CPUExecutionProvider"):
            shipped = Network(whole / f"{name}.npz", scale, provider)
            cells = channels_last(
                shipped.run(packing(planes), conditions[0].tolist()), *expected.shape[1:]
            )
            assert_allclose((cells - 128.0) * shipped.output_steps, expected, atol=1e-4)


def test_a_grown_network_starts_as_its_parent():
    small, large = (train.new_network(train.PLANS[f"{n}-fields"]) for n in ("default", "best"))
    for network in (small, large):
        train.start_from(network, WEIGHTS / "default-fields.npz")
    codes = codes_for(small)
    assert torch.allclose(
        *(n(codes, torch.zeros(1, 0), {2: 1})[0] for n in (small, large)), atol=1e-3
    )


def test_footage_is_read_from_a_folder_of_anything(tmp_path):
    from training.footage import Footage

    pictures = scene(6, size=(256, 256))
    write_video(tmp_path / "shot.mkv", [stored(picture, FORMATS["420"]) for picture in pictures])
    cv2.imwrite(str(tmp_path / "photo.png"), np.full((200, 300, 3), 255, np.uint8))
    cv2.imwrite(str(tmp_path / "icon.png"), np.zeros((16, 16, 3), np.uint8))
    (tmp_path / "notes.txt").write_text("no picture")
    footage, random = Footage.read(tmp_path), np.random.default_rng(0)
    assert_allclose(footage.textures(random, 1), np.full((1, 200, 300, 3), [235, 0, 0]), atol=1)
    scenes = [footage.scene(random, 128) for _ in range(8)]
    assert {each.frames.shape for each in scenes} == {(6, 128, 128, 3)}
    assert {each.truths[2].shape for each in scenes if 2 in each.truths} == {(256, 256, 3)}
