"""A pipeline for frames that cannot be sampled beforehand."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from vidsr.analysis.sampler import RUN_FRAMES
from vidsr.analysis.samples import Samples, shows_picture
from vidsr.core.frame import Format, Frame
from vidsr.core.pipeline import Pipeline
from vidsr.planning import recipe, wording
from vidsr.planning.examining import examine, presumed
from vidsr.planning.findings import Findings
from vidsr.planning.planner import Plan, plan
from vidsr.settings import Settings
from vidsr.settings.kinds import REPAIR_NAMES

_SLACK = 4  # source frames by which film is retimed, on both sides


def with_stream_repairs(settings: Settings) -> Settings:
    """Repairs delay a stream by many frames, so it gets them only when they are asked for."""
    return settings if "repair" in settings.given else settings.updated(repair="off")


def longest_reach(settings: Settings, format: Format) -> int:
    """Return the reach of the stream's chain, whatever its verdict will be."""
    settings = with_stream_repairs(settings)
    if settings.repair == "auto":
        settings = settings.updated(repair=",".join(REPAIR_NAMES))
    return plan(settings, format).chain.reach


class LivePipeline:
    """A `Pipeline` that judges the damage once, on the first frames that show a picture.

    With fuse, that is before any of them is due. Results depend on their windows alone, so a new
    pipeline with the verdict takes over without a seam, once it has seen the recent frames again.
    """

    def __init__(
        self, settings: Settings, format: Format, align: tuple[int, int], threads: int | None
    ) -> None:
        self._settings, self._format = with_stream_repairs(settings), format
        self._align, self._threads = align, threads
        self._plan = self._planned(presumed(settings))
        self._plan.report()
        self.chain = self._plan.chain
        self._pipeline = Pipeline(self.chain, threads=threads)
        self._judging = recipe.restores(settings) or self._settings.repair == "auto"
        self.reach = longest_reach(settings, format)
        self._recent: deque[Frame] = deque(maxlen=2 * self.reach + _SLACK)
        self._pictures: list[Frame] = []
        self._latest: Fraction | None = None
        self._closed = False

    def push(self, frame: Frame, *, wait: bool = False) -> list[Frame]:
        if not self._judging:
            return self._pipeline.push(frame, wait=wait)
        self._recent.append(frame)
        if self._pictures or shows_picture(frame, self._format):
            self._pictures.append(frame)
        judges = len(self._pictures) >= RUN_FRAMES
        # Waiting makes the frame at which the verdict takes over the same for any threads.
        results = self._pipeline.push(frame, wait=wait or judges)
        self._latest = results[-1].time if results else self._latest
        return results + self._judge() if judges else results

    def flush(self) -> Iterator[Frame]:
        if self._judging and self._pictures:
            yield from self._judge()
        yield from self._pipeline.flush()

    def close(self) -> None:
        self._closed = True
        self._pipeline.close()

    def _planned(self, findings: Findings) -> Plan:
        return plan(self._settings, self._format, align=self._align, findings=findings)

    def _judge(self) -> list[Frame]:
        runs = [self._pictures[n:] for n in range(0, len(self._pictures), 2)]
        samples = Samples(self._format, runs)
        findings = replace(examine(samples, self._settings), borders=None)
        wording.log(wording.of_picture(self._settings, findings))
        judged = self._planned(findings)
        recent, latest = list(self._recent), self._latest
        self._judging, self._pictures = False, []
        self._recent.clear()
        if judged.stages == self._plan.stages:
            return []
        self._pipeline.close()
        self._plan, self.chain = judged, judged.chain
        self._pipeline = Pipeline(
            self.chain, threads=self._threads, wanted=lambda f: latest is None or f.time > latest
        )
        if self._closed:  # by another thread, meanwhile
            self._pipeline.close()
        return [result for frame in recent for result in self._pipeline.push(frame)]
