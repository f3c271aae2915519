"""Writing a network as ONNX graphs, and reading one back to train it further."""

import json
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor

from vidsr.core.frame import Array
from vidsr.filters.networks.cells import ZERO

from .network import Layer, Network

_MICROSOFT = "com.microsoft"  # ONNX Runtime's own operators, which take channels last
_CONSTANTS = {
    "one": np.float32(1),
    "unsigned": np.uint8(0),
    "signed": np.uint8(ZERO),
    "centred": np.int8(0),
}


class _Store:
    """The arrays that a network's graphs share, in one file."""

    def __init__(self, path: Path) -> None:
        self.path, self.data = path, bytearray()
        self.tensors: dict[str, onnx.TensorProto] = {}
        self.places: dict[str, tuple[int, tuple[int, ...]]] = {}

    def add(self, name: str, values: Array) -> None:
        tensor = self.tensors[name] = numpy_helper.from_array(np.ascontiguousarray(values), name)
        self.places[name] = len(self.data), values.shape
        where = self.path.name, len(self.data), values.nbytes
        onnx.external_data_helper.set_external_data(tensor, *where)
        self.data.extend(tensor.raw_data + bytes(-values.nbytes % 64))
        tensor.ClearField("raw_data")


def _name(layer: Layer) -> str:
    return f"{layer.source}>{layer.output}"


def _zero(values: str) -> str:
    return "unsigned" if values.startswith("state") else "signed"


def _eight_bit_nodes(layers: list[Layer]) -> list[onnx.NodeProto]:
    def convolve(layer: Layer, source: str, output: str) -> onnx.NodeProto:
        name = _name(layer)
        inputs = [source, "one", _zero(layer.source), name, f"{name}*", "centred"]
        return helper.make_node(
            "QLinearConv",
            [*inputs, "one", _zero(layer.output)],
            [output],
            domain=_MICROSOFT,
            channels_last=1,
            pads=[layer.padding] * 4,
        )

    stem, first, *hidden, last, skip, head = layers
    both = [name for term in ("last", "skip") for name in (term, "one", "signed")]
    return [
        convolve(stem, "evidence", "start"),
        convolve(skip, "start", "skip"),
        helper.make_node("Clip", ["start", "signed"], ["rectified"]),
        convolve(first, "rectified", first.output),
        *(convolve(layer, layer.source, layer.output) for layer in hidden),
        convolve(last, last.source, "last"),
        helper.make_node("QLinearAdd", [*both, "one", "signed"], ["tail"], domain=_MICROSOFT),
        convolve(head, "tail", "correction"),
    ]


def _float_nodes(layers: list[Layer]) -> list[onnx.NodeProto]:
    """The same codes in and out, and the same clipping, but no rounding inside."""
    node = helper.make_node

    def convolve(layer: Layer, source: str, output: str) -> list[onnx.NodeProto]:
        name, kind = _name(layer), _zero(layer.output)
        return [
            node("Cast", [name], [f"{name}.whole"], to=onnx.TensorProto.FLOAT),
            node("Reshape", [f"{name}*", "each_output"], [f"{name}.gain"]),
            node("Mul", [f"{name}.whole", f"{name}.gain"], [f"{name}.float"]),
            node("Conv", [source, f"{name}.float"], [f"{name}.sum"], pads=[layer.padding] * 4),
            node("Clip", [f"{name}.sum", f"{kind}_low", f"{kind}_high"], [output]),
        ]

    stem, first, *hidden, last, skip, head = layers
    return [
        node("Cast", ["evidence"], ["codes"], to=onnx.TensorProto.FLOAT),
        node("Add", ["codes", "signed_low"], ["values"]),
        node("Transpose", ["values"], ["planes"], perm=[0, 3, 1, 2]),
        *convolve(stem, "planes", "start"),
        *convolve(skip, "start", "skip"),
        node("Relu", ["start"], ["rectified"]),
        *convolve(first, "rectified", first.output),
        *(each for layer in hidden for each in convolve(layer, layer.source, layer.output)),
        *convolve(last, last.source, "last"),
        node("Add", ["last", "skip"], ["sum"]),
        node("Clip", ["sum", "signed_low", "signed_high"], ["tail"]),
        *convolve(head, "tail", "cells"),
        node("Transpose", ["cells"], ["turned"], perm=[0, 2, 3, 1]),
        node("Add", ["turned", "rounding"], ["raised"]),
        node("Cast", ["raised"], ["correction"], to=onnx.TensorProto.UINT8),
    ]


