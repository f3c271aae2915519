"""Telling, from the weaves of a run of frames, how each frame's fields were made."""

import enum
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vidsr.analysis.scan.combing import Weaves, ramp
from vidsr.core.frame import Array

# Costs are counted in frames that plainly contradict a cadence.
_SWITCH = 1.3
_RELOCK = 1.1  # from one phase of 3:2 to another
_SURPRISE = 0.06  # for each frame that is not of the expected kind
_FILM_SURPRISE = 0.1  # telecine has ten cadences to fit by chance
_GREAT_SURPRISE = 0.2  # in progressive video, where needless deinterlacing does most harm
_SURPRISE_AT_ENDS = 0.12
# Deinterlacing is never wholly wrong, so irregular cadences fall back on it.
_FALLBACK = 0.6


class Kind(enum.Enum):
    PROGRESSIVE = "progressive"
    INTERLACED = "interlaced"
    TELECINE = "3:2"
    SHIFTED = "2:2"


@dataclass(frozen=True)
class Cadence:
    """How one frame was made.

    Telecine spreads film frames A to D over five phases: AA, BB, BC, CD and DD.
    """

    kind: Kind
    first: int = 0
    """The parity of the earlier field: 0 for top field first."""
    phase: int = 0

    @property
    def whole(self) -> bool:
        """Both fields show the same moment."""
        if self.kind is Kind.TELECINE:
            return self.phase not in (2, 3)
        return self.kind is Kind.PROGRESSIVE

    @property
    def successor(self) -> "Cadence":
        if self.kind is Kind.TELECINE:
            return Cadence(self.kind, self.first, (self.phase + 1) % 5)
        return self

    @property
    def name(self) -> str:
        return ("tff", "bff")[self.first] if self.kind is Kind.INTERLACED else self.kind.value


CADENCES = (
    Cadence(Kind.PROGRESSIVE),
    *(Cadence(kind, first) for kind in (Kind.INTERLACED, Kind.SHIFTED) for first in (0, 1)),
    *(Cadence(Kind.TELECINE, first, phase) for first in (0, 1) for phase in range(5)),
)


def allowed_cadences(order: str, film: str) -> list[Cadence]:
    """Return the cadences that are left by a forced field order and a forced film mode."""
    if film in ("3:2", "2:2"):
        kinds = {Kind.TELECINE} if film == "3:2" else {Kind.SHIFTED, Kind.PROGRESSIVE}
    elif order != "auto":
        kinds = {Kind.INTERLACED}
    else:
        kinds = {Kind.PROGRESSIVE, Kind.INTERLACED} if film == "off" else set(Kind)
    firsts = {"tff": (0,), "bff": (1,)}.get(order, (0, 1))
    return [
        cadence
        for cadence in CADENCES
        if cadence.kind in kinds and (cadence.first in firsts or cadence.kind is Kind.PROGRESSIVE)
    ]


def combed_frames(weaves: Weaves) -> tuple[float, float]:
    """Return how combed the earlier and the later frame look, from 0 to 1."""
    # One weave far worse than the other three means that all four fields differ.
    both = 1 - sorted((weaves.earlier, weaves.later, weaves.tff, weaves.bff))[2]
    return max(weaves.earlier, both), max(weaves.later, both)


