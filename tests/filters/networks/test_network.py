import numpy as np
import pytest
from numpy.testing import assert_array_equal

from vidsr.filters.networks.network import WEIGHTS, Network

NAMES = sorted(path.stem for path in WEIGHTS.glob("*-x?.onnx"))


def codes_for(network, rows, columns):
    shape = rows + 1, columns + 1, 4 * len(network.input_steps)
    return np.rint(np.random.default_rng(0).normal(128, 8, shape)).astype(np.uint8)


@pytest.mark.parametrize("name", ["fast-frames-x2", "best-fields-x1", "default-colour-x2"])
def test_bands_leave_no_seams(name):
    network = Network(WEIGHTS / f"{name}.onnx")
    codes = codes_for(network, 50, 9)
    assert_array_equal(network.run(codes, band=13), network.run(codes))


@pytest.mark.parametrize("name", NAMES)
def test_the_graph_for_other_devices_differs_by_rounding_alone(name):
    exact, floating = (Network(WEIGHTS / f"{name}{end}.onnx") for end in ("", "-float"))
    codes = codes_for(exact, 12, 14)
    wanted, found = (network.run(codes) - 128.0 for network in (exact, floating))
    assert np.std(found - wanted) < 0.6 + 0.15 * np.std(wanted)
    assert np.std(wanted) > 1
