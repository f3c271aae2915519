"""The network as it is trained: first in floats, then with the product's 8-bit rounding.

It works on cells of 2×2 samples, which buys four times the weights for the same arithmetic. It
has no biases, so it treats a faint picture as it treats a strong one. What it is told of the damage
scales its channels.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn
from torch.nn import functional

from vidsr.filters.networks.weights import GAIN_RANGE, GAIN_STEPS

LARGEST_WEIGHT = 63  # 7 bits cannot saturate AVX2's 16-bit sums, so all processors agree
_FEATURES = 32  # between the conditions and the gains
_UNIT = 8.0  # levels; it brings the evidence near 1
_UNCLIPPED = 0.9997  # the share of each channel's values that its codes reach


@dataclass(frozen=True)
class Layer:
    """A convolution. Its results have the steps of `output`."""

    name: str
    source: str
    output: str
    kernel: Tensor
    """(outputs, rows, columns, inputs)."""

    @property
    def rectified(self) -> bool:
        return self.output.startswith("state")

    @property
    def padding(self) -> int:
        return (self.kernel.shape[1] - 1) // 2


def _matrix(outputs: int, inputs: int, gain: float) -> nn.Parameter:
    """A convolution's weights, flat as Muon wants them."""
    return nn.Parameter(torch.randn(outputs, inputs) * gain / inputs**0.5)


def _kernel(matrix: Tensor, side: int) -> Tensor:
    return matrix.view(len(matrix), side, side, -1)


def identity(width: int) -> Tensor:
    return functional.pad(torch.eye(width), (4 * width, 4 * width))