class Judge:
    """Finds the likeliest cadence of every frame of a run, by the Viterbi algorithm.

    A change of cadence has a cost, so a few odd frames change nothing, and frames in which
    nothing moves go with their neighbours, or else with what is expected.
    """

    def __init__(self, cadences: Sequence[Cadence] = CADENCES) -> None:
        self._cadences = cadences
        self._whole = np.array([cadence.whole for cadence in cadences])
        self._names = np.array([cadence.name for cadence in cadences])
        self._follows = np.array([[a.successor == b for b in cadences] for a in cadences])
        film = np.array([cadence.kind is Kind.TELECINE for cadence in cadences])
        self._switch = np.where(np.outer(film, film), _RELOCK, _SWITCH)
        self._surprise = np.where(film, _FILM_SURPRISE, _SURPRISE)

    def costs(self, weaves: Weaves) -> Array:
        """Return the cost of going from each cadence (rows) to each (columns) between frames."""
        earlier, later = (
            weaves.weight * np.where(self._whole, combed, 0.2 * (1 - combed))
            for combed in combed_frames(weaves)
        )
        # A repeated field belongs to a film cadence, so that cadence does not end there.
        switch = self._switch + 0.5 * weaves.weight * abs(_repeat(weaves))
        staying = np.array([_misfit(cadence, weaves) for cadence in self._cadences])
        return np.where(self._follows, staying, switch + earlier[:, None] + later)

    def path(self, costs: Sequence[Array], expected: Sequence[str]) -> list[Cadence]:
        """Return a cadence for each frame, given the `costs` between them.

        `expected` holds, for each frame, the name of the cadence to believe without evidence.
        """
        names = np.array(expected)[:, None]
        unexpected = self._names != names
        surprise = unexpected * np.where(names == "progressive", _GREAT_SURPRISE, self._surprise)
        total = surprise[0] + unexpected[0] * _SURPRISE_AT_ENDS
        origins = []
        for step, extra in zip(costs, surprise[1:], strict=True):
            ways = total[:, None] + step
            origins.append(ways.argmin(axis=0))
            total = ways.min(axis=0) + extra
        last = int(np.argmin(total + unexpected[-1] * _SURPRISE_AT_ENDS))
        states = itertools.accumulate(reversed(origins), lambda n, came: came[n], initial=last)
        return [self._cadences[state] for state in states][::-1]


def _repeat(weaves: Weaves) -> float:
    """Return up to 1 if the top field is a repeat, and down to -1 if the bottom one is."""
    return (weaves.bottom - weaves.top) / (weaves.top + weaves.bottom + 1e-6)


def _mismatch(weaves: Weaves, first: int) -> float:
    """Return how surely, from 0 to 1, the fields that meet between the frames differ in time."""
    near = weaves.bff if first else weaves.tff
    # If they match, each frame is combed by just as much as the fields have changed.
    explained = (weaves.earlier + weaves.later - 2 * near) / (weaves.top + weaves.bottom + 1e-6)
    return ramp(explained, 0.8, 0.3)


def _misfit(cadence: Cadence, weaves: Weaves) -> float:
    """Return how badly `weaves` suit a step to a frame of `cadence` from the one before it."""
    sign = -1 if cadence.first else 1
    repeat = sign * _repeat(weaves)
    apart = _mismatch(weaves, cadence.first)
    if cadence.kind is Kind.INTERLACED:
        lean = sign * (weaves.bff - weaves.tff)
        ordered = max(ramp(lean, 0.08, 0.38), sign * weaves.order, weaves.torn)
        backwards = max(-sign * weaves.order, 0)
        misfit = _FALLBACK * max(1 - ordered, 1 - apart, abs(repeat)) + (1 - _FALLBACK) * backwards
        misfit *= 1 - max(sign * weaves.overlay, 0)
        jumbled = max(-sign * weaves.hint, 0) * (0.3 + 0.7 * weaves.weight * backwards)
        return weaves.weight * misfit * (1 - weaves.jumble) + jumbled * weaves.jumble
    if cadence.kind is Kind.SHIFTED:
        misfit = apart + 0.4 * abs(repeat)
    elif cadence.phase == 3:
        near = weaves.bff if cadence.first else weaves.tff
        misfit = 0.15 * apart + near
    elif cadence.phase in (2, 4):
        # Lossy coding leaks some of each field into the other, so a repeat is seldom exact.
        repeat *= 1 if cadence.phase == 2 else -1
        misfit = 0.1 * apart + 0.8 * ramp(repeat, 0.4, 0.05) + max(-repeat, 0)
    else:
        misfit = max(abs(weaves.order), weaves.torn)
    return max(weaves.weight * min(misfit, 1), abs(weaves.overlay), 0.7 * weaves.jumble)
