"""Finding out how a video was scanned.

This settles only what must hold for the whole output: its rate, and what to believe where nothing
moves. The `deinterlace` stage still detects the cadence of every frame.
"""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from vidsr.analysis.sampler import LONG_RUN_FRAMES, Sampler
from vidsr.analysis.scan.cadence import TELLING, Cadence, CadenceDetector, Kind, allowed_cadences
from vidsr.analysis.scan.combing import Weaves
from vidsr.analysis.scan.patterns import find_pulldown, fit, step_costs
from vidsr.analysis.scan.pulldown import TELECINE, Pulldown
from vidsr.analysis.scan.repeats import are_whole_repeats, find_repeats, steadiest_lag, woven_hold
from vidsr.analysis.scan.sampling import (
    Sample,
    around_stillest,
    measure,
    measure_runs,
    reads_at_once,
)
from vidsr.settings import Settings

# Runs, and frames in each.
_GLANCE = (4, 6)  # enough to confirm that a file is progressive
_SURVEY = (16, 20)
_LONG_RUNS = (6, 60)  # two of the longest cycle
_SHORT = 6400  # frames. A longer video is always surveyed
_FASTEST_WOVEN = 45  # frames a second. Fields in a faster stream were recorded from a slower one
_PLAIN_ORDER = 0.5
_TALLEST_INTERLACED = 1200
_PURE = 0.85  # the share of one cadence below which a file is called mixed
_REGULAR = 0.9  # the share of a pattern below which repeated frames are left alone
_CLEAN = 0.05  # the misfit for each frame of film below which no other pattern is sought
_ON_TWOS = 0.15  # repeated frames, for each that moves
_SLIGHT_BIAS = 0.05
DOMINANT = 0.7
"""The share at which one kind sets the rate of the whole output."""
_WORDS = {
    "progressive": "progressive",
    "tff": "interlaced, top field first",
    "bff": "interlaced, bottom field first",
    "2:2": "film shifted by one field",
}


@dataclass(frozen=True, kw_only=True)
class Scan:
    """What samples from all through a video show."""

    counts: Mapping[str, int] = field(default_factory=dict)
    """Sampled frames in which something moves, by kind: progressive, tff, bff, 2:2 or film."""
    flagged: str
    """What most of the sampled frames' flags say: progressive, tff or bff."""
    rate: Fraction = Fraction(25)
    """The source's."""
    pulldown: Pulldown = TELECINE
    """The pattern of the frames that count as film."""
    repeated_frames: bool = False
    """That film is progressive, and whole frames of it are repeated."""
    lag: int = 0
    """The fields by which its pictures are best held back: see `steadiest_lag`."""
    hold: Fraction = Fraction(1)
    """The frames for which a recorder stored each woven frame of interlaced video, on average."""
    soft_telecine: bool = False
    """The source opens with soft telecine, and so has the rate of the film already."""
    partly_soft: bool = False
    """It opens otherwise, and some of its film is soft."""
    is_complete: bool = False
    """Every frame was looked at."""
    origin: Fraction = Fraction(0)
    """The time of the first frame."""
    judged: bool = True
    """False if the picture was not looked at, because it cannot be interlaced or nobody asked."""

    @property
    def commonest(self) -> str:
        return max(self.counts, key=self.counts.__getitem__, default=self.flagged)

    @property
    def dominant(self) -> str | None:
        """The kind that the picture shows in most of the video, if there is one."""
        return self.commonest if self.counts and self.share(self.commonest) >= DOMINANT else None

    def share(self, *names: str) -> float:
        """Return the part of the video that is of one of the kinds `names`."""
        if not self.counts:
            return float(self.flagged in names)
        return sum(self.counts.get(name, 0) for name in names) / sum(self.counts.values())

    @property
    def verdict(self) -> str:
        """One of progressive, tff, bff, telecine and mixed."""
        if self.soft_telecine and self.share("progressive", "film") >= _PURE:
            return "telecine"
        if self.repeated_frames:
            return "progressive"
        if self.share(self.commonest) < _PURE:
            return "mixed"
        return "telecine" if self.commonest in ("film", "2:2") else self.commonest

    @property
    def pattern(self) -> str | None:
        """The name of the film's pattern: in frames if whole ones repeat, and else in fields."""
        if self.repeated_frames:
            return self.pulldown.name_in_frames
        if self.soft_telecine or self.share("film") > self.share("2:2"):
            return self.pulldown.name
        return "2:2" if self.share("2:2") else None

    @property
    def film_rate(self) -> Fraction | None:
        """The pictures a second that `pattern` implies."""
        if self.pattern is None:
            return None
        is_pulled_down = self.share("film") > self.share("2:2") and not self.soft_telecine
        return self.rate * self.pulldown.ratio if is_pulled_down else self.rate

    def describe(self) -> str:
        """Say what was found, and on what evidence."""
        total = sum(self.counts.values())
        if self.verdict == "mixed":
            shares = ", ".join(
                f"{count / total:.0%} {self.pulldown.name if name == 'film' else name}"
                for name, count in Counter(self.counts).most_common()
            )
            return f"mixed ({shares}, of {total} frames judged)"
        if self.soft_telecine and self.verdict == "telecine":
            return "film with soft telecine (repeat-field flags)"
        if not total:
            why = ", as too little moves to tell" if self.judged else ""
            return f"{_WORDS[self.flagged]} (by the flags{why})"
        kind = "film" if self.repeated_frames else self.commonest
        words = _WORDS.get(kind) or self._film()
        if self.hold > 1:
            words += (
                f", with its {round(float(self.rate / self.hold), 3):g} frames a second repeated"
            )
        return f"{words} ({self.counts[kind]} of {total} frames judged)"

    def _film(self) -> str:
        rate = f"{round(float(self.rate * self.pulldown.ratio), 3):g} pictures a second"
        if self.repeated_frames:
            return f"progressive, with frames repeated {self.pattern}, {rate}"
        soft = ", partly soft" if self.partly_soft else ""
        return f"film with {self.pattern} telecine{soft}, {rate}"