class Network(nn.Module):
    """A stem and residual layers, then for each scale a narrower tail and a head.

    A tail adds a linear layer on the last state to a mixture of the stem's channels.
    """

    def __init__(
        self,
        inputs: Tensor,
        width: int,
        depth: int,
        tails: dict[int, int],
        outputs: dict[int, Tensor],
        conditions: int = 0,
    ) -> None:
        """`inputs` and `outputs` hold the levels for each code of each channel."""
        super().__init__()
        self.stem = _matrix(width, len(inputs) * 4, 1)
        self.hidden = nn.ParameterList(_matrix(width, width * 9, 0.4) for _ in range(depth))
        self.lasts, self.skips, self.heads = (nn.ParameterDict() for _ in range(3))
        sizes = {"start": width, **{f"state{n}": width for n in range(depth)}}
        for scale, tail in tails.items():
            self.lasts[str(scale)] = _matrix(tail, width * 9, 0.4)
            self.skips[str(scale)] = _matrix(tail, width, 1)
            self.heads[str(scale)] = _matrix(len(outputs[scale]), tail * 9, 0.01)
            sizes[f"tail{scale}"] = tail
        steps = {name: torch.ones(size) for name, size in sizes.items()}
        steps |= {"evidence": inputs, **{f"correction{n}": outputs[n] for n in tails}}
        self.steps = nn.ParameterDict({name: nn.Parameter(v, False) for name, v in steps.items()})
        self.conditioner = _matrix(_FEATURES, conditions + 1, 2) if conditions else None
        layers = self.all_layers() if conditions else []
        self.gains = nn.ParameterDict(
            {
                layer.name: nn.Parameter(torch.zeros(len(layer.kernel), _FEATURES + 1))
                for layer in layers
                if not layer.name.startswith("head")
            }
        )
        self.rounds = False
        self._observe: Callable[[str, Tensor], None] = lambda name, values: None

    def trunk_layers(self) -> list[Layer]:
        layers = [Layer("stem", "evidence", "start", _kernel(self.stem / _UNIT, 2))]
        for n, matrix in enumerate(self.hidden):
            kernel = _kernel(matrix / 2 + identity(len(matrix)), 3)
            layers.append(Layer(f"hidden{n}", layers[-1].output, f"state{n}", kernel))
        return layers

    def head_layers(self, scale: int) -> list[Layer]:
        key, tail = str(scale), f"tail{scale}"
        return [
            Layer(
                f"last{scale}", f"state{len(self.hidden) - 1}", tail, _kernel(self.lasts[key], 3)
            ),
            Layer(f"skip{scale}", "start", tail, _kernel(self.skips[key], 1)),
            Layer(f"head{scale}", tail, f"correction{scale}", _kernel(self.heads[key] * _UNIT, 3)),
        ]

    def all_layers(self) -> list[Layer]:
        heads = (layer for key in self.heads for layer in self.head_layers(int(key)))
        return [*self.trunk_layers(), *heads]

    @torch.no_grad()
    def set_layers(self, trunk: list[Tensor], heads: dict[int, list[Tensor]]) -> None:
        """Take the kernels of a network that is no larger, so as to give the same results."""

        def place(matrix: Tensor, kernel: Tensor) -> None:
            target = _kernel(matrix, kernel.shape[1])[: len(kernel)]
            target.zero_()[..., : kernel.shape[3]] = kernel

        stem, *hidden = trunk
        place(self.stem, stem * _UNIT)
        for matrix in self.hidden:
            matrix[: len(stem)] = 0
        for n, kernel in enumerate(hidden):
            own = 2 * (kernel - _kernel(identity(len(kernel)), 3))
            place(self.hidden[n * len(self.hidden) // len(hidden)], own)
        for scale, (last, skip, head) in heads.items():
            if (key := str(scale)) in self.heads:
                place(self.lasts[key], last)
                place(self.skips[key], skip)
                place(self.heads[key], head / _UNIT)

    def integers(self, layer: Layer) -> tuple[Tensor, Tensor]:
        """Return the layer's rounded weights, and for each output the codes that 1 is worth."""
        weights = (
            layer.kernel * self.steps[layer.source] / self.steps[layer.output][:, None, None, None]
        )
        largest = weights.detach().abs().amax((1, 2, 3)).clamp_min(1e-6)
        # Exact in bfloat16, which training multiplies in.
        multipliers = (largest * (1.004 / LARGEST_WEIGHT)).bfloat16().float()
        weights = weights / multipliers[:, None, None, None]
        return weights + (weights.round() - weights).detach(), multipliers

    def _gains(self, layer: Layer, features: Tensor | None) -> Tensor | None:
        """Return each piece's factor for each of the layer's outputs."""
        if features is None or layer.name not in self.gains:
            return None
        with torch.autocast("cpu", enabled=False):
            gains = torch.exp(GAIN_RANGE * torch.tanh(features @ self.gains[layer.name].T))
        gains = gains + ((gains * GAIN_STEPS).round() / GAIN_STEPS - gains).detach()
        return gains[..., None, None]

    def _convolve(self, layer: Layer, values: Tensor, features: Tensor | None) -> Tensor:
        gains = self._gains(layer, features)
        if not self.rounds:
            values = functional.conv2d(
                values, layer.kernel.permute(0, 3, 1, 2), padding=layer.padding
            )
            values = values if gains is None else values * gains.to(values.dtype)
            values = values.relu_() if layer.rectified else values
            self._observe(layer.output, values)
            return values
        weights, multipliers = self.integers(layer)
        sums = functional.conv2d(values, weights.permute(0, 3, 1, 2), padding=layer.padding)
        factors = (
            multipliers[:, None, None] if gains is None else multipliers[:, None, None] * gains
        )
        codes = sums * factors.to(sums.dtype)
        codes = functional.hardtanh(codes, *((0, 255) if layer.rectified else (-128, 127)))
        codes.data.round_()  # the gradient passes straight through
        return codes

    def _features(self, conditions: Tensor) -> Tensor | None:
        if self.conditioner is None:
            return None
        with torch.autocast("cpu", enabled=False):
            features = torch.tanh(functional.pad(conditions, (0, 1), value=1) @ self.conditioner.T)
        return functional.pad(features, (0, 1), value=1)

    def forward(self, codes: Tensor, conditions: Tensor, counts: dict[int, int]) -> list[Tensor]:
        """Return corrections in levels, for as many pieces at each scale as `counts` says."""
        (stem, *hidden), features = self.trunk_layers(), self._features(conditions)
        if not self.rounds:
            stem = replace(stem, kernel=stem.kernel * self.steps["evidence"])
        start = self._convolve(stem, codes, features)
        state = start.relu()
        for layer in hidden:
            state = self._convolve(layer, state, features)
        sizes, results = list(counts.values()), []
        shares = [None] * len(sizes) if features is None else features.split(sizes)
        parts = zip(counts, start.split(sizes), state.split(sizes), shares, strict=True)
        for scale, first, final, own in parts:
            last, skip, head = self.head_layers(scale)
            tail = self._convolve(last, final, own) + self._convolve(skip, first, own)
            if self.rounds:
                cells = self._convolve(head, functional.hardtanh(tail, -128, 127), None)
                results.append(cells.float() * self.steps[head.output][:, None, None])
            else:
                self._observe(last.output, tail)
                results.append(self._convolve(head, tail, None).float())
        return results

    @torch.no_grad()
    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor, dict[int, int]]]) -> None:
        """Choose each inner channel's step from the values that it takes in `batches`."""
        seen: dict[str, list[Tensor]] = {}
        self.rounds, unobserved = False, self._observe
        self._observe = lambda name, values: seen.setdefault(name, []).append(
            values[..., ::2, ::2].transpose(0, 1).flatten(1).abs().float()
        )
        for batch in batches:
            self(*batch)
        self._observe = unobserved
        for name, parts in seen.items():
            if not name.startswith("correction"):
                values = torch.cat(parts, 1)
                reach = values.topk(int((1 - _UNCLIPPED) * values.shape[1]) + 1).values[:, -1]
                reach = reach.clamp_min(reach.median() / 4 + 1e-6)
                self.steps[name].copy_(reach / (255 if name.startswith("state") else 127))
