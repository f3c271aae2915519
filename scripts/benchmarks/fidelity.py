"""Fidelity and speed of vidsr's presets beside other tools, on clean clips of your own.

Each clip is damaged as the case says, each tool repairs it, and the result is compared with the
clip. FFmpeg takes part if it is installed. Any other command is a --peer: it reads {in}, which is
top field first if interlaced, and writes y4m to {out} at {scale}, one frame for each field.

    python -m scripts.benchmarks.fidelity holiday.mkv --case x2 interlaced --chart chart.png \\
        --peer 'x2:Mine=my-scaler {in} {out} {scale}'
"""

import argparse
import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import av
import numpy as np

from vidsr.settings import PRESETS

from .cases import CASES, Clip, fidelity, read_clip, write_damaged
from .chart import draw_chart
from .timing import VIDSR, best_seconds

SHORT = 4
"""Frames of a second run, whose time is taken off as the start-up."""
_PEER = re.compile(r"(?P<case>[\w-]+):(?P<name>[^=]+)=(?P<command>.+)", re.DOTALL)


def contestants(case: str, peers: list[re.Match[str]]) -> dict[str, list[str]]:
    ours = [*VIDSR, "{in}", "{out}", "--scale", "{scale}", "--overwrite", "--preset"]
    commands = {f"vidsr {preset}": [*ours, preset] for preset in PRESETS}
    if ffmpeg := shutil.which("ffmpeg"):
        name, first = ("bwdif", "bwdif=1,") if CASES[case].interlaced else ("Lanczos", "")
        filters = first + "scale=iw*{scale}:ih*{scale}:flags=lanczos"
        commands[name] = [ffmpeg, "-y", "-i", "{in}", "-an", "-vf", filters, "{out}"]
    return commands | {p["name"]: shlex.split(p["command"]) for p in peers if p["case"] == case}


def compete(
    case: str, truths: list[Clip], commands: dict[str, list[str]], folder: Path
) -> dict[str, tuple[float, float]]:
    """Return each command's frames a second and mean PSNR."""
    seconds: dict[str, float] = dict.fromkeys(commands, 0)
    scores: dict[str, list[float]] = {name: [] for name in commands}
    out = folder / "out.y4m"

    def time_of(command: list[str], source: Path) -> float:
        values = {"{in}": source, "{out}": out, "{scale}": CASES[case].scale}
        pattern = "|".join(map(re.escape, values))
        return best_seconds([re.sub(pattern, lambda m: str(values[m[0]]), w) for w in command])

    for truth in truths:
        with contextlib.redirect_stdout(io.StringIO()):
            short = write_damaged(folder / "short.mkv", truth[:SHORT], CASES[case])
            whole = write_damaged(folder / "whole.mkv", truth, CASES[case])
        for name, command in commands.items():
            start_up = time_of(command, short)
            seconds[name] += max(time_of(command, whole) - start_up, 1e-3)
            result = read_clip(out)
            if (len(result), result[0][0].shape) != (len(truth), truth[0][0].shape):
                sys.exit(f"{name} did not write {len(truth)} frames of the clip's size")
            scores[name].append(fidelity(result, truth))
    frames = sum(len(truth) - SHORT for truth in truths)
    return {name: (frames / seconds[name], float(np.mean(scores[name]))) for name in commands}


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
    parser.add_argument("--peer", action="append", type=_peer, default=[])
    parser.add_argument("--frames", type=int, default=60, help="at most this many of each clip")
    parser.add_argument("--chart", type=Path, help="picture to draw; needs matplotlib")
    args = parser.parse_args(argv)
    results = {}
    for case in args.case:
        try:
            truths = [read_clip(path, args.frames, 4 * CASES[case].scale) for path in args.clips]
        except (av.FFmpegError, IndexError) as error:
            sys.exit(f"cannot read a clip: {error}")
        truths = [truth[: len(truth) // 2 * 2] for truth in truths]
        if min(map(len, truths)) <= SHORT:
            sys.exit(f"each clip needs at least {SHORT + 2} frames")
        with tempfile.TemporaryDirectory() as folder:
            results[case] = compete(case, truths, contestants(case, args.peer), Path(folder))
        for name, (rate, score) in results[case].items():
            print(f"{case:18}{name:18}{score:6.2f} dB {rate:8.1f} fps", flush=True)
    if args.chart:
        draw_chart(args.chart, results)


if __name__ == "__main__":
    main()
