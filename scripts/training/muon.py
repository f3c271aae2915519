"""The Muon optimiser in single precision.

PyTorch's own works in bfloat16, which takes over a quarter of each step on a CPU without it.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM = 0.95
_LINEAR, _CUBIC, _QUINTIC = 3.4445, -4.775, 2.0315  # Keller Jordan's coefficients


def _nearly_orthogonal(matrix: Tensor) -> Tensor:
    """Bring the singular values of a wide matrix near 1, by Newton-Schulz iteration."""
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = _LINEAR * matrix + (_CUBIC * gram + _QUINTIC * gram @ gram) @ matrix
    return matrix


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor], rate: float, decay: float) -> None:
        super().__init__(list(matrices), {"lr": rate, "decay": decay})

    def step(self, closure: None = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in group["params"]:
            trend = self.state[matrix].setdefault("trend", torch.zeros_like(matrix))
            trend.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = _nearly_orthogonal(matrix.grad.lerp(trend, _MOMENTUM))
            matrix.data -= group["lr"] * (direction + group["decay"] * matrix.data)