def is_switched_off(settings: Settings) -> bool:
    return settings.deinterlace == "off" and settings.film in ("auto", "off")


def detect_scan(sampler: Sampler, settings: Settings) -> Scan:
    """Judge the scan of a video. The result does not depend on the range that is converted."""
    source = sampler.footage
    found = Scan(
        flagged=source.field_order.value,
        rate=source.format.rate,
        soft_telecine=source.soft_telecine,
        origin=source.start,
    )
    too_tall = source.format.height > _TALLEST_INTERLACED and found.flagged == "progressive"
    if too_tall or is_switched_off(settings):
        return replace(found, judged=False)
    seeks_film = settings.film != "off"
    detector = CadenceDetector(allowed_cadences("auto", "auto" if seeks_film else "off"))
    forced = settings.film == "3:2"
    if found.flagged == "progressive":
        samples = _glance(sampler)
        counts = Counter(each.name for each in _cadences(detector, samples, "nothing"))
        if counts.keys() == {"progressive"} and not all(any(each.soft) for each in samples):
            found = replace(found, counts=counts, is_complete=_reads_all(sampler, _GLANCE))
            if not seeks_film or source.soft_telecine or not _shows_repeats(sampler, samples):
                return found
            if not reads_at_once(sampler, *_GLANCE):
                samples = measure_runs(sampler, *_LONG_RUNS)
            return _with_own_pattern(found, samples, forced=forced)
    elif plain := _plainly_as_flagged(sampler, detector):
        return replace(found, counts=plain)
    samples = measure_runs(sampler, *_SURVEY)
    flags = Counter(flag for sample in samples for flag in sample.flags)
    found = replace(found, flagged=max(flags, key=flags.__getitem__, default=found.flagged))
    found = _counted(replace(found, is_complete=_reads_all(sampler, _SURVEY)), detector, samples)
    if recorded := _with_woven_repeats(found, detector, samples):
        return recorded
    if not seeks_film or source.soft_telecine:
        return found
    # Phones that slow down in the dark have such times too, but neither fields nor pulldown.
    is_disc = source.field_order.value != "progressive" or "film" in found.counts
    if is_disc and any(sum(sample.soft) > 4 for sample in samples):
        return _counted(replace(found, partly_soft=True), detector, samples)
    if not _may_have_another_pattern(found, samples):
        return found
    if not reads_at_once(sampler, *_SURVEY):
        samples = measure_runs(sampler, *_LONG_RUNS)
    return _with_own_pattern(found, samples, forced=forced)


def _glance(sampler: Sampler) -> list[Sample]:
    if reads_at_once(sampler, *_GLANCE):
        return measure_runs(sampler, *_GLANCE)
    return [measure(frames, sampler.format) for frames in sampler.runs]


def _plainly_as_flagged(sampler: Sampler, detector: CadenceDetector) -> Counter[str] | None:
    """Count the frames of a short interlaced video, if all its runs leave no doubt of the flags."""
    flagged = sampler.footage.field_order.value
    if sampler.length > _SHORT or not sampler.is_spread:
        return None
    samples = []
    for run in sampler.runs:
        samples.append(sample := measure(run, sampler.format))
        odd = sum(_plain_order(step) != flagged for step in sample.weaves)
        if odd > 1 or any(sample.soft) or {*sample.flags} != {flagged}:  # one may be a cut
            return None
    counts = Counter(each.name for each in _cadences(detector, samples, "nothing"))
    repeats = sum(sum(sample.repeats) for sample in samples)
    return counts if counts.keys() == {flagged} and repeats < 2 else None


def _plain_order(step: Weaves) -> str | None:
    if step.weight < TELLING or abs(step.order) < _PLAIN_ORDER:
        return None
    return "tff" if step.order > 0 else "bff"


def _reads_all(sampler: Sampler, runs: tuple[int, int]) -> bool:
    source = sampler.footage
    return source.seekable and source.duration is not None and reads_at_once(sampler, *runs)


