"""Telling, from the weaves of a run of frames, how each frame's fields were made."""

import enum
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vidsr.analysis.scan.combing import Weaves, ramp
from vidsr.analysis.scan.pulldown import ADVANCED, TELECINE, Pulldown
from vidsr.core.frame import Array

# Costs are counted in frames that plainly contradict a cadence.
_SWITCH = 1.3
_RELOCK = 1.1  # from one phase of a pulldown to another
_SURPRISE = 0.06  # for each frame that is not of the expected kind
_FILM_SURPRISE = 0.1  # telecine has many phases to fit by chance
_GREAT_SURPRISE = 0.2  # in progressive video, where needless deinterlacing does most harm
_SURPRISE_AT_ENDS = 0.12
_GREAT_SURPRISE_AT_ENDS = 1.0  # of the stream, where a few odd frames have no others against them
_OTHER_PULLDOWN = 0.02  # for each frame of film that is not in the expected pattern
# Deinterlacing is never wholly wrong, so irregular cadences fall back on it.
_FALLBACK = 0.6
_LONGEST_HOLD = 4  # steps between frames
_VISIBLE_CHANGE = 2.0  # squared levels
TELLING = 0.3
"""The weight of evidence at which something is taken to move."""


class Kind(enum.Enum):
    PROGRESSIVE = "progressive"
    INTERLACED = "interlaced"
    TELECINE = "film"
    SHIFTED = "2:2"


class Step(NamedTuple):
    """Where a new picture begins, among the four fields of two frames."""

    in_earlier: bool
    between: bool
    in_later: bool


NEXT_FRAME = Step(False, True, False)
SAME_FRAME = Step(False, False, False)
FIRST_REPEATS = Step(False, False, True)
SECOND_REPEATS = Step(True, False, False)
STRADDLES = Step(True, False, True)
FILM_STEPS = (NEXT_FRAME, SAME_FRAME, FIRST_REPEATS, SECOND_REPEATS, STRADDLES)


@dataclass(frozen=True)
class Cadence:
    """How one frame was made."""

    kind: Kind
    first: int = 0
    """The parity of the earlier field: 0 for top field first."""
    phase: int = 0
    """In film, the place of the frame's first field in the cycle of `pulldown`."""
    pulldown: Pulldown = TELECINE

    def begins_picture(self, field: int) -> bool:
        """Whether a field, counted from the frame's first, shows another moment than the last."""
        if self.kind is Kind.TELECINE:
            return (self.phase + field) % self.pulldown.cycle in self.pulldown.delays
        return self.kind is Kind.INTERLACED or field % 2 == (self.kind is Kind.SHIFTED)

    @property
    def whole(self) -> bool:
        """Both fields show the same moment."""
        return not self.begins_picture(1)

    @property
    def step(self) -> Step:
        """The step that leads to this frame."""
        return Step(*(self.begins_picture(field) for field in (-1, 0, 1)))

    @property
    def successor(self) -> "Cadence":
        if self.kind is Kind.TELECINE:
            return replace(self, phase=(self.phase + 2) % self.pulldown.cycle)
        return self

    @property
    def name(self) -> str:
        return ("tff", "bff")[self.first] if self.kind is Kind.INTERLACED else self.kind.value


def allowed_cadences(order: str, film: str, pulldown: Pulldown = TELECINE) -> list[Cadence]:
    """Return the cadences that are left by a forced field order and a forced film mode.

    Film may have the two usual patterns besides `pulldown`, which comes first.
    """
    if order == "progressive":
        kinds = {Kind.PROGRESSIVE}
    elif film in ("3:2", "2:2"):
        kinds = {Kind.TELECINE if film == "3:2" else Kind.SHIFTED, Kind.PROGRESSIVE}
    elif order != "auto":
        kinds = {Kind.INTERLACED}
    else:
        kinds = {Kind.PROGRESSIVE, Kind.INTERLACED} if film == "off" else set(Kind)
    firsts = {"tff": (0,), "bff": (1,)}.get(order, (0, 1))
    cadences = [
        Cadence(Kind.PROGRESSIVE),
        *(Cadence(kind, first) for kind in (Kind.INTERLACED, Kind.SHIFTED) for first in firsts),
        *(
            Cadence(Kind.TELECINE, first, phase, pattern)
            for pattern in dict.fromkeys([pulldown, TELECINE, ADVANCED])
            for first in firsts
            for phase in range(pattern.cycle)
        ),
    ]
    return [cadence for cadence in cadences if cadence.kind in kinds]