_FLOAT_CONSTANTS = {
    "each_output": np.array([-1, 1, 1, 1]),
    "unsigned_low": np.float32(0),
    "unsigned_high": np.float32(255),
    "signed_low": np.float32(-ZERO),
    "signed_high": np.float32(255 - ZERO),
    "rounding": np.float32(ZERO + 0.5),
}


@torch.no_grad()
def export(network: Network, stem: Path) -> None:
    """Write STEM-xN.onnx and STEM-xN-float.onnx for each scale, and STEM.weights and STEM.json."""
    store, trunk = _Store(stem.with_suffix(".weights")), network.trunk_layers()
    heads = {int(key): network.head_layers(int(key)) for key in network.heads}
    for layer in [*trunk, *(layer for layers in heads.values() for layer in layers)]:
        weights, multipliers = network.integers(layer)
        store.add(_name(layer), weights.round().permute(0, 3, 1, 2).to(torch.int8).numpy())
        store.add(f"{_name(layer)}*", multipliers.numpy())
    for name, steps in network.steps.items():
        store.add(f"{name}.steps", steps.numpy())
    store.path.write_bytes(store.data)
    stem.with_suffix(".json").write_text(json.dumps(store.places) + "\n")

    for scale, head in heads.items():
        layers, steps = trunk + head, network.steps
        inputs, outputs = steps["evidence"], steps[f"correction{scale}"]
        facts = {
            "margin": str(len(trunk) + 1),  # a cell for each 3×3 layer
            "input_steps": " ".join(f"{step:g}" for step in inputs[::4]),
            "output_steps": " ".join(f"{step:g}" for step in outputs),
        }
        shared = [_name(layer) + end for layer in layers for end in ("", "*")]
        # Only training reads the inner steps, from the float graph.
        inner = list(dict.fromkeys(["evidence.steps", *(f"{n.output}.steps" for n in layers)]))
        for ending, nodes, constants, names, domains in (
            ("", _eight_bit_nodes(layers), _CONSTANTS, shared, {"": 17, _MICROSOFT: 1}),
            ("-float", _float_nodes(layers), _FLOAT_CONSTANTS, shared + inner, {"": 17}),
        ):
            graph = helper.make_graph(
                nodes,
                stem.name,
                [_port("evidence", len(inputs))],
                [_port("correction", len(outputs))],
                [store.tensors[name] for name in names]
                + [numpy_helper.from_array(np.asarray(v), name) for name, v in constants.items()],
            )
            opsets = [helper.make_opsetid(*pair) for pair in domains.items()]
            model = helper.make_model(graph, ir_version=8, opset_imports=opsets)
            helper.set_model_props(model, facts)
            path = stem.with_name(f"{stem.name}-x{scale}{ending}.onnx")
            path.write_bytes(model.SerializeToString())


def _port(name: str, channels: int) -> onnx.ValueInfoProto:
    shape = [1, f"{name}_rows", f"{name}_columns", channels]
    return helper.make_tensor_value_info(name, onnx.TensorProto.UINT8, shape)


def read_layers(stem: Path) -> tuple[list[Tensor], dict[int, list[Tensor]]]:
    """Return the kernels that `export` wrote, for `Network.set_layers`."""
    trunk, heads = [], {}
    for path in sorted(stem.parent.glob(f"{stem.name}-x?-float.onnx")):
        tensors = onnx.load(path).graph.initializer
        arrays = {t.name: torch.from_numpy(numpy_helper.to_array(t).copy()) for t in tensors}
        kernels = []
        for name in (name for name in arrays if f"{name}*" in arrays):
            source, output = (arrays[f"{end}.steps"] for end in name.split(">"))
            gains = (arrays[f"{name}*"] * output)[:, None, None, None]
            kernels.append(arrays[name].permute(0, 2, 3, 1) * gains / source)
        scale = int(path.stem.removesuffix("-float")[-1])
        trunk, heads[scale] = kernels[:-3], kernels[-3:]
    return trunk, heads
