"""Taking frames apart into fields, putting film frames back together, and timing both."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from vidsr.analysis.scan.cadence import Judge, Kind, allowed_cadences
from vidsr.analysis.scan.combing import Weaves, compare_fields
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Stage, Window, option
from vidsr.settings import FILM_MODES

from .field_match import Run

_REACH = 5  # one cycle of 3:2 on each side
_FILM_STEP = Fraction(5, 4)  # video frames for each film frame
_RATES = {"fields": Fraction(2), "mixed": Fraction(2), "film": 1 / _FILM_STEP}
# Film frames begin on quarters of a video frame, so an eighth absorbs rounded timestamps.
_SLACK = Fraction(1, 8)
# By phase, then by the quarter of the frame in which a film frame is due: the field that shows it.
# 2 is the next frame's first field. Any run of these gives each film frame once.
_FILM_FIELDS = ((0, 0, 0, 0), (0, 0, 0, 0), (0, 1, 1, 1), (0, 0, 1, 1), (1, 1, 1, 2))


class Deinterlace(Stage, role="deinterlace"):
    """Judge the scan from the picture, then split video into fields and rebuild film frames.

    Progressive frames pass unchanged. A later stage, `fill` or `fuse`, completes the fields.
    """

    split = False
    crosses_cuts = True

    order: str = option("auto", "field order to force", choices=("auto", "tff", "bff"))
    film: str = option("auto", "film cadence to force, or off", choices=FILM_MODES)
    single_rate: bool = option(False, "one frame for each interlaced frame, not for each field")
    expect: str = option(
        "flags",
        "what to believe where nothing moves",
        choices=("flags", "progressive", "tff", "bff", "3:2", "2:2"),
    )
    pace: str = option(
        "auto",
        "one regular rate: that of fields, frames or film; or each section's own: auto, or mixed "
        "to declare the field rate",
        choices=("auto", "mixed", "fields", "frames", "film"),
    )
    origin: float = option(0.0, "time of the first frame in seconds, from which film is timed")

    @property
    def reach(self) -> int:
        return _REACH if len(allowed_cadences(self.order, self.film)) > 1 else 0

    @property
    def stride(self) -> float:
        return {"fields": 0.5, "frames": 1.0}.get(self._pace(), 1.5)

    def _pace(self) -> str:
        kinds = {cadence.kind for cadence in allowed_cadences(self.order, self.film)}
        pace = "fields" if kinds == {Kind.INTERLACED} else self.pace
        if pace == "auto" and kinds == {Kind.TELECINE}:
            return "film"
        return {"fields": "frames", "mixed": "auto"}.get(pace, pace) if self.single_rate else pace

    def configure(self, format: Format) -> Format:
        self._format = format
        self._judge = Judge(allowed_cadences(self.order, self.film))
        self._timing = self._pace()
        self._origin = Fraction(self.origin).limit_denominator(10**6)
        offers = (format.offers | {"fields"}) - {"cuts"}  # cuts may lie between fields
        return replace(format, rate=format.rate * _RATES.get(self._timing, 1), offers=offers)

    def process(self, window: Window) -> Sequence[Frame]:
        run = self._run(window)
        frame = window[0]
        if self._timing == "fields":
            shown = _each_field(run)
        elif self._timing == "frames":
            shown = _one_field(run, 0, frame.time, frame.duration)
        elif self._timing == "film" and self._at_video_rate(window):
            shown = self._on_film_clock(run)
        elif run.cadences[0].kind is Kind.TELECINE and self._timing != "film":
            shown = _film_section(run)
        elif run.cadences[0].kind is Kind.INTERLACED and not self.single_rate:
            shown = _each_field(run)
        else:
            shown = _one_field(run, 0, frame.time, frame.duration)
        return [replace(shown[0], cut=True), *shown[1:]] if frame.cut and shown else shown

    def _run(self, window: Window) -> Run:
        steps = {n: self._step(window[n - 1], window[n]) for n in window.offsets[1:]}
        expected = [f.field_order.value if self.expect == "flags" else self.expect for f in window]
        path = self._judge.path([costs for _, costs in steps.values()], expected)
        return Run(
            window,
            dict(zip(window.offsets, path, strict=True)),
            {n: weaves for n, (weaves, _) in steps.items()},
            trusts_frames=expected[window.offsets.index(0)] == "progressive",
        )

    def _step(self, earlier: Frame, later: Frame) -> tuple[Weaves, Array]:
        def compute() -> tuple[Weaves, Array]:
            weaves = compare_fields(earlier.planes, later.planes, self._format)
            return weaves, self._judge.costs(weaves)

        return later.shared(("weaves", earlier.time, self.order, self.film), compute)

    def _at_video_rate(self, window: Window) -> bool:
        """Discs switch between hard and soft telecine. The soft parts are film already."""
        times = [window[n].time for n in (-1, 0, 1) if n in window]
        return all(abs((b - a) * self._format.rate - 1) < _SLACK for a, b in pairwise(times))

    def _on_film_clock(self, run: Run) -> list[Frame]:
        """Return the film frame that is due during this frame, if one is.

        The clock depends on time alone, so it stays regular through edits and still scenes.
        """
        window, cadence, rate = run.window, run.cadences[0], self._format.rate
        start = (window[0].time - self._origin) * rate
        end = (window[1].time - self._origin) * rate if 1 in window else start + 1
        due = math.ceil((start - _SLACK) / _FILM_STEP) * _FILM_STEP
        quarter = min(round((due - start) * 4), 3)
        film = cadence.kind is Kind.TELECINE
        if due < end - _SLACK:
            field = _FILM_FIELDS[cadence.phase][quarter] if film else quarter // 2
        elif film and cadence.phase == 1 and 1 not in window:
            field = 0  # the last film frame, which the next video frame would have shown
        else:
            return []
        if field == 2 and 1 not in window:
            return []
        return _one_field(run, field, self._origin + due / rate, _FILM_STEP / rate)


def _each_field(run: Run) -> list[Frame]:
    time, half = run.window[0].time, run.window[0].duration / 2
    return [run.picture(field, time + field * half, half) for field in (0, 1)]


def _one_field(run: Run, field: int, time: Fraction, duration: Fraction) -> list[Frame]:
    """Show one field. In interlaced video the other goes along as context, for its rows."""
    if run.cadences[0].kind is not Kind.INTERLACED:
        return [run.picture(field, time, duration)]
    half = run.window[0].duration / 2
    both = [run.picture(n, time + (n - field) * half, duration) for n in (0, 1)]
    both[1 - field] = replace(both[1 - field], context=True)
    return both


def _film_section(run: Run) -> list[Frame]:
    """Give four frames for five, timed from the section's own cycle."""
    frame, phase = run.window[0], run.cadences[0].phase
    if phase == 4 and run.continues(0):
        return []
    late = Fraction(phase, 4) if run.continues(0) else 0
    if not run.continues(1):
        end = Fraction(1)
    elif phase == 3:
        end = Fraction(2)
    else:
        end = 1 + Fraction((phase + 1) % 5, 4)
    time, duration = frame.time + late * frame.duration, (end - late) * frame.duration
    return [run.picture(int(phase in (2, 3)), time, duration)]
