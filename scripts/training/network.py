"""The network, and its export to ONNX.

It works on cells of 2×2 samples, which buys four times the weights for the same arithmetic. It
has no biases, so it treats a faint picture as it treats a strong one.
"""

from collections.abc import Sequence
from pathlib import Path

import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn
from torch.nn import functional

from vidsr.filters.networks.network import CELL

_UNIT = 8.0  # levels; it brings the evidence near 1
_NARROWED_SCALES = (1, 2)
_Layer = tuple[onnx.TensorProto, list[onnx.NodeProto]]


def _matrix(outputs: int, inputs: int, gain: float) -> nn.Parameter:
    """A convolution's weights, flat as Muon wants them."""
    return nn.Parameter(torch.randn(outputs, inputs) * gain / inputs**0.5)


def _kernel(matrix: Tensor, side: int) -> Tensor:
    return matrix.view(len(matrix), side, side, -1).permute(0, 3, 1, 2)


class Network(nn.Module):
    """A trunk of residual layers, with one head for each scale.

    A head with few outputs needs few of the trunk's channels. With `neck`, it reads that many
    mixtures of them. The export folds the mixing into the trunk's last layer, which shrinks.
    """

    def __init__(
        self,
        planes: int,
        width: int,
        depth: int,
        scales: Sequence[int],
        fields: bool,
        neck: int | None = None,
    ) -> None:
        super().__init__()
        self.rows = 2 if fields else 1
        self.stem = _matrix(width, planes * 16, 1)
        self.layers = nn.ParameterList(_matrix(width, width * 9, 0.4) for _ in range(depth))
        self.necks, self.heads = nn.ParameterDict(), nn.ParameterDict()
        for n in scales:
            inputs = width
            if neck and n in _NARROWED_SCALES:
                self.necks[str(n)], inputs = _matrix(neck, width, 1), neck
            self.heads[str(n)] = _matrix(self.rows * (CELL * n) ** 2, inputs * 9, 0.01)

    @torch.no_grad()
    def grow_from(self, smaller: "Network") -> None:
        """Start out from a network that is no wider or deeper, and has no necks."""
        width = len(smaller.stem)
        self.stem[:width] = smaller.stem
        for matrix in self.layers:
            matrix[:width] = 0
        self.layers[-1].zero_()
        spacing = len(self.layers) // len(smaller.layers)
        pairs = [*zip(self.layers[::spacing], smaller.layers[:-1], strict=False)]
        pairs.append((self.layers[-1], smaller.layers[-1]))
        for scale, head in self.heads.items():
            if scale in self.necks:
                taps = smaller.heads[scale].view(-1, width)
                strongest = torch.linalg.svd(taps).Vh[: len(self.necks[scale])]
                self.necks[scale].zero_()[:, :width] = strongest
                head.copy_((taps @ strongest.T).view_as(head))
            else:
                pairs.append((head.zero_(), smaller.heads[scale]))
        for matrix, learnt in pairs:
            _kernel(matrix, 3)[: len(learnt), :width] = _kernel(learnt, 3)

    def trunk(self, evidence: Tensor) -> Tensor:
        start = functional.conv2d(evidence / _UNIT, _kernel(self.stem, 4), stride=CELL, padding=1)
        state = start.relu()
        *hidden, last = self.layers
        for matrix in hidden:
            state = (state + functional.conv2d(state, _kernel(matrix / 2, 3), padding=1)).relu_()
        return start + functional.conv2d(state, _kernel(last, 3), padding=1)

    def head(self, state: Tensor, scale: int) -> Tensor:
        """Return the correction in levels, (batch, rows, columns)."""
        if str(scale) in self.necks:
            state = functional.conv2d(state, _kernel(self.necks[str(scale)], 1))
        cells = functional.conv2d(state, _kernel(self.heads[str(scale)], 3), padding=1)
        batch, _, rows, columns = cells.shape
        cells = cells.permute(0, 2, 3, 1).reshape(batch, rows, columns, -1, CELL * scale)
        return cells.transpose(2, 3).reshape(batch, -1, columns * CELL * scale) * _UNIT


def export(network: Network, stem: Path) -> None:
    """Write STEM-xN.onnx for each scale, and STEM.weights, which they share."""
    stored = bytearray()
    weights_file = stem.with_suffix(".weights")

    def layer(name: str, source: str, matrix: Tensor, side: int = 3, stride: int = 1) -> _Layer:
        values = _kernel(matrix.detach(), side).half().contiguous().numpy()
        tensor = numpy_helper.from_array(values, f"{name}.half")
        onnx.external_data_helper.set_external_data(
            tensor, weights_file.name, len(stored), values.nbytes
        )
        stored.extend(tensor.raw_data)
        tensor.ClearField("raw_data")
        pads = [int(side > 1)] * 4
        return tensor, [
            helper.make_node("Cast", [tensor.name], [f"{name}.w"], to=onnx.TensorProto.FLOAT),
            helper.make_node(
                "Conv", [source, f"{name}.w"], [name], pads=pads, strides=[stride] * 2
            ),
        ]

    # Without biases, the unit that the input loses and the output regains cancels.
    *hidden, last = network.layers
    width = len(last)
    identity = functional.pad(torch.eye(width), (4 * width, 4 * width))  # the kernel's centre
    trunk = [layer("sum0", "evidence", network.stem, 4, CELL)]
    for n, matrix in enumerate(hidden):
        trunk.append(layer(f"sum{n + 1}", f"state{n}", matrix / 2 + identity))
    for n, (_, nodes) in enumerate(trunk):
        nodes.append(helper.make_node("Relu", [f"sum{n}"], [f"state{n}"]))
    state = f"state{len(hidden)}"
    whole = layer("last", state, last)
    for scale, head in network.heads.items():
        ending, skip = [whole], "sum0"
        if (neck := network.necks.get(scale)) is not None:
            ending, skip = (
                [layer("skip", "sum0", neck, 1), layer("last", state, neck @ last)],
                "skip",
            )
        tensor, nodes = layer("correction", "trunk", head)
        nodes.insert(0, helper.make_node("Add", ["last", skip], ["trunk"]))
        layers = [*trunk, *ending, (tensor, nodes)]
        graph = helper.make_graph(
            [node for _, nodes in layers for node in nodes],
            stem.name,
            [_port("evidence", network.stem.shape[1] // 16, "rows", "columns")],
            [_port("correction", len(head), "cell_rows", "cell_columns")],
            [tensor for tensor, _ in layers],
        )
        model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
        helper.set_model_props(model, {"margin": str(len(trunk) + 2)})  # a cell for each layer
        stem.with_name(f"{stem.name}-x{scale}.onnx").write_bytes(model.SerializeToString())
    weights_file.write_bytes(stored)


def _port(name: str, *shape: int | str) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, *shape])
