"""Running a command, and measuring it from outside."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

VIDSR = (sys.executable, "-m", "vidsr")


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    """Peak resident memory."""


def measure(command: Sequence[object]) -> Cost:
    words = [str(word) for word in command]
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        child = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        megabytes = 0.0
        while True:
            try:
                child.wait(0.05)
                break
            except subprocess.TimeoutExpired:
                megabytes = max(megabytes, _peak_megabytes(child.pid))
        seconds = time.perf_counter() - start
        if child.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(words)} failed:\n{log.read()[-800:].decode(errors='replace')}")
    return Cost(seconds, megabytes)


def _peak_megabytes(pid: int) -> float:
    """Linux only; elsewhere 0. The figure of `wait4` would include this process's own memory."""
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    except OSError:
        return 0
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def best_seconds(command: Sequence[object], rounds: int = 2) -> float:
    return min(measure(command).seconds for _ in range(rounds))
