"""Stills and inpainting, on drawn scenes."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import cv2
import numpy as np

from . import scenes
from .bench import Table, mean_psnr, run
from .scenes import Clip


def still(_: Mapping[str, Clip]) -> Table:
    views = scenes.shaken(scenes.backdrop("page", 288, 192), 30)
    cases = {
        "×2": (views, 2),
        "×3": (views, 3),
        "×4": (views, 4),
        "×2, passing object": (scenes.crossed(views, 12, 15), 2),
    }
    table = Table(
        "A still from 30 frames of shaking text (dB)", list(cases), pictures={"truth": views[15]}
    )
    for truths, scale in cases.values():
        frames = scenes.filmed(truths, scale).frames
        for label, chain in {
            "Lanczos": f"lanczos=scale={scale}",
            "fuse, learned": f"fuse=scale={scale},learned",
            "stack": f"stack=scale={scale}",
        }.items():
            results = run(chain, frames, [15])
            table.add(label, results[0], mean_psnr(results, truths[15:16]))
    return table


def inpainting(_: Mapping[str, Clip]) -> Table:
    scene = scenes.backdrop("shapes", 240, 160)
    date = cv2.putText(np.zeros((160, 240), np.uint8), "24.12.1998", (50, 90), 0, 0.8, 255, 2)
    logo = cv2.circle(np.zeros_like(date), (120, 80), 12, 255, -1)
    dead = np.uint8(255) * (np.random.default_rng(0).random(date.shape) < 0.01)
    cases = {
        "logo, pan": (logo, 2.2),
        "date, pan": (date, 2.2),
        "date, no motion": (date, 0),
        "dead pixels, pan": (dead, 2.2),
    }
    table = Table("Inpainting, on the masked pixels (dB)", list(cases))
    for mask, speed in cases.values():
        clip, holes = scenes.filmed(scenes.panned(scene, 21, speed, speed / 5), 1), mask > 42
        frames = [np.where(holes, np.float32(255), each) for each in clip.frames]
        table.pictures = {"truth": clip.truths[10], "input": frames[10]} | table.pictures
        with tempfile.TemporaryDirectory() as folder:
            cv2.imencode(".png", mask)[1].tofile(path := Path(folder, "mask.png"))
            results = {
                "OpenCV's Telea": cv2.inpaint(
                    frames[10].astype(np.uint8), holes.astype(np.uint8), 3, cv2.INPAINT_TELEA
                ),
                "inpaint=motion=off": run(f"inpaint=mask='{path}':motion=off", frames, [10])[0],
                "inpaint": run(f"inpaint=mask='{path}'", frames, [10])[0],
            }
        for label, result in results.items():
            table.add(
                label, result, mean_psnr([result[holes][None]], [clip.truths[10][holes][None]])
            )
    return table
