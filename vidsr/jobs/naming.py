"""What the outputs of a batch are called."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from vidsr.analysis.recordings.survey import Recording
from vidsr.media.read.parts import parts_of

RESTORED = "-restored"
"""What ends the stem of an output that vidsr suggests, to stand beside its input."""
_LONGEST_STEM = 200  # bytes, which leaves room for endings within the usual 255


def output_names(inputs: Sequence[str], suffix: str) -> dict[str, str]:
    """Give each input a name of its own: its stem, or as much more as tells it from the others."""
    paths: dict[Path, str] = {}
    for input in inputs:
        paths.setdefault(_place(input), input)
    choices = {input: stems(input, number) for number, input in enumerate(paths.values(), 1)}
    while True:
        # Some disks do not tell upper from lower case.
        uses = Counter(names[0].casefold() for names in choices.values())
        shared = [names for names in choices.values() if uses[names[0].casefold()] > 1]
        if not (shared := [names for names in shared if len(names) > 1]):
            return {input: names[0] + suffix for input, names in choices.items()}
        for names in shared:
            del names[0]


def stems(input: str, number: int) -> list[str]:
    """Return the stems that the output of the batch's input `number` may have, shortest first."""
    path = _place(input)
    # A folder has no suffix, whatever dots its name holds.
    own = path.name if os.path.isdir(path) else path.stem  # noqa: PTH112 (never raises)
    longer = ("-".join(path.parts[-count:]) for count in range(1, len(path.parts)))
    fitting = (stem for stem in longer if len(os.fsencode(stem)) <= _LONGEST_STEM)
    return list(dict.fromkeys([own, *fitting, f"{numbered_stem(input)}{number}"]))


def numbered_stem(input: str) -> str:
    """Return the last of `stems`, without its number."""
    name = os.fsencode(_place(input).name)[:_LONGEST_STEM]
    return f"{name.decode(errors='ignore')}-"


def title_ending(number: int) -> str:
    return f"-title{number:02}"


def recording_ending(number: int, count: int, recording: Recording) -> str:
    date = f"-{recording.recorded:%Y-%m-%d_%H-%M-%S}" if recording.recorded else ""
    return f"-{number:0{max(3, len(str(count)))}}{date}"


def _place(input: str) -> Path:
    """Return the path after which an input's output is named."""
    path = Path(os.path.abspath(parts_of(input)[0]))  # noqa: PTH100 (links keep their names)
    return path.parent if path.name.upper() == "VIDEO_TS" else path
