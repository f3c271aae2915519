"""Taking frames apart into fields, putting film frames back together, and timing both."""

import contextlib
import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from vidsr.analysis.scan.cadence import CadenceDetector, Kind, allowed_cadences
from vidsr.analysis.scan.combing import Weaves, compare_rows, filtered_rows
from vidsr.analysis.scan.pulldown import TELECINE, TELECINE_IN_FRAMES, Pulldown
from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.messages import logger
from vidsr.core.stage import Stage, Window, option
from vidsr.core.values import clock
from vidsr.settings import FILM_MODES

from .field_match import Run
from .film_clock import FilmClock
from .repeated_frames import RecorderClock, is_held, repeats_in

_REACH = 5  # one cycle of 3:2 on each side
_FORCED_REACH = 2  # enough to tell a repeated frame
_FASTEST_INTERLACED = 45  # frames a second
_SOFT = (Fraction(9, 8), Fraction(13, 8))  # how many video frames one of soft film lasts
_LATEST_START = Fraction(7, 4)  # fields into its frame, so that times rise whatever comes next


class Deinterlace(Stage, role="deinterlace"):
    """Judge the scan from the picture, then split video into fields and rebuild film frames.

    Progressive frames pass unchanged. A later stage, `fill` or `fuse`, completes the fields.
    """

    split = False
    crosses_cuts = True

    order: str = option(
        "auto", "field order to force", choices=("auto", "tff", "bff", "progressive")
    )
    film: str = option("auto", "film cadence to force, or off", choices=FILM_MODES)
    single_rate: bool = option(False, "one frame for each interlaced frame, not for each field")
    expect: str = option(
        "flags",
        "what to believe where nothing moves; 3:2 stands for any pulldown",
        choices=("flags", "progressive", "tff", "bff", "3:2", "2:2"),
    )
    pace: str = option(
        "auto",
        "one regular rate: that of fields, frames or film; or each section's own: auto, or mixed "
        "to declare the field rate",
        choices=("auto", "mixed", "fields", "frames", "film"),
    )
    origin: float = option(0.0, "time of the first frame in seconds, from which film is timed")
    pulldown: str | None = option(
        None, "the fields that each film picture lasts, like 2332; default: 23, or 46 above 45 fps"
    )
    lag: int = option(0, "fields by which film pictures are held back", low=0, high=4)
    hold: float = option(
        1.0, "frames for which a recorder stored each woven frame, on average", low=1, high=5
    )

    def __post_init__(self) -> None:
        self._clock: FilmClock | None = None
        self._recorder: RecorderClock | None = None
        self._has_warned = False
        try:
            self._pulldown = TELECINE if self.pulldown is None else Pulldown.parse(self.pulldown)
        except ValueError as error:
            raise SettingsError(f"pulldown must be {error}, not {self.pulldown!r}") from None

    @property
    def reach(self) -> int:
        if self._recorder:
            return self._recorder.reach
        if self.order != "auto" and self.film in ("auto", "off") and not self._clock:
            return 0 if self.order == "progressive" else _FORCED_REACH
        return _REACH + (self._clock.reach if self._clock else 0)

    @property
    def stride(self) -> float:
        if self._recorder:
            return self.hold + 1
        film = max(self._pulldown.fields) / 2 if self._clock else 1.5
        return {"fields": 0.5, "frames": 1.0}.get(self._pace(), film)

    def _is_all_video(self) -> bool:
        return self.order in ("tff", "bff") and self.film in ("auto", "off")

    def _pace(self) -> str:
        pace = "fields" if self._is_all_video() else self.pace
        if pace == "auto" and self.film == "3:2":
            return "film"
        return {"fields": "frames", "mixed": "auto"}.get(pace, pace) if self.single_rate else pace

    def configure(self, format: Format) -> Format:
        self._format, self._timing = format, self._pace()
        if self.pulldown is None and self.film == "3:2" and format.rate > _FASTEST_INTERLACED:
            self._pulldown = TELECINE_IN_FRAMES
        self._detector = CadenceDetector(allowed_cadences(self.order, self.film, self._pulldown))
        origin, rate = Fraction(self.origin).limit_denominator(10**6), format.rate
        if self.hold > 1:
            self._recorder = RecorderClock(self.hold, rate, origin)
            self._timing = "frames" if self.single_rate else "fields"
            rate *= self._recorder.ratio
        elif self._timing == "film":
            self._clock = FilmClock(
                self._pulldown, format.rate, origin, self.lag, self._warn_of_loss
            )
        rates = {"fields": Fraction(2), "mixed": Fraction(2), "film": self._pulldown.ratio}
        offers = (format.offers | {"fields"}) - {"cuts"}  # cuts may lie between fields
        return replace(format, rate=rate * rates.get(self._timing, 1), offers=offers)

    def process(self, window: Window) -> Sequence[Frame]:
        if self._clock:
            shown = self._clock.frames(window, partial(self._run, window))
        elif self._recorder:
            shown = self._without_repeats(window, self._recorder)
        else:
            shown = self._at_own_times(self._run(window, 0, 0))
        return [replace(shown[0], cut=True), *shown[1:]] if window[0].cut and shown else shown

    def _at_own_times(self, run: Run) -> list[Frame]:
        frame, kind = run.window[0], run.cadences[0].kind
        if self._timing == "fields":
            return self._each_field(run, frame.time, frame.duration)
        if self._timing != "frames" and kind is Kind.TELECINE:
            return _film_section(run)
        if self._timing != "frames" and kind is Kind.INTERLACED and not self.single_rate:
            return self._each_field(run, frame.time, frame.duration)
        return run.with_context(0, frame.time, frame.duration)

    def _without_repeats(self, window: Window, recorder: RecorderClock) -> list[Frame]:
        steps = {n: self._step(window[n - 1], window[n])[0] for n in window.offsets[1:]}
        repeats = repeats_in(steps)
        if (slot := recorder.slot(window, steps, repeats)) is None:
            return []
        new = [n for n in window.offsets if n == 0 or n not in repeats]
        run = self._run(Window([window[n] for n in new], new.index(0)), 0, 0)
        return run.with_context(0, *slot) if self.single_rate else self._each_field(run, *slot)

    def _each_field(self, run: Run, time: Fraction, duration: Fraction) -> list[Frame]:
        # A capture fills a gap with the last frame again. Its later field is then held.
        holds = not run.cadences[0].whole and is_held(run.window[0], run.weaves, self._format)
        fields, half = (1, 1) if holds else (0, 1), duration / 2
        return [run.picture(field, time + n * half, half) for n, field in enumerate(fields)]

    def _run(self, window: Window, first: int, last: int) -> Run:
        """Detect the cadence of the frames from offset `first` to `last`."""
        offsets = [n for n in window.offsets if first - _REACH <= n <= last + _REACH]
        steps = {n: self._step(window[n - 1], window[n]) for n in offsets[1:]}
        expected = {n: self._expected(window[n]) for n in offsets}
        costs = [costs for _, costs in steps.values()]
        ends = first - _REACH not in window, last + _REACH not in window
        path = self._detector.path(costs, [*expected.values()], ends=ends)
        return Run(
            window,
            dict(zip(offsets, path, strict=True)),
            {n: weaves for n, (weaves, _) in steps.items()},
            trusted={n for n in offsets if expected[n] == "progressive"},
        )

    def _expected(self, frame: Frame) -> str:
        # Discs switch between hard and soft telecine. The soft parts are whole frames already.
        if self._clock and _SOFT[0] < frame.duration * self._format.rate < _SOFT[1]:
            return "progressive"
        if self.expect == "3:2" or (self.expect, self.film) == ("flags", "3:2"):
            return Kind.TELECINE.value
        return frame.field_order.value if self.expect == "flags" else self.expect

    def _step(self, earlier: Frame, later: Frame) -> tuple[Weaves, Array]:
        def compute() -> tuple[Weaves, Array]:
            weaves = compare_rows(self._rows(earlier), self._rows(later), self._format)
            return weaves, self._detector.costs(weaves)

        key = "weaves", earlier.time, self.order, self.film, self._pulldown
        return later.shared(key, compute)

    def _rows(self, frame: Frame) -> list[Array]:
        """A frame is compared twice. Its rows are large, so they are kept for no longer."""
        kept: deque[list[Array]] = frame.shared("filtered rows", deque)
        with contextlib.suppress(IndexError):
            return kept.pop()
        kept.append(rows := filtered_rows(frame.planes, self._format))
        return rows

    def _warn_of_loss(self, time: Fraction) -> None:
        if not self._has_warned:
            self._has_warned = True
            logger.warning(
                "a picture at %s was dropped to keep the film's rate even, and more may be, at "
                "edits and in stretches of video; --film off keeps them all",
                clock(max(float(time), 0), 2),
            )


def _film_section(run: Run) -> list[Frame]:
    """Give the pictures that begin in this frame, timed from the section's own cycle."""
    shown = []
    for field in (0, 1):
        if not run.repeats(field):
            following = next(n for n in itertools.count(field + 1) if not run.repeats(n))
            time, best = _start(run, field), run.best_field(range(field, following))
            shown.append(run.picture(best, time, _start(run, following) - time))
    return shown


def _start(run: Run, field: int) -> Fraction:
    """Return the even time of the picture that begins with `field`."""
    offset, second = divmod(field, 2)
    if offset not in run.cadences:
        return run.window[offset - 1].time + run.window[offset - 1].duration
    frame, cadence, fields = run.window[offset], run.cadences[offset], Fraction(second)
    if cadence.kind is Kind.TELECINE and run.continues(offset):
        fields += cadence.pulldown.delays.get((cadence.phase + second) % cadence.pulldown.cycle, 0)
    return frame.time + min(fields, _LATEST_START) * frame.duration / 2
