"""Writing a network as the product reads it, and reading one back to train it further."""

from pathlib import Path

import numpy as np
import torch

from vidsr.filters.networks.weights import Layer, Weights

from .network import Network


@torch.no_grad()
def export(network: Network, path: Path) -> None:
    tensors = {"input.steps": network.steps["evidence"]}
    for layer in network.all_layers():
        weights, multipliers = network.integers(layer)
        tensors[f"{layer.name}.weights"] = weights.round().permute(0, 3, 1, 2).to(torch.int8)
        tensors[f"{layer.name}.multipliers"] = multipliers
        tensors[f"{layer.name}.steps"] = network.steps[layer.output]
    if network.conditioner is not None:
        tensors["conditioner"] = network.conditioner
        tensors |= {f"{name}.gains": gains for name, gains in network.gains.items()}
    np.savez(path, **{name: tensor.contiguous().numpy() for name, tensor in tensors.items()})


@torch.no_grad()
def start_from(network: Network, path: Path) -> None:
    """Have `network` give the results of the one at `path`, which must be no larger."""

    def kernel(layer: Layer, source_steps: np.ndarray) -> torch.Tensor:
        gains = (layer.multipliers * layer.steps)[:, None, None, None]
        return torch.from_numpy(layer.weights.transpose(0, 2, 3, 1) * gains / source_steps)

    stored, heads = Weights(path), {}
    for scale in stored.scales:
        *stacked, last, skip, head = layers = stored.layers(scale)
        sources = [stored.input_steps, *(layer.steps for layer in stacked)]
        trunk = [kernel(*pair) for pair in zip(stacked, sources, strict=False)]
        heads[scale] = [
            kernel(last, sources[-1]),
            kernel(skip, sources[1]),
            kernel(head, last.steps),
        ]
        for layer in layers:
            if layer.gains is not None:
                network.gains[layer.name].copy_(torch.from_numpy(layer.gains))
    network.set_layers(trunk, heads)
    if stored.conditioner is not None:
        network.conditioner.copy_(torch.from_numpy(stored.conditioner))
