import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vidsr.filters.deblur.kernels.correction import unfold
from vidsr.filters.networks.network import Network

torch = pytest.importorskip("torch")
pytest.importorskip("onnx")
pytest.importorskip("skimage")
train = pytest.importorskip("training.train")


def weights_of(name, work):
    network = train.new_network(name)
    network.load_state_dict(torch.load(train.checkpoint_of(name, 0, work))[1])
    return network


@pytest.mark.parametrize("name", ["fast-frames", "fast-fields"])
def test_training_resumes_exactly_and_exports_what_it_learnt(name, tmp_path, monkeypatch):
    def run(work, only=name):
        train.main([f"--only={only}", f"--work={work}", f"--out={work}", "--scenes=2", "--steps=6"])

    whole, broken = tmp_path / "whole", tmp_path / "broken"
    if parent := train.PLANS[name].parent:
        run(broken, parent)
    monkeypatch.setattr(train, "CHECKPOINT_STEPS", 3)
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        turns, loss = iter(range(4)), train.batch_loss
        patch.setattr(train, "batch_loss", lambda *given: [next(turns), loss(*given)][1])
        run(broken)
    shutil.copytree(broken, whole, ignore=shutil.ignore_patterns(f"{name}-0.pt"))
    run(whole)
    run(broken)
    assert (whole / f"{name}.weights").read_bytes() == (broken / f"{name}.weights").read_bytes()

    network = weights_of(name, whole)
    evidence = torch.randn(1, 8, 12, 20) * 100
    for scale in map(int, network.heads):
        expected = network.head(network.trunk(evidence), scale)[0].detach().numpy()
        found = np.empty_like(expected)
        cells = Network(whole / f"{name}-x{scale}.onnx").run(evidence[0].numpy())
        unfold(cells, np.ones((6, 10), np.float32), 2 * scale, found)
        assert_allclose(found, expected, atol=0.01 * expected.std())


def test_a_grown_network_starts_as_its_parent():
    small, large = train.new_network("default-frames-wide"), train.new_network("best-frames")
    large.grow_from(small)
    evidence = torch.randn(1, 16, 12, 12) * 100
    assert torch.allclose(*(n.head(n.trunk(evidence), 4) for n in (small, large)), atol=1e-4)


def test_a_neck_keeps_a_head_that_fits_through_it():
    wide, narrow = train.new_network("fast-frames-wide"), train.new_network("fast-frames")
    with torch.no_grad():
        wide.heads["2"].copy_((torch.randn(16 * 9, 16) @ torch.randn(16, 32)).view(16, -1) / 100)
    narrow.grow_from(wide)
    evidence = torch.randn(1, 8, 12, 12)
    assert narrow.heads["2"].shape == (16, 16 * 9)
    assert torch.allclose(*(n.head(n.trunk(evidence), 2) for n in (wide, narrow)), atol=1e-4)
