"""Train the learned deblur on drawn scenes, and export it. Run it again to resume.

python -m scripts.training.train --work training
"""

import argparse
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import torch

from vidsr.filters.fusion.fuse import PRESETS
from vidsr.filters.networks.network import SCALES, WEIGHTS

from .clips import FIRST_ALIASED, Clip, clips, style_of
from .examples import Example, make_example, random_crop
from .muon import Muon
from .network import Network, export
from .scenes import ALIASED, CRISP


@dataclass(frozen=True)
class Plan:
    width: int
    depth: int
    steps: int
    parent: str | None = None
    """A network to start from, which must be trained first."""
    rate: float = 1.0
    favour_clean: bool = False
    """Show clean and still scenes more often: edges take longer to learn than noise."""
    scenes: int = FIRST_ALIASED
    neck: int | None = None


ALL_SCENES = 6000
_Late = partial(Plan, scenes=ALL_SCENES)
_Clean = partial(_Late, favour_clean=True)
# A name with a third part is only a step towards a shipped network.
PLANS = {
    "fast-frames-wide": _Clean(32, 2, 10_000),
    "fast-frames": _Clean(32, 2, 12_000, "fast-frames-wide", 0.5, neck=16),
    "fast-fields": Plan(32, 2, 8_000),
    "default-frames-draft": Plan(48, 4, 22_000),
    "default-frames-wide": _Clean(48, 4, 8_000, "default-frames-draft", 0.5),
    "default-frames": _Clean(48, 4, 16_000, "default-frames-wide", 0.4, neck=24),
    "default-fields-draft": Plan(48, 4, 12_000),
    "default-fields": _Late(48, 4, 8_000, "default-fields-draft", 0.5),
    "best-frames": _Clean(48, 8, 11_000, "default-frames-wide", 0.7),
    "best-fields-draft": _Late(64, 8, 5_000, "default-fields-draft", 0.7),
    "best-fields": _Late(64, 8, 12_000, "best-fields-draft", 0.5),
}
CROP = 48
# The pieces in a batch, by scale.
BATCHES = {"frames": {1: 2, 2: 9, 4: 5}, "fields": {1: 11, 2: 5}}
MUON_RATE, ADAM_RATE = 0.008, 0.0015
ERROR_FLOOR = 0.5  # squared levels: keeps nearly perfect pieces from ruling the loss
CHECKPOINT_STEPS = 1000


def examples_of(name: str, scenes: Iterable[Clip], seed: int) -> list[Example]:
    (preset, kind, *_), favour_clean = name.split("-"), PLANS[name].favour_clean
    examples = []
    for index, clip in enumerate(scenes):
        style = style_of(index)
        shown = [(clip, 3 if favour_clean and (clip.clean or style is ALIASED) else 1)]
        if favour_clean and style is CRISP and index % 3 == 0:
            shown.append((clip.held(np.random.default_rng([seed, index])), 3))
        for each, times in shown:
            examples += [make_example(each, preset, kind == "fields", SCALES[kind])] * times
    return examples


def batch_loss(
    network: Network, examples: list[Example], kind: str, random: np.random.Generator
) -> torch.Tensor:
    """The mean log of each piece's squared error: lowering it raises the mean PSNR."""
    pieces = {
        scale: [
            random_crop(random, examples[index], scale, CROP)
            for index in random.integers(len(examples), size=count)
        ]
        for scale, count in BATCHES[kind].items()
    }
    evidence = torch.from_numpy(np.stack([p for group in pieces.values() for p, _ in group]))
    evidence = evidence.to(torch.float32, memory_format=torch.channels_last)
    errors = []
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        states = network.trunk(evidence).split(list(BATCHES[kind].values()))
        for (scale, group), state in zip(pieces.items(), states, strict=True):
            wanted = torch.from_numpy(np.stack([correction for _, correction in group])).float()
            errors.append((network.head(state, scale).float() - wanted).square().mean((1, 2)))
    return (torch.cat(errors) + ERROR_FLOOR).log().mean()


def new_network(name: str) -> Network:
    (preset, kind, *_), plan = name.split("-"), PLANS[name]
    planes = PRESETS[preset].planes
    return Network(planes, plan.width, plan.depth, SCALES[kind], kind == "fields", plan.neck)


def checkpoint_of(name: str, seed: int, work: Path) -> Path:
    return work / f"{name}-{seed}.pt"


def train(name: str, plan: Plan, examples: list[Example], seed: int, work: Path) -> Network:
    torch.manual_seed(seed)
    network, kind = new_network(name), name.split("-")[1]
    checkpoint = checkpoint_of(name, seed, work)
    if plan.parent:
        parent = new_network(plan.parent)
        parent.load_state_dict(torch.load(checkpoint_of(plan.parent, seed, work))[1])
        network.grow_from(parent)
    trunk = [network.stem, *network.layers]
    ends = [*network.heads.parameters(), *network.necks.parameters()]
    optimisers = [
        Muon(trunk, MUON_RATE, decay=0.02),
        torch.optim.Adam(ends, ADAM_RATE, betas=(0.9, 0.99)),
    ]
    parts, done = [network, *optimisers], 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    losses = []
    for step in range(done, plan.steps):
        pace = min((step + 1) / 100, 1, (plan.steps - step) / plan.steps / 0.7)
        loss = batch_loss(network, examples, kind, np.random.default_rng([seed, step]))
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser, rate in zip(optimisers, (MUON_RATE, ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * plan.rate * pace
            optimiser.step()
        losses.append(loss.item())
        if (step + 1) % CHECKPOINT_STEPS == 0 or step + 1 == plan.steps:
            torch.save(
                [step + 1, *(p.state_dict() for p in parts)], checkpoint.with_suffix(".part")
            )
            checkpoint.with_suffix(".part").replace(checkpoint)
            psnr = 10 * (2 * np.log10(255) - np.mean(losses) / np.log(10))
            print(f"{name} step {step + 1}: {psnr:.3f} dB, {time.process_time():.0f} s", flush=True)
            losses.clear()
    return network


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PLANS, default=list(PLANS))
    parser.add_argument("--work", type=Path, required=True, help="for scenes and checkpoints")
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="default: the package's weights")
    parser.add_argument("--scenes", type=int, help="default: as for the shipped weights")
    parser.add_argument("--steps", type=int, help="default: as for the shipped weights")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args(argv)
    torch.set_num_threads(args.threads)
    cv2.setNumThreads(args.threads)
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.only:
        plan = replace(PLANS[name], steps=args.steps or PLANS[name].steps)
        if plan.parent and not checkpoint_of(plan.parent, args.seed, args.work).exists():
            parser.error(f"train {plan.parent} before {name}")
        scenes = clips(args.work, args.seed, args.scenes or plan.scenes)
        examples = examples_of(name, scenes, args.seed)
        network = train(name, plan, examples, args.seed, args.work)
        del examples
        if name.count("-") == 1:
            export(network, args.out / name)


if __name__ == "__main__":
    main()
