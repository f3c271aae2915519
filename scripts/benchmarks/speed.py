"""Output frames a second on 720×480, beside another build of vidsr in the same run.

The time of a 4-frame run is taken off. The two builds take turns, and each one's best round counts.
"""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

from vidsr.settings import PRESETS

from .footage import JOBS, SAMPLE, Footage
from .timing import VIDSR, measure

SHORT = 4
FRAMES = {"fast": 400, "default": 160, "best": 60}


def hide_avx512(folder: Path) -> None:
    """Have every later command see a processor with AVX2 alone."""
    library, source = folder / "avx2_only.so", Path(__file__).with_name("avx2_only.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library], check=True)
    os.environ["LD_PRELOAD"] = str(library)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", help="the other build's vidsr command")
    parser.add_argument("clip", nargs="?", type=Path, default=SAMPLE)
    parser.add_argument("--job", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--preset", nargs="+", choices=PRESETS, default=list(PRESETS))
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--avx2", action="store_true", help="hide AVX-512 and VNNI (Linux, cc)")
    args = parser.parse_args()
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # which an old build leaves on
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        footage = Footage(args.clip, folder)
        if args.avx2:
            hide_avx512(folder)
        for kind in args.job:
            job = JOBS[kind]
            for preset in args.preset:
                count, seconds = FRAMES[preset], dict[tuple[int, int], float]()
                for length in [SHORT] * 2 + [SHORT, count] * args.rounds:
                    for index, build in enumerate((VIDSR, [args.peer])):
                        (output := folder / job.output).unlink(missing_ok=True)
                        source = footage.file(job.case, length)
                        took = measure([*build, source, output, "--preset", preset, *job.flags])
                        seconds[index, length] = min(
                            took.seconds, seconds.get((index, length), 1e9)
                        )
                own, peer = (
                    (count - SHORT) / (seconds[n, count] - seconds[n, SHORT]) for n in (0, 1)
                )
                print(
                    f"{kind:6}{preset:8}{own:6.1f} fps, {own / peer:.2f} times the peer", flush=True
                )


if __name__ == "__main__":
    main()
