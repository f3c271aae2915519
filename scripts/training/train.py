"""Train the networks on drawn scenes and real footage, and export them. Run it again to resume.

python -m scripts.training.train --work training --footage FOLDER
"""

import argparse
import time
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from vidsr.filters.fusion import colour_evidence as colour
from vidsr.filters.fusion.conditions import COLOUR_CONDITIONS, LUMA_CONDITIONS
from vidsr.filters.fusion.networks import WEIGHTS
from vidsr.filters.fusion.planes import Planes
from vidsr.filters.fusion.presets import PRESETS
from vidsr.filters.networks.cells import CELL

from . import examples
from .dataset import SCENES, Pool, Source, pools
from .muon import Muon
from .network import Network
from .plans import PLANS, Plan
from .weight_files import export, start_from

PIECE = 24  # cells on a side
MUON_RATE, ADAM_RATE = 0.008, 0.0015
# Squared levels: they keep nearly perfect pieces from ruling the loss.
LUMA_FLOOR, COLOUR_FLOOR = 0.7, 0.25
ROUNDED_SHARE = 0.12
"""The last steps are taken with the product's rounding."""
CHECKPOINT_STEPS = 1000
CALIBRATION_BATCHES = 60


@dataclass(frozen=True)
class Batches:
    pools: dict[int, Pool]
    counts: dict[int, int]
    symmetries: list[examples.Symmetry]

    def draw(self, random: Generator) -> tuple[Tensor, Tensor, list[Tensor]]:
        """Return the evidence and conditions of all pieces, and the corrections at each scale."""
        evidence, conditions, wanted = [], [], []
        for scale, count in self.counts.items():
            corrections = []
            for choice in random.integers(len(self.symmetries), size=count):
                example, change = self.pools[scale].draw(random), self.symmetries[choice]
                codes, correction = examples.random_piece(random, example, scale, PIECE, change)
                evidence.append(codes)
                conditions.append(example.conditions)
                corrections.append(correction)
            wanted.append(_tensor(corrections))
        return _tensor(evidence), torch.from_numpy(np.stack(conditions)), wanted


def _tensor(pieces: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.stack(pieces)).float().permute(0, 3, 1, 2)


def batch_loss(network: Network, batches: Batches, floor: float, random: Generator) -> Tensor:
    """The mean log of each piece's squared error: lowering it raises the mean PSNR."""
    evidence, conditions, wanted = batches.draw(random)
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        found = network(evidence, conditions, batches.counts)
    errors = [(a - b).square().mean((1, 2, 3)) for a, b in zip(found, wanted, strict=True)]
    return (torch.cat(errors) + floor).log().mean()


def _output_steps(plan: Plan, scale: int) -> Tensor:
    """Return the levels for each code of a head's channels."""
    side = CELL * scale
    if plan.kind == "colour":
        return torch.full((2 * side * side,), 0.35 if plan.general else 0.2 * scale)
    if plan.kind == "frames":
        steps = {1: 0.5, 2: 0.7} if plan.general else {1: 0.3, 2: 0.65, 4: 0.9}
        return torch.full((side * side,), steps[scale])
    if scale == 1:  # the rows that a field lacks need the larger corrections
        return torch.tensor([0.5 if plan.general else 0.3, 0.7] * CELL).repeat_interleave(side)
    return torch.full((2 * side * side,), 0.7)


def _planes(plan: Plan) -> Planes:
    return Planes(plan.kind == "fields", PRESETS[plan.preset].full, plan.general)


def new_network(plan: Plan) -> Network:
    is_colour = plan.kind == "colour"
    steps = colour.STEPS if is_colour else _planes(plan).steps
    inputs = torch.tensor(steps, dtype=torch.float32).repeat_interleave(CELL * CELL)
    outputs = {scale: _output_steps(plan, scale) for scale in plan.tails}
    conditions = (COLOUR_CONDITIONS if is_colour else LUMA_CONDITIONS) if plan.general else 0
    return Network(inputs, plan.width, plan.depth, plan.tails, outputs, conditions)


def batches_of(plan: Plan, source: Source) -> Batches:
    is_colour = plan.kind == "colour"
    symmetries = (
        examples.colour_symmetries() if is_colour else examples.luma_symmetries(_planes(plan))
    )
    return Batches(pools(plan, source), plan.batch, symmetries)


def train(name: str, network: Network, plan: Plan, source: Source) -> None:
    checkpoint = source.work / f"{name}-{source.seed}.pt"
    matrices = [network.stem, *network.hidden, *network.lasts.values()]
    ends = [*network.heads.values(), *network.skips.values(), *network.gains.values()]
    if network.conditioner is not None:
        ends.append(network.conditioner)
    optimisers = [
        Muon(matrices, MUON_RATE, decay=0.02),
        torch.optim.Adam(ends, ADAM_RATE, betas=(0.9, 0.99)),
    ]
    parts, done = [network, *optimisers], 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    if done >= plan.steps:
        return
    batches = batches_of(plan, source)
    floor = COLOUR_FLOOR if plan.kind == "colour" else LUMA_FLOOR
    first_rounded, losses = int(plan.steps * (1 - ROUNDED_SHARE)), []
    for step in range(done, plan.steps):
        random = np.random.default_rng([source.seed, step])
        if step == first_rounded:
            drawn = (batches.draw(random)[:2] for _ in range(CALIBRATION_BATCHES))
            network.calibrate((*inputs, plan.batch) for inputs in drawn)
        network.rounds = step >= first_rounded
        pace = min((step + 1) / 100, 1, (plan.steps - step) / plan.steps / 0.8)
        loss = batch_loss(network, batches, floor, random)
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser, rate in zip(optimisers, (MUON_RATE, ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * plan.rate * pace
            optimiser.step()
        losses.append(loss.item())
        if (step + 1) % CHECKPOINT_STEPS == 0 or step + 1 == plan.steps:
            part = checkpoint.with_suffix(".part")
            torch.save([step + 1, *(each.state_dict() for each in parts)], part)
            part.replace(checkpoint)
            psnr = 10 * (2 * np.log10(255) - np.mean(losses) / np.log(10))
            print(f"{name} step {step + 1}: {psnr:.3f} dB, {time.process_time():.0f} s", flush=True)
            losses.clear()


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PLANS, default=list(PLANS), metavar="NAME")
    parser.add_argument("--work", type=Path, required=True, help="for scenes and checkpoints")
    parser.add_argument("--footage", type=Path, help="a folder of clean photographs and shots")
    parser.add_argument("--start", type=Path, help="a folder of weights to train further")
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="default: the package's weights")
    parser.add_argument("--scenes", type=int, default=SCENES)
    parser.add_argument("--steps", type=int, help="default: as for the shipped weights")
    parser.add_argument("--rate", type=float, help="scales the learning rate")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args(argv)
    if args.footage and not args.footage.is_dir():
        parser.error(f"{args.footage} is not a folder")
    torch.set_num_threads(args.threads)
    cv2.setNumThreads(args.threads)
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.only:
        plan = PLANS[name]
        plan = replace(plan, steps=args.steps or plan.steps, rate=plan.rate * (args.rate or 1))
        torch.manual_seed(args.seed)
        network, parent = new_network(plan), plan.parent and args.out / f"{plan.parent}.npz"
        if start := args.start / f"{name}.npz" if args.start else parent:
            if not start.exists():
                parser.error(f"{name} starts from {start}, which has not been trained")
            start_from(network, start)
        train(name, network, plan, Source(args.work, args.seed, args.scenes, args.footage))
        export(network, args.out / f"{name}.npz")


if __name__ == "__main__":
    main()
