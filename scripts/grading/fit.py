"""Fit the estimator of levels and white balance. It needs torch, and a few minutes of one core.

    python -m scripts.grading.fit FOLDER              writes vidsr/analysis/grading.npz
    python -m scripts.grading.fit FOLDER --hold-out   scores a fit on pictures that it has not seen

FOLDER holds good photographs and shots. The loss is the CIE76 difference from the good picture.
It is not squared, so where a fault is less likely than not, the best answer is to do nothing.
"""

import argparse
import itertools
import zlib
from pathlib import Path

import numpy as np
import torch

from vidsr.analysis.grading import OUTPUT_UNITS, WEIGHTS

from .examples import FAULTS, examples, read_pictures

_MEMBERS, _WIDTHS = 4, (64, 48)  # small networks, whose answers are averaged
_BATCH, _RATE, _DECAY, _JITTER = 192, 4e-3, 0.08, 0.06
_XYZ = torch.tensor([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
_LAB = torch.tensor([[0.0, 116, 0], [500, -500, 0], [0, 200, -200]])


def lab(rgb):
    """Return CIELAB less a constant, for channels along the second axis from the end."""
    # Smooth stand-ins for the two curves, which are within a unit or so and far quicker.
    light = rgb * (rgb * (rgb * 0.3053 + 0.6822) + 0.0125)
    return _LAB @ torch.exp(torch.log((_XYZ @ light).clamp(min=-0.002) + 0.0035) / 3)


def corrected(seen, outputs):
    black, gain, lift = (outputs * torch.tensor(OUTPUT_UNITS))[..., None].split([3, 3, 1], -2)
    linear, lift = ((seen - black) * gain.exp()).clamp(-0.02, 1.05), lift.clamp(min=-0.5)
    return linear * (1 + lift) / (1 + lift * linear)


def forward(layers, values):
    for weight, bias in layers[:-1]:
        values = torch.relu(values @ weight + bias)
    return values @ layers[-1][0] + layers[-1][1]


def tensors(data):
    seen, good = (torch.tensor(data[key]).transpose(1, 2).contiguous() for key in ("seen", "good"))
    return torch.tensor(data["statistics"]), seen, lab(good)


def fit(data, steps):
    """Return the layers as (weight, bias), with the members along the first axis."""
    statistics, seen, good = tensors(data)
    mean, spread = statistics.mean(0), statistics.std(0)
    inputs, sizes = (statistics - mean) / spread, (len(mean), *_WIDTHS, len(OUTPUT_UNITS))
    layers = [
        (torch.randn(_MEMBERS, a, b) * 0.7 / a**0.5, torch.zeros(_MEMBERS, 1, b))
        for a, b in itertools.pairwise(sizes)
    ]
    parameters = [each.requires_grad_() for layer in layers for each in layer]
    optimiser = torch.optim.AdamW(parameters, _RATE, weight_decay=_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=steps)
    for _ in range(steps):
        batch = torch.randint(len(inputs), (_BATCH,))
        given = inputs[batch] + _JITTER * torch.randn(_BATCH, len(mean))
        error = lab(corrected(seen[batch], forward(layers, given))) - good[batch]
        optimiser.zero_grad()
        (error.square().sum(-2) + 0.05).sqrt().mean().backward()
        optimiser.step()
        schedule.step()
    (weight, bias), *rest = ((weight.detach(), bias.detach()) for weight, bias in layers)
    return [(weight / spread[:, None], bias - (mean / spread)[None] @ weight), *rest]


def report(layers, data):
    statistics, seen, good = tensors(data)
    results = seen, corrected(seen, forward(layers, statistics).mean(0))
    before, after = ((lab(each) - good).norm(dim=1).mean(1).numpy() for each in results)
    for index, name in enumerate(FAULTS):
        chosen = data["fault"] == index
        print(f"{name:8}{before[chosen].mean():6.2f} -> {after[chosen].mean():.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hold-out", action="store_true", help="score, and write nothing")
    parser.add_argument("--examples", type=int, default=80_000)
    parser.add_argument("--steps", type=int, default=8000)
    arguments = parser.parse_args()
    torch.manual_seed(0)
    names, pictures, weights = read_pictures(arguments.folder)
    # Shots of one scene differ only in the last character of their names.
    unseen = np.array([zlib.crc32(name[:-1].encode()) % 5 == 0 for name in names])
    taught = np.where(unseen, 0, weights) if arguments.hold_out else weights
    layers = fit(examples(pictures, taught, arguments.examples, seed=0), arguments.steps)
    report(layers, examples(pictures, np.where(unseen, weights, 0), 3000, seed=1))
    if not arguments.hold_out:
        np.savez(WEIGHTS, *(each.numpy() for layer in layers for each in layer))


if __name__ == "__main__":
    main()