def combed_frames(weaves: Weaves) -> tuple[float, float]:
    """Return how combed the earlier and the later frame look, from 0 to 1."""
    # One weave far worse than the other three means that all four fields differ.
    both = 1 - sorted((weaves.earlier, weaves.later, weaves.tff, weaves.bff))[2]
    return max(weaves.earlier, both), max(weaves.later, both)


class CadenceDetector:
    """Finds the likeliest cadence of every frame of a run, by the Viterbi algorithm.

    A change of cadence has a cost, so a few odd frames change nothing, and frames in which
    nothing moves go with their neighbours, or else with what is expected.
    """

    def __init__(self, cadences: Sequence[Cadence]) -> None:
        self.cadences = cadences
        self._whole = np.array([cadence.whole for cadence in cadences])
        self._names = np.array([cadence.name for cadence in cadences])
        places = {cadence: n for n, cadence in enumerate(cadences)}
        successors = np.array([places[cadence.successor] for cadence in cadences])
        self._follows = successors[:, None] == np.arange(len(cadences))
        film = np.array([cadence.kind is Kind.TELECINE for cadence in cadences])
        self._switch = np.where(np.outer(film, film), _RELOCK, _SWITCH)
        self._surprise = np.where(film, _FILM_SURPRISE, _SURPRISE)
        usual = cadences[int(film.argmax())].pulldown
        self._unusual = _OTHER_PULLDOWN * (film & [each.pulldown != usual for each in cadences])
        steps = [(cadence.kind, cadence.first, cadence.step) for cadence in cadences]
        self._steps = list(dict.fromkeys(steps))
        self._step_of = np.array([self._steps.index(step) for step in steps])

    def costs(self, weaves: Weaves, held: float | None = None) -> Array:
        """Return the cost of going from each cadence (rows) to each (columns) between frames.

        `held` is how surely the later frame repeats the earlier. Without it, a frame that is due
        to repeat and one that is due to be new look the same.
        """
        earlier, later = (
            weaves.weight * np.where(self._whole, combed, 0.2 * (1 - combed))
            for combed in combed_frames(weaves)
        )
        # A repeated field belongs to a film cadence, so that cadence does not end there.
        switch = self._switch + 0.5 * weaves.weight * abs(field_repeat(weaves)) + (held or 0)
        staying = np.array([misfit(*step, weaves, held) for step in self._steps])[self._step_of]
        return np.where(self._follows, staying, switch + earlier[:, None] + later)

    def path(
        self,
        costs: Sequence[Array],
        expected: Sequence[str],
        bias: float = 1.0,
        ends: tuple[bool, bool] = (False, False),
    ) -> list[Cadence]:
        """Return a cadence for each frame, given the `costs` between them.

        `expected` holds, for each frame, the name of the cadence to believe without evidence.
        `bias` scales that belief. `ends` tells whether the stream starts and ends with the run.
        """
        names = np.array(expected)[:, None]
        unexpected = self._names != names
        surprise = unexpected * np.where(names == "progressive", _GREAT_SURPRISE, self._surprise)
        for end, is_last in zip((0, -1), ends, strict=True):
            is_great = is_last and expected[end] == "progressive"
            surprise[end] += unexpected[end] * (
                _GREAT_SURPRISE_AT_ENDS if is_great else _SURPRISE_AT_ENDS
            )
        states, _ = viterbi(costs, bias * (surprise + self._unusual))
        return [self.cadences[state] for state in states]


