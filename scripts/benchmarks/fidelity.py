"""Fidelity and speed of vidsr's presets beside other tools, on clean clips of your own.

Each clip is damaged as the case says, each tool repairs it, and the result is compared with the
clip. FFmpeg takes part if it is installed. Any other command is a --peer: it reads {in}, which is
top field first if interlaced, and writes y4m to {out} at {scale}, one frame for each field.

    python -m scripts.benchmarks.fidelity holiday.mkv --case x2 interlaced --chart chart.png \\
        --peer 'x2:Mine=my-scaler {in} {out} {scale}'
"""

import argparse
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from vidsr.settings import PRESETS

from .cases import CASES, Clip, Fidelity, fidelity, read_clip, write_damaged
from .chart import draw_chart
from .timing import VIDSR, best_seconds

SHORT = 4
"""Frames of a second run, whose time is taken off as the start-up."""
_PEER = re.compile(r"(?P<case>[\w-]+):(?P<name>[^=]+)=(?P<command>.+)", re.DOTALL)


def contestants(case: str, presets: list[str], peers: list[re.Match[str]]) -> dict[str, list[str]]:
    ours = [*VIDSR, "{in}", "{out}", "--scale", "{scale}", "--overwrite"]
    if not CASES[case].interlaced:  # a clean clip may itself be interlaced
        ours += ["--deinterlace", "off"]
    commands = {f"vidsr {preset}": [*ours, "--preset", preset] for preset in presets}
    if ffmpeg := shutil.which("ffmpeg"):
        name, first = ("bwdif", "bwdif=1,") if CASES[case].interlaced else ("Lanczos", "")
        filters = first + "scale=iw*{scale}:ih*{scale}:flags=lanczos"
        commands[name] = [ffmpeg, "-y", "-i", "{in}", "-an", "-vf", filters, "{out}"]
    return commands | {p["name"]: shlex.split(p["command"]) for p in peers if p["case"] == case}


class Result(NamedTuple):
    fidelity: Fidelity
    """The mean over the clips."""
    rate: float | None
    """Frames a second."""


def compete(
    case: str, truths: list[Clip], commands: dict[str, list[str]], folder: Path, timed: bool
) -> dict[str, Result]:
    seconds: dict[str, float] = dict.fromkeys(commands, 0)
    scores: dict[str, list[Fidelity]] = {name: [] for name in commands}
    out = folder / "out.y4m"

    def on(source: Path, command: list[str]) -> list[str]:
        values = {"{in}": source, "{out}": out, "{scale}": CASES[case].scale}
        pattern = "|".join(map(re.escape, values))
        return [re.sub(pattern, lambda found: str(values[found[0]]), word) for word in command]

    for truth in truths:
        short = write_damaged(folder / "short.mkv", truth[:SHORT], CASES[case])
        whole = write_damaged(folder / "whole.mkv", truth, CASES[case])
        for name, command in commands.items():
            if timed:
                start_up = best_seconds(on(short, command))
                seconds[name] += max(best_seconds(on(whole, command)) - start_up, 1e-3)
            else:
                subprocess.run(on(whole, command), check=True, capture_output=True)
            result = read_clip(out, multiple=2)
            if len(result) != len(truth) or len(result[0][0]) < len(truth[0][0]):
                sys.exit(f"{name} did not write {len(truth)} frames of the clip's size")
            scores[name].append(fidelity(result, truth))
    frames = sum(len(truth) - SHORT for truth in truths)
    return {
        name: Result(Fidelity(*np.mean(scores[name], 0)), frames / seconds[name] if timed else None)
        for name in commands
    }


def _peer(text: str) -> re.Match[str]:
    if not (match := _PEER.fullmatch(text)) or match["case"] not in CASES:
        raise argparse.ArgumentTypeError(f"write CASE:NAME=COMMAND, not {text!r}")
    return match


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", nargs="+", type=Path, help="sharp, progressive, one shot each")
    parser.add_argument("--case", nargs="+", choices=CASES, default=["x2", "interlaced"])
    parser.add_argument("--preset", nargs="+", choices=PRESETS, default=list(PRESETS))
    parser.add_argument("--peer", action="append", type=_peer, default=[])
    parser.add_argument("--frames", type=int, default=60, help="at most this many of each clip")
    parser.add_argument(
        "--chart", type=Path, help="also time them, and draw this; needs matplotlib"
    )
    args = parser.parse_args(argv)
    results = {}
    for case in args.case:
        multiple = 4 * max(CASES[case].scale, round(CASES[case].blown_up))
        try:
            truths = [read_clip(path, args.frames, multiple) for path in args.clips]
        except (av.FFmpegError, IndexError) as error:
            sys.exit(f"cannot read a clip: {error}")
        truths = [truth[: len(truth) // 2 * 2] for truth in truths]
        if min(map(len, truths)) <= SHORT:
            sys.exit(f"each clip needs at least {SHORT + 2} frames")
        commands = contestants(case, args.preset, args.peer)
        with tempfile.TemporaryDirectory() as folder:
            found = compete(case, truths, commands, Path(folder), timed=bool(args.chart))
        for name, (score, rate) in found.items():
            speed = f" {rate:8.1f} fps" if rate else ""
            print(f"{case:18}{name:18}{score.luma:6.2f} / {score.colour:.1f} dB{speed}", flush=True)
        results[case] = {name: (rate, score.luma) for name, (score, rate) in found.items()}
    if args.chart:
        draw_chart(args.chart, results)


if __name__ == "__main__":
    main()
