"""Motion from the current frame or field to each of its neighbours."""

from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.core.frame import Array, Frame
from vidsr.core.stage import Window

from ..motion import flow as motion
from ..motion import matching, refinement
from ..motion.view import View, make_view
from .kernels.fusion import NO_PARTNERS
from .kernels.grain import spatial_noise

# A candidate replaces a vector if its mismatch is under this many times the vector's.
_REST_BIAS, _BORROW_BIAS, _PREVAILING_BIAS = 0.9, 0.8, 2.0
# That quantile of the tiles' mismatch, for white noise of variance 1.
_QUIET_QUANTILE, _QUIET_MISMATCH = 0.3, 0.25


@dataclass(frozen=True)
class Effort:
    shrink: int
    """How many times smaller the pictures of the rough search are."""
    steps: int
    """Refinements of the motion between adjacent frames, which windows share."""
    borrow: int = 0
    """Tiles also try the motion of those this far away, which sharpens the edges of objects."""
    reverses: bool = False
    """The motion backwards starts from that forwards, and is not searched for."""
    brief: bool = False
    """The search is coarser, reversed motion is not refined, and standing still is not tried."""


def _view(frame: Frame, parity: int | None) -> View:
    return frame.shared(("view", parity), lambda: make_view(frame.luma, parity))


def views_of(window: Window, radius: int) -> dict[int, View]:
    """Return the unbroken run of frames, or of alternating fields, around the current one."""
    parity = window[0].parity
    views = {0: _view(window[0], parity)}
    for direction in (-1, 1):
        offset = direction
        while offset in window and abs(offset) <= radius:
            wanted = None if parity is None else (parity + offset) % 2
            if window[offset].parity not in (wanted, None):  # a whole frame has either field
                break
            views[offset] = _view(window[offset], wanted)
            offset += direction
    return views


def _improve(source: View, target: View, flow: Array, steps: int, borrow: int) -> Array:
    if borrow:
        flow = matching.choose(source, target, flow, motion.borrowed(flow, borrow), _BORROW_BIAS)
    for _ in range(steps):
        flow = refinement.refine(source, target, flow)
    return flow


def _adjacent(
    window: Window, views: dict[int, View], offset: int, direction: int, effort: Effort
) -> Array:
    """Return the motion from the view at `offset` to the next one in `direction`."""
    source, target = views[offset], views[offset + direction]

    def compute() -> Array:
        if direction < 0 and effort.reverses:
            flow = motion.reverse(_adjacent(window, views, offset - 1, 1, effort))
            return flow if effort.brief else refinement.refine(source, target, flow)
        flow = motion.search(source, target, effort.shrink, effort.brief)
        flow = _improve(source, target, flow, effort.steps - 1, effort.borrow)
        flow = matching.choose(source, target, flow, [motion.prevailing(flow)], _PREVAILING_BIAS)
        return refinement.refine(source, target, flow)

    return window[offset].shared(("flow", direction, source.parity, effort), compute)


def align(window: Window, views: dict[int, View], effort: Effort) -> dict[int, Array]:
    """Return the motion to each view but the current one, nearest first."""
    current = views[0]
    flows: dict[int, Array] = {}
    for offset in sorted(views, key=abs)[1:]:
        direction, view = (1 if offset > 0 else -1), views[offset]
        nearer = offset - direction
        flow = _adjacent(window, views, nearer, direction, effort)
        if nearer:
            flow = motion.follow(flows[nearer], flow)
            flow = _improve(current, view, flow, 1, effort.borrow)
        if not effort.brief:
            flow = matching.choose_rest(current, view, flow, _REST_BIAS)
        flows[offset] = flow
    if current.parity is not None:
        _steady_opposite_fields(views, flows)
    return flows


def _steady_opposite_fields(views: dict[int, View], flows: dict[int, Array]) -> None:
    """Aliasing misleads the match between opposite fields: trust the fields on both sides more."""
    swerve = flows[-2] + flows[2] if -2 in flows and 2 in flows else None
    for offset in flows:
        if offset % 2 and offset - 1 in views and offset + 1 in views:
            midway = matching.at_rest(views[0], views[offset])
            for beside in (offset - 1, offset + 1):
                if beside:
                    midway = cv2.scaleAdd(flows[beside], 0.5, midway)
            flows[offset] = motion.pull(
                flows[offset], midway, np.zeros_like(midway) if swerve is None else swerve
            )


def field_partners(offsets: list[int]) -> list[tuple[int, int]]:
    """For each opposite field, return where in `offsets` its like and unlike neighbours are."""
    partners = []
    for offset in offsets:
        out = 1 if offset > 0 else -1
        like = [n for n in (offset - 2 * out, offset + 2 * out) if n in offsets]
        unlike = [n for n in (offset + out, offset - out, -2 * out) if n in offsets]
        found = offset % 2 and like and unlike
        partners.append(
            (offsets.index(like[0]), offsets.index(unlike[0])) if found else NO_PARTNERS
        )
    return partners


def measure_noise(views: dict[int, View], flows: dict[int, Array]) -> float:
    """Return the noise's deviation. Fine texture looks like noise, but follows the motion."""
    current = views[0]
    step = 1 if current.parity is None else 2
    quiet = [
        matching.quiet_level(
            matching.sparse_mismatch(current.guide, views[n].guide, flows[n]), _QUIET_QUANTILE
        )
        for n in (-step, step)
        if n in views
    ]
    # Streaks look like texture in one picture, so they count only where motion can tell.
    spatial = spatial_noise(current, streaks=bool(quiet))
    return min(spatial, float(np.sqrt(max(quiet) / _QUIET_MISMATCH))) if quiet else spatial