def viterbi(steps: Sequence[Array], states: Array) -> tuple[list[int], float]:
    """Return the cheapest sequence of states, and its cost.

    Being in state j at moment n costs ``states[n, j]``, and going on to k ``steps[n][j, k]``.
    """
    total, origins = states[0], []
    for step, extra in zip(steps, states[1:], strict=True):
        ways = total[:, None] + step
        origins.append(ways.argmin(axis=0))
        total = ways.min(axis=0) + extra
    last = int(total.argmin())
    path = itertools.accumulate(reversed(origins), lambda n, came: int(came[n]), initial=last)
    return list(path)[::-1], float(total[last])


def field_repeat(weaves: Weaves) -> float:
    """Return up to 1 if the top field is a repeat, and down to -1 if the bottom one is."""
    return (weaves.bottom - weaves.top) / (weaves.top + weaves.bottom + 1e-6)


def frame_repeat(steps: Sequence[Weaves], n: int) -> float:
    """Return how surely step `n` repeats a frame: it changes far less than some on both sides."""
    sides = steps[max(n - _LONGEST_HOLD, 0) : n], steps[n + 1 : n + 1 + _LONGEST_HOLD]
    usual = min(
        max((step.change for step in side if step.weight >= TELLING), default=0)
        for side in sides
        if len(side) == max(map(len, sides))
    )
    return ramp(steps[n].change / usual, 0.3, 0.1) if usual > _VISIBLE_CHANGE else 0.0


def _mismatch(weaves: Weaves, first: int) -> float:
    """Return how surely, from 0 to 1, the fields that meet between the frames differ in time."""
    near = weaves.bff if first else weaves.tff
    # If they match, each frame is combed by just as much as the fields have changed.
    explained = (weaves.earlier + weaves.later - 2 * near) / (weaves.top + weaves.bottom + 1e-6)
    return ramp(explained, 0.8, 0.3)


def misfit(kind: Kind, first: int, step: Step, weaves: Weaves, held: float | None) -> float:
    """Return how badly `weaves` suit a `step` between frames of a `kind` and a field order."""
    if kind is Kind.INTERLACED:
        cost = _interlaced_misfit(first, weaves)
    else:
        cost = weaves.weight * min(_film_misfit(kind, first, step, weaves), 1)
        cost = max(cost, abs(weaves.overlay), 0.7 * weaves.unordered)
    if held is None:
        return cost
    return (1 - held) * max(cost, weaves.weight) if step == SAME_FRAME else cost + held


def _interlaced_misfit(first: int, weaves: Weaves) -> float:
    sign = -1 if first else 1
    lean = sign * (weaves.bff - weaves.tff)
    ordered = max(ramp(lean, 0.08, 0.38), sign * weaves.order, weaves.torn)
    backwards = max(-sign * weaves.order, 0)
    unlike_video = max(1 - ordered, 1 - _mismatch(weaves, first), abs(field_repeat(weaves)))
    cost = _FALLBACK * unlike_video + (1 - _FALLBACK) * backwards
    cost *= 1 - max(sign * weaves.overlay, 0)
    against_hint = max(-sign * weaves.order_hint, 0) * (0.3 + 0.7 * weaves.weight * backwards)
    return weaves.weight * cost * (1 - weaves.unordered) + against_hint * weaves.unordered


def _film_misfit(kind: Kind, first: int, step: Step, weaves: Weaves) -> float:
    repeat, apart = field_repeat(weaves) * (-1 if first else 1), _mismatch(weaves, first)
    if kind is Kind.SHIFTED:
        return apart + 0.4 * abs(repeat)
    if step == STRADDLES:
        return 0.15 * apart + (weaves.bff if first else weaves.tff)
    if step in (FIRST_REPEATS, SECOND_REPEATS):
        # Lossy coding leaks some of each field into the other, so a repeat is seldom exact.
        repeat *= 1 if step == FIRST_REPEATS else -1
        return 0.1 * apart + 0.8 * ramp(repeat, 0.4, 0.05) + max(-repeat, 0)
    return max(abs(weaves.order), weaves.torn)
