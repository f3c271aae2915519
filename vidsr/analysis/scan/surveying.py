"""Finding out how a video was scanned, and choosing the stage that undoes it.

The survey settles only what must hold for the whole output: its rate, and what to believe where
nothing moves. The `deinterlace` stage still judges every frame.
"""

from __future__ import annotations

import itertools
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple, Protocol

from vidsr.analysis.scan.cadence import Judge, allowed_cadences
from vidsr.analysis.scan.combing import Weaves, compare_fields
from vidsr.core.chain import StageSpec
from vidsr.core.frame import FieldOrder, Format, Frame
from vidsr.settings import Settings

_log = logging.getLogger("vidsr")

_GLANCE = (4, 6)  # runs, and frames in each: enough to confirm that a file is progressive
_STUDY = (16, 20)
_PIPE_FRAMES = 20
_TALLEST_INTERLACED = 1200
_TELLING = 0.3  # the weight of evidence at which a frame is counted
_PURE = 0.85  # the share of one cadence below which a file is called mixed
_DOMINANT = 0.7  # the share at which one kind sets the rate of the whole output
_ORDERS = ("tff", "bff")
_WORDS = {
    "progressive": "progressive",
    "tff": "interlaced, top field first",
    "bff": "interlaced, bottom field first",
    "3:2": "film with 3:2 telecine",
    "2:2": "film shifted by one field",
}


class Footage(Protocol):
    """What a survey needs of a source."""

    @property
    def format(self) -> Format: ...
    @property
    def start(self) -> Fraction: ...
    @property
    def duration(self) -> Fraction | None: ...
    @property
    def seekable(self) -> bool: ...
    @property
    def field_order(self) -> FieldOrder: ...
    @property
    def soft_telecine(self) -> bool: ...
    def frames(self, start: Fraction | None, end: Fraction | None, /) -> Iterator[Frame]: ...
    def sample(self, time: Fraction, count: int, /) -> list[Frame]: ...


@dataclass(frozen=True, kw_only=True)
class Survey:
    """What samples from all through a video show."""

    counts: Mapping[str, int] = field(default_factory=dict)
    """Sampled frames in which something moves, by the name of their cadence."""
    flagged: str
    """What most of the sampled frames' flags say: progressive, tff or bff."""
    soft_telecine: bool = False
    origin: Fraction = Fraction(0)
    """The time of the first frame."""
    judged: bool = True
    """False if the picture was not looked at, because it cannot be interlaced or nobody asked."""

    @property
    def commonest(self) -> str:
        return max(self.counts, key=self.counts.__getitem__, default=self.flagged)

    @property
    def dominant(self) -> str | None:
        """The cadence that the picture shows in most of the video, if there is one."""
        return self.commonest if self.counts and self.share(self.commonest) >= _DOMINANT else None

    def share(self, *names: str) -> float:
        """Return the part of the video that has one of the cadences `names`."""
        if not self.counts:
            return float(self.flagged in names)
        return sum(self.counts.get(name, 0) for name in names) / sum(self.counts.values())

    @property
    def scan(self) -> str:
        """One of progressive, tff, bff, telecine and mixed."""
        if self.soft_telecine and self.share("progressive", "3:2") >= _PURE:
            return "telecine"
        if self.share(self.commonest) < _PURE:
            return "mixed"
        return "telecine" if self.commonest in ("3:2", "2:2") else self.commonest

    @property
    def pace(self) -> str:
        """The timing that suits the video, as an option of `deinterlace`."""
        if self.soft_telecine:  # the source's rate is that of the film already
            return "auto"
        paces = {"fields": _ORDERS, "frames": ("progressive", "2:2"), "film": ("3:2",)}
        for pace, names in paces.items():
            if self.share(*names) >= _DOMINANT:
                return pace
        return "mixed" if self.share(*_ORDERS) else "auto"

    def describe(self) -> str:
        """Say what was found, and on what evidence."""
        total = sum(self.counts.values())
        if self.scan == "mixed":
            ranked = Counter(self.counts).most_common()
            shares = ", ".join(f"{count / total:.0%} {name}" for name, count in ranked)
            return f"mixed ({shares}, of {total} frames judged)"
        if self.soft_telecine and self.scan == "telecine":
            return "film with soft telecine (repeat-field flags)"
        if not total:
            why = ", as too little moves to tell" if self.judged else ""
            return f"{_WORDS[self.flagged]} (by the flags{why})"
        return f"{_WORDS[self.commonest]} ({self.counts[self.commonest]} of {total} frames judged)"


def survey(source: Footage, settings: Settings) -> Survey:
    """Judge the scan of `source`, and log what was found and what will be done."""
    found = examine(source, settings)
    if _switched_off(settings):
        return found
    forced = settings.deinterlace in _ORDERS or settings.film in ("3:2", "2:2")
    claim = settings.deinterlace if settings.deinterlace in _ORDERS else found.flagged
    line = f"scan: {found.describe()}; {plan(settings, found)}"
    if not _contradicts(found, claim):
        _log.info(line)
    elif claim == settings.deinterlace:
        _log.warning("%s, as asked, though the picture disagrees", line)
    elif forced:
        _log.info(line)
    else:
        _log.warning("%s; the file's flags wrongly say %s", line, claim)
    return found