def _shows_repeats(sampler: Sampler, glance: Sequence[Sample]) -> bool:
    """Whether frames repeat often enough for a pattern to be worth seeking."""
    repeating = [any(sample.repeats) for sample in glance if any(sample.moving)]
    if 2 * sum(repeating) >= len(repeating):
        return True
    format = sampler.format
    if round(format.rate) != 25 or reads_at_once(sampler, *_GLANCE):
        return False
    # Film at this rate repeats only one frame a second.
    second = next(sampler.long_runs(1, LONG_RUN_FRAMES))
    return any(measure(around_stillest(second, format), format).repeats)


def _counted(found: Scan, detector: CadenceDetector, samples: Sequence[Sample]) -> Scan:
    """Count by the flags' expectations, and then again as the stage will."""

    def count(expected: str | None) -> Scan:
        cadences = _cadences(detector, samples, expected, soft_is_film=found.partly_soft)
        patterns = Counter(each.pulldown for each in cadences if each.kind is Kind.TELECINE)
        pulldown = max(patterns, key=patterns.__getitem__, default=TELECINE)
        # A cartoon on twos fits both usual patterns alike, and 3:2 is by far the likelier.
        if sum(sum(sample.held) for sample in samples) > _ON_TWOS * len(cadences):
            pulldown = TELECINE
        return replace(found, counts=Counter(each.name for each in cadences), pulldown=pulldown)

    first = count(None)
    return count(first.dominant) if first.dominant else first


def _with_woven_repeats(
    found: Scan, detector: CadenceDetector, samples: Sequence[Sample]
) -> Scan | None:
    """Return the scan if it is that of interlaced video which a recorder stored faster."""
    if (hold := woven_hold(samples, found.rate)) is None:
        return None
    distinct = [sample.without_repeats() for sample in samples]
    counts = Counter(each.name for each in _cadences(detector, distinct, "nothing"))
    recorded = replace(found, counts=counts, hold=hold)
    # A film on tape shows as telecine in parts. Its fields must not run backwards either.
    is_woven = bool(counts) and recorded.share("tff", "bff", "film", "2:2") >= DOMINANT
    is_video = recorded.share("tff", "bff") >= DOMINANT
    return recorded if is_video or (is_woven and found.rate > _FASTEST_WOVEN) else None


def _may_have_another_pattern(found: Scan, samples: Sequence[Sample]) -> bool:
    if sum(sum(sample.repeats) for sample in samples) < 2:
        return False
    if found.share("film") < _PURE:
        return True
    usual = fit(samples, TELECINE, holds=False)
    held = sum(sum(sample.held) for sample in samples)
    return usual.cost - usual.unavoidable + held > _CLEAN * found.counts["film"]


def _with_own_pattern(found: Scan, samples: Sequence[Sample], *, forced: bool) -> Scan:
    own = _own_pattern(found, samples, forced=forced)
    if own.repeated_frames and not forced:
        return own if are_whole_repeats(samples, own.rate * own.pulldown.ratio) else found
    return own


def _own_pattern(found: Scan, samples: Sequence[Sample], *, forced: bool) -> Scan:
    if found.share("progressive") >= _PURE and (pulldown := find_repeats(samples, found.rate)):
        return replace(
            found,
            counts={"film": sum(sum(sample.moving) for sample in samples)},
            pulldown=pulldown,
            repeated_frames=True,
            lag=steadiest_lag(samples, pulldown, found.rate, found.origin),
        )
    if (pulldown := find_pulldown(samples, found.rate)) is None:
        return found
    detector = CadenceDetector(allowed_cadences("auto", "auto", pulldown))
    # A long cycle fits anything for a while, so the stage's own bias would find it everywhere.
    cadences = _cadences(detector, samples, "film", _SLIGHT_BIAS, holds=pulldown.repeats_frames)
    film = [each for each in cadences if each.kind is Kind.TELECINE]
    own = [each for each in film if each.pulldown == pulldown]
    whole = pulldown.whole_frames and sum(each.whole for each in own) > _PURE * len(own)
    if 2 * len(own) <= len(film) or (whole and not forced and len(own) < _REGULAR * len(cadences)):
        return found
    counts = Counter(each.name for each in cadences)
    return replace(found, counts=counts, pulldown=pulldown, repeated_frames=whole)


def _cadences(
    detector: CadenceDetector,
    samples: Sequence[Sample],
    expected: str | None,
    bias: float = 1.0,
    *,
    holds: bool = False,
    soft_is_film: bool = False,
) -> list[Cadence]:
    """Return the cadences of the frames that move. With no `expected` kind, expect the flags'."""
    cadences: list[Cadence] = []
    for sample in samples:
        if not sample.weaves:
            continue
        costs = step_costs(detector, sample, holds=holds)
        names, is_all = [expected or flag for flag in sample.flags], len(samples) == 1
        path = detector.path(costs, names, bias, ends=(is_all, is_all))
        if soft_is_film:
            pairs = zip(path, sample.soft, strict=True)
            path = [Cadence(Kind.TELECINE) if soft else each for each, soft in pairs]
        cadences += itertools.compress(path, sample.moving)
    return cadences
