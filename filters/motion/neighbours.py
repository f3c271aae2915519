"""The frames or fields around the current one, and the motion from each to the next."""

from dataclasses import dataclass

from vidsr.core.frame import Array
from vidsr.core.stage import Window

from . import flow as motion
from . import matching, refinement
from .view import View, make_view

# A candidate replaces a vector if its mismatch is under this many times the vector's. Both were
# fitted on drawn scenes.
_SPATIAL_BIAS, _PREDICTOR_BIAS = 0.8, 2.0


@dataclass(frozen=True)
class Effort:
    """How thoroughly motion is searched for."""

    shrink: int = 4
    """How many times smaller the pictures of the rough search are."""
    steps: int = 2
    """Refinements of the motion between adjacent frames, which windows share."""
    candidate_distance: int = 0
    """Tiles also try the motion of those this far away, which sharpens the edges of objects."""
    reverses: bool = True
    """The motion backwards starts from that forwards, and is not searched for."""
    coarse: bool = False
    """The search is coarser, reversed motion is not refined, and standing still is not tried."""


class Neighbours:
    """The unbroken run of frames, or of alternating fields, around ``window[0]``."""

    def __init__(self, window: Window, effort: Effort | None = None) -> None:
        self.window, self.effort = window, effort or Effort()
        first = last = 0
        while self._continues(first - 1):
            first -= 1
        while self._continues(last + 1):
            last += 1
        self.offsets = range(first, last + 1)

    def _continues(self, offset: int) -> bool:
        # A whole frame has either field.
        return offset in self.window and self.window[offset].parity in (self.parity(offset), None)

    def parity(self, offset: int) -> int | None:
        own = self.window[0].parity
        return None if own is None else (own + offset) % 2

    def view(self, offset: int) -> View:
        frame, parity = self.window[offset], self.parity(offset)
        return frame.shared(("view", parity), lambda: make_view(frame.luma, parity))

    def views(self, radius: int) -> dict[int, View]:
        """Return the views up to `radius` away, by their offsets."""
        return {offset: self.view(offset) for offset in self.offsets if abs(offset) <= radius}

    def flow(self, source: int, target: int) -> Array:
        """Return where each tile of the picture at `source` lies in the one at `target`."""
        step = 1 if target > source else -1
        if target - source != step:
            return motion.follow(self.flow(source, target - step), self.flow(target - step, target))
        key = "flow", step, self.parity(source), self.effort
        return self.window[source].shared(key, lambda: self._adjacent_flow(source, target))

    def improved(self, source: int, target: int, flow: Array, steps: int) -> Array:
        """Return `flow` after trying the vectors around each tile, and `steps` refinements."""
        first, second = self.view(source), self.view(target)
        if distance := self.effort.candidate_distance:
            candidates = motion.spatial_candidates(flow, distance)
            flow = matching.choose(first, second, flow, candidates, _SPATIAL_BIAS)
        for _ in range(steps):
            flow = refinement.refine(first, second, flow)
        return flow

    def _adjacent_flow(self, source: int, target: int) -> Array:
        if target < source and self.effort.reverses:
            flow = motion.reverse(self.flow(target, source))
            if self.effort.coarse:
                return flow
        else:
            flow = self._searched(source, target)
        return refinement.refine(self.view(source), self.view(target), flow)

    def _searched(self, source: int, target: int) -> Array:
        """Return the motion between adjacent pictures, but for its last refinement."""
        first, second = self.view(source), self.view(target)
        flow = motion.search(first, second, self.effort.shrink, self.effort.coarse)
        flow = self.improved(source, target, flow, self.effort.steps - 1)
        candidates = [motion.median_predictor(flow)]
        return matching.choose(first, second, flow, candidates, _PREDICTOR_BIAS)