def examine(source: Footage, settings: Settings) -> Survey:
    """Judge the scan of `source`. The result does not depend on the range that is converted."""
    flagged = source.field_order.value
    found = Survey(flagged=flagged, soft_telecine=source.soft_telecine, origin=source.start)
    too_tall = source.format.height > _TALLEST_INTERLACED and flagged == "progressive"
    if too_tall or _switched_off(settings):
        return replace(found, judged=False)
    judge = Judge(allowed_cadences("auto", "off" if settings.film == "off" else "auto"))
    if flagged == "progressive":
        counts = _count(judge, _samples(source, *_GLANCE), expected="nothing")
        if counts.keys() == {"progressive"}:
            return replace(found, counts=counts)
    samples = _samples(source, *_STUDY)
    flags = Counter(flag for sample in samples for flag in sample.flags)
    flagged = max(flags, key=flags.__getitem__, default=flagged)
    found = replace(found, flagged=flagged, counts=_count(judge, samples, expected=None))
    if found.dominant:  # judge again as the stage will
        return replace(found, counts=_count(judge, samples, found.dominant))
    return found


def deinterlacer(settings: Settings, survey: Survey | None) -> StageSpec | None:
    """Return the stage that makes the video progressive, or None if there is to be none."""
    if _switched_off(settings):
        return None
    order = settings.deinterlace if settings.deinterlace in _ORDERS else "auto"
    options: dict[str, object] = {}
    if order != "auto":
        options["order"] = order
    if settings.film != "auto":
        options["film"] = settings.film
    if settings.single_rate:
        options["single-rate"] = True
    if settings.film == "2:2":
        options |= {"expect": "2:2", "pace": "frames"}
    elif survey and settings.film == "3:2":
        options["pace"] = "frames" if survey.soft_telecine else "film"
        if survey.soft_telecine:
            del options["film"]
    elif survey and order == "auto":
        if not survey.judged:
            return None
        options["pace"] = survey.pace
        if survey.dominant:
            options["expect"] = survey.dominant
    if survey and options.get("pace") == "film" and survey.origin:
        options["origin"] = float(survey.origin)
    return StageSpec("deinterlace", options)


def plan(settings: Settings, survey: Survey) -> str:
    """Say in a few words what `deinterlacer` will do."""
    spec = deinterlacer(settings, survey)
    if spec is None:
        return "not deinterlacing"
    pace = spec.options.get("pace", "fields")
    if settings.film == "2:2" or (pace == "frames" and survey.commonest == "2:2"):
        return "matching fields"
    if pace == "film":
        return "restoring the film frames, four for every five"
    if survey.soft_telecine and survey.scan == "telecine" and pace != "fields":
        return "timing the film frames evenly"
    if pace == "frames":
        return "deinterlacing only what needs it" if survey.scan == "mixed" else "not deinterlacing"
    if pace != "fields":
        return "each section keeps its own rate"
    order = f" as {settings.deinterlace}" if settings.deinterlace in _ORDERS else ""
    return f"deinterlacing{order} to one frame a {'frame' if settings.single_rate else 'field'}"


def _switched_off(settings: Settings) -> bool:
    return settings.deinterlace == "off" and settings.film in ("auto", "off")


def _contradicts(found: Survey, claim: str) -> bool:
    if not found.counts or found.soft_telecine:
        return False
    if found.scan in ("mixed", "telecine"):
        return claim == "progressive"
    return found.commonest != claim


class _Sample(NamedTuple):
    """A run of frames: the flag of each, and the weaves between them."""

    flags: list[str]
    weaves: list[Weaves]


def _samples(source: Footage, runs: int, length: int) -> list[_Sample]:
    """Measure runs of consecutive frames, spread evenly over the video."""
    format, span = source.format, (source.duration or source.start) - source.start
    if not source.seekable:
        return [_measure(source.sample(source.start, _PIPE_FRAMES), format)]
    if span * format.rate <= 1.5 * runs * length:
        return [_measure(itertools.islice(source.frames(None, None), 2 * runs * length), format)]
    last = span - length / format.rate
    starts = (source.start + last * Fraction(2 * n + 1, 2 * runs) for n in range(runs))
    return [_measure(source.sample(start, length), format) for start in starts]


def _measure(frames: Iterable[Frame], format: Format) -> _Sample:
    sample, earlier = _Sample([], []), None
    for frame in frames:
        if earlier:
            sample.weaves.append(compare_fields(earlier.planes, frame.planes, format))
        sample.flags.append(frame.field_order.value)
        earlier = frame
    return sample


def _count(judge: Judge, samples: Sequence[_Sample], expected: str | None) -> Counter[str]:
    """Count the cadences of the frames that move. With no `expected` one, expect the flags'."""
    counts: Counter[str] = Counter()
    for flags, weaves in samples:
        if not weaves:
            continue
        path = judge.path([judge.costs(step) for step in weaves], [expected or f for f in flags])
        evidence = [0.0, *(max(step.weight, step.jumble) for step in weaves), 0.0]
        telling = [max(pair) >= _TELLING for pair in itertools.pairwise(evidence)]
        counts.update(cadence.name for cadence in itertools.compress(path, telling))
    return counts
