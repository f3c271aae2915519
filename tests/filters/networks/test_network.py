import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.cells import channels_last, random_codes

from vidsr.filters.fusion import colour_evidence as colour
from vidsr.filters.fusion.networks import WEIGHTS
from vidsr.filters.fusion.planes import Planes
from vidsr.filters.fusion.presets import PRESETS
from vidsr.filters.networks.cells import pack, packing
from vidsr.filters.networks.kernels import products
from vidsr.filters.networks.network import load_network, provider_for
from vidsr.filters.networks.runtime import RuntimeRunner
from vidsr.filters.networks.weights import Weights
from vidsr.filters.simd.processor import FEATURES

SETS = {path.stem: Weights(path) for path in sorted(WEIGHTS.glob("*.npz"))}
NETWORKS = [(name, scale) for name, weights in SETS.items() for scale in weights.scales]
PROVIDERS = ["CPUExecutionProvider", *[None] * products.AVAILABLE]


def planes_of(name):
    return len(SETS[name].input_steps) // 4


def conditions_for(name):
    conditioner = SETS[name].conditioner
    return () if conditioner is None else np.linspace(0.1, 0.6, conditioner.shape[1] - 1)


def plain_network(name, scale, codes):
    """The network in whole numbers, a layer at a time."""
    layers = SETS[name].layers(scale)
    multipliers = iter(SETS[name].multipliers(layers, conditions_for(name)))

    def convolve(layer, values, low, high):
        weights, values = layer.weights.astype(np.int32), values.astype(np.int32)
        reach = (weights.shape[2] - 1) // 2
        padded = np.pad(values, ((reach, reach), (reach, reach), (0, 0)))
        patches = np.lib.stride_tricks.sliding_window_view(padded, weights.shape[2:], (0, 1))
        sums = np.tensordot(patches, weights, ((2, 3, 4), (1, 2, 3))).astype(np.float32)
        return np.rint(sums * next(multipliers)).clip(low, high)

    stem, *hidden, last, skip, head = layers
    cells = pack(packing(codes)) - 128.0
    start = convolve(stem, cells, -128, 127)
    state = start.clip(0)
    for layer in hidden:
        state = convolve(layer, state, 0, 255)
    tail = convolve(last, state, -128, 127) + convolve(skip, start, -128, 127)
    return convolve(head, tail.clip(-128, 127), -128, 127) + 128


def assert_runs_plainly(name, scale, codes, provider):
    expected = plain_network(name, scale, codes)
    network = load_network(WEIGHTS / f"{name}.npz", scale, provider)
    found = network.run(packing(codes), conditions_for(name))
    assert_array_equal(channels_last(found, *expected.shape[1:]), expected)


def on_runtime(name, scale, codes, floats=False, **how):
    layers = SETS[name].layers(scale)
    multipliers = SETS[name].multipliers(layers, conditions_for(name))
    return RuntimeRunner(layers, floats=floats)(codes, multipliers, **how)


@pytest.mark.parametrize("provider", PROVIDERS)
@pytest.mark.parametrize("name, scale", NETWORKS)
def test_every_network_gives_the_plain_result(name, scale, provider):
    assert_runs_plainly(name, scale, random_codes(planes_of(name), 5, 7), provider)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(1, 14), st.integers(1, 100), st.sampled_from([10, 1000]))
def test_any_size_and_extreme_codes(rows, columns, deviation):
    codes = random_codes(planes_of("default-fields"), rows, columns, deviation)
    assert_runs_plainly("default-fields", 1, codes, provider_for("cpu"))


@pytest.mark.slow
@pytest.mark.parametrize("features", ["+avx2,+fma", "+avx2,+fma,+avxvnni"])
def test_the_kernels_for_lesser_processors(features):
    if not {name[1:] for name in features.split(",")} <= FEATURES:
        pytest.skip("this processor cannot run them")
    target = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": features}
    test = f"{__file__}::test_any_size_and_extreme_codes"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", test]
    done = subprocess.run(command, env=os.environ | target, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.skipif(not products.AVAILABLE, reason="the kernels are for x86")
def test_runs_of_16_bit_sums_cannot_overflow(monkeypatch):
    monkeypatch.setattr(products, "_VNNI", False)
    steps = np.random.default_rng(0).integers(-63, 64, (40, products.CHANNELS, 4)) // 3
    runs = list(products._runs(steps))
    assert_array_equal(np.concatenate(runs), steps)
    assert 1 < len(runs) < 20
    for run in runs:
        assert 255 * abs(run).reshape(len(run), -1, 2).sum((0, 2)).max() < 1 << 16


@pytest.mark.parametrize("name, scale", [("best-fields", 1), ("default-colour", 2)])
def test_bands_leave_no_seams(name, scale):
    codes = packing(random_codes(planes_of(name), 50, 9))
    assert_array_equal(on_runtime(name, scale, codes, band=13), on_runtime(name, scale, codes))


@pytest.mark.parametrize("name, scale", NETWORKS)
def test_the_graph_for_other_devices_differs_by_rounding_alone(name, scale):
    codes = packing(random_codes(planes_of(name), 12, 14, deviation=8))
    wanted, found = (
        channels_last(on_runtime(name, scale, codes, floats)) - 128.0 for floats in (False, True)
    )
    assert np.std(found - wanted) < 0.6 + 0.15 * np.std(wanted)
    assert np.std(wanted) > 1


@pytest.mark.parametrize("name", SETS)
def test_evidence_has_the_steps_that_the_network_was_trained_on(name):
    preset, kind = name.split("-")[:2]
    planes = Planes(kind == "fields", PRESETS[preset].full, name.endswith("general"))
    steps = colour.STEPS if kind == "colour" else planes.steps
    assert_allclose(SETS[name].input_steps, steps.repeat(4), rtol=1e-6)
