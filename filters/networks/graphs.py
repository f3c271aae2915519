"""A network as an ONNX graph. Its inputs are the cells, and each layer's multipliers."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from onnx import NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

from .cells import ZERO
from .weights import Layer

_MICROSOFT = "com.microsoft"  # ONNX Runtime's own operators, which take channels last
_EIGHT_BIT_CONSTANTS: Mapping[str, ArrayLike] = {
    "one": np.float32(1),
    "unsigned": np.uint8(0),
    "signed": np.uint8(ZERO),
    "centred": np.int8(0),
}
_FLOAT_CONSTANTS: Mapping[str, ArrayLike] = {
    "each_channel": np.array([-1, 1, 1], np.int64),
    "unsigned_low": np.float32(0),
    "unsigned_high": np.float32(255),
    "signed_low": np.float32(-ZERO),
    "signed_high": np.float32(255 - ZERO),
    "rounding": np.float32(ZERO + 0.5),
}
_node = helper.make_node


def _signedness(layer: Layer) -> str:
    return "unsigned" if layer.rectified else "signed"


def _eight_bit_nodes(layers: Sequence[Layer]) -> list[NodeProto]:
    def convolve(layer: Layer, source: str, zero: str) -> NodeProto:
        weights = [f"{layer.name}.weights", f"{layer.name}.multipliers", "centred"]
        return _node(
            "QLinearConv",
            [source, "one", zero, *weights, "one", _signedness(layer)],
            [layer.name],
            domain=_MICROSOFT,
            channels_last=1,
            pads=[layer.padding] * 4,
        )

    stem, first, *later, skip, head = layers
    terms = [later[-1].name, "one", "signed", skip.name, "one", "signed"]
    return [
        convolve(stem, "cells", "signed"),
        convolve(skip, stem.name, "signed"),
        _node("Clip", [stem.name, "signed"], ["rectified"]),
        convolve(first, "rectified", "signed"),
        *(convolve(b, a.name, "unsigned") for a, b in zip([first, *later], later, strict=False)),
        _node("QLinearAdd", [*terms, "one", "signed"], ["tail"], domain=_MICROSOFT),
        convolve(head, "tail", "signed"),
        _node("Identity", [head.name], ["result"]),
    ]


def _float_nodes(layers: Sequence[Layer]) -> list[NodeProto]:
    """The same codes in and out, and the same clipping, but no rounding inside."""

    def convolve(layer: Layer, source: str) -> list[NodeProto]:
        name, kind = layer.name, _signedness(layer)
        return [
            _node("Conv", [source, f"{name}.weights"], [f"{name}.sum"], pads=[layer.padding] * 4),
            _node("Reshape", [f"{name}.multipliers", "each_channel"], [f"{name}.gain"]),
            _node("Mul", [f"{name}.sum", f"{name}.gain"], [f"{name}.codes"]),
            _node("Clip", [f"{name}.codes", f"{kind}_low", f"{kind}_high"], [name]),
        ]

    stem, *stacked, skip, head = layers
    nodes = [
        _node("Cast", ["cells"], ["codes"], to=TensorProto.FLOAT),
        _node("Add", ["codes", "signed_low"], ["values"]),
        _node("Transpose", ["values"], ["planes"], perm=[0, 3, 1, 2]),
        *convolve(stem, "planes"),
        *convolve(skip, stem.name),
        _node("Relu", [stem.name], ["rectified"]),
    ]
    source = "rectified"
    for layer in stacked:
        nodes += convolve(layer, source)
        source = layer.name
    return [
        *nodes,
        _node("Add", [source, skip.name], ["sum"]),
        _node("Clip", ["sum", "signed_low", "signed_high"], ["tail"]),
        *convolve(head, "tail"),
        _node("Transpose", [head.name], ["turned"], perm=[0, 2, 3, 1]),
        _node("Add", ["turned", "rounding"], ["raised"]),
        _node("Cast", ["raised"], ["result"], to=TensorProto.UINT8),
    ]


def _port(name: str, channels: int) -> ValueInfoProto:
    shape: list[int | str] = [1, f"{name}_rows", f"{name}_columns", channels]
    return helper.make_tensor_value_info(name, TensorProto.UINT8, shape)


def graph_of(layers: Sequence[Layer], floats: bool) -> bytes:
    """Return the model, in 8 bits or in `floats`."""
    constants = dict(_FLOAT_CONSTANTS if floats else _EIGHT_BIT_CONSTANTS)
    inputs = [_port("cells", layers[0].weights.shape[1])]
    for layer in layers:
        constants[f"{layer.name}.weights"] = layer.weights.astype(np.float32 if floats else np.int8)
        name, shape = f"{layer.name}.multipliers", layer.multipliers.shape
        inputs.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, shape))
    graph = helper.make_graph(
        _float_nodes(layers) if floats else _eight_bit_nodes(layers),
        "vidsr",
        inputs,
        [_port("result", len(layers[-1].weights))],
        [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    opsets = [helper.make_opsetid("", 17), helper.make_opsetid(_MICROSOFT, 1)]
    return bytes(helper.make_model(graph, ir_version=8, opset_imports=opsets).SerializeToString())
