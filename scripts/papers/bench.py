"""What the experiments share: running stages on arrays, scoring, and the report."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from vidsr import metrics
from vidsr.core.chain import Chain
from vidsr.core.chain_syntax import parse_chain
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.pipeline import Pipeline
from vidsr.media.read.source import Source

from .scenes import Clip

_COLUMNS = 4
_LABEL = 22


def grey_format(picture: Array) -> Format:
    """Return the format of float pictures that are all of one shot."""
    height, width = picture.shape
    return Format(
        offers=frozenset({"cuts"}),
        width=width,
        height=height,
        layout=Layout.GREY,
        full_range=True,
        split=True,
    )


def run(
    chain: str,
    pictures: Sequence[Array],
    wanted: Collection[int] | None = None,
    *,
    fields: bool = False,
) -> list[Array]:
    """Return the 8-bit results of a `--filters` chain. With `fields`, parities alternate."""
    frames = [
        Frame(
            (picture,),
            Fraction(number, 25),
            parity=number % 2 if fields else None,
            context=wanted is not None and number not in wanted,
        )
        for number, picture in enumerate(pictures)
    ]
    with Pipeline(Chain(parse_chain(chain), grey_format(pictures[0]))) as pipeline:
        return [frame.luma for frame in pipeline.stream(frames)]


def mean_psnr(pictures: Sequence[Array], truths: Sequence[Array], border: int = 0) -> float:
    height, width = truths[0].shape
    inner = np.s_[border : height - border, border : width - border]
    scores = [metrics.psnr(p[inner], t[inner]) for p, t in zip(pictures, truths, strict=True)]
    return float(np.mean(scores))


def read_clips(folder: Path) -> dict[str, Clip]:
    """Return the pairs NAME_x3.* and NAME_truth.* of a folder, by name."""

    def lumas(path: Path) -> list[Array]:
        with Source(path) as source:
            return [frame.luma.astype(np.float32) for frame in source.frames()]

    clips = {}
    for small in sorted(folder.glob("*_x3.*")):
        name = small.stem.removesuffix("_x3")
        if (truth := small.with_stem(f"{name}_truth")).exists():
            clips[name] = Clip(lumas(small), lumas(truth))
    return clips


@dataclass
class Table:
    """One experiment's figures, by row, and a picture for each label."""

    title: str
    columns: Sequence[str]
    rows: dict[str, list[float | None]] = field(default_factory=dict)
    pictures: dict[str, Array] = field(default_factory=dict)

    def add(self, label: str, picture: Array | None, *figures: float | None) -> None:
        self.rows.setdefault(label, []).extend(figures)
        if picture is not None:
            self.pictures.setdefault(label, picture)

    def markdown(self) -> str:
        lines = [["", *self.columns], ["---"] * (len(self.columns) + 1)]
        for label, figures in self.rows.items():
            lines.append([label, *("" if each is None else f"{each:.2f}" for each in figures)])
        return f"## {self.title}\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def sheet(pictures: Mapping[str, Array]) -> bytes:
    """Return a PNG of labelled pictures, which have one size, with their pixels doubled."""
    cells = []
    for label, picture in pictures.items():
        large = np.clip(picture, 0, 255).astype(np.uint8).repeat(2, axis=0).repeat(2, axis=1)
        cell = np.pad(large, ((_LABEL, 4), (4, 4)), constant_values=255)
        cv2.putText(cell, label, (4, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 0, 1, cv2.LINE_AA)
        cells.append(cell)
    cells += [np.full_like(cells[0], 255)] * (-len(cells) % _COLUMNS)
    rows = [cells[first : first + _COLUMNS] for first in range(0, len(cells), _COLUMNS)]
    return cv2.imencode(".png", np.block(rows))[1].tobytes()
