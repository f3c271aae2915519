"""Rerun the papers' experiments, and write their tables and picture sheets.

Everything is drawn unless --sequences names a folder of pairs NAME_x3.mkv and NAME_truth.mkv, in
8 bits. Protter and Elad's experiments then use those: "text" for the text, "foreman" for
deinterlacing, and all but "text" as the sequences.
"""

import argparse
from pathlib import Path

from . import protter_elad, registered, uses
from .bench import read_clips, sheet

EXPERIMENTS = {
    "text": protter_elad.text,
    "sequences": protter_elad.sequences,
    "learned": protter_elad.learned,
    "deinterlacing": protter_elad.deinterlacing,
    "speed": protter_elad.speed,
    "patch-cost": protter_elad.patch_cost,
    "outliers": registered.outliers,
    "wrong-motion": registered.wrong_motion,
    "deconvolution": registered.deconvolution,
    "still": uses.still,
    "inpainting": uses.inpainting,
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(EXPERIMENTS)} (default: all)")
    parser.add_argument("--sequences", type=Path, metavar="FOLDER", help="footage to use")
    parser.add_argument(
        "--out", type=Path, default=Path("build/papers"), help="default: %(default)s"
    )
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.names if name not in EXPERIMENTS]:
        parser.error(f"there is no experiment {unknown[0]!r}; choose from {', '.join(EXPERIMENTS)}")
    clips = read_clips(arguments.sequences) if arguments.sequences else {}
    if arguments.sequences and not clips:
        parser.error(f"{arguments.sequences} holds no pair NAME_x3.mkv and NAME_truth.mkv")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or EXPERIMENTS:
        table = EXPERIMENTS[name](clips)
        print(table.markdown(), flush=True)
        (arguments.out / f"{name}.md").write_text(table.markdown(), encoding="utf-8")
        if table.pictures:
            (arguments.out / f"{name}.png").write_bytes(sheet(table.pictures))


if __name__ == "__main__":
    main()
