"""Motion from the current frame or field to each of its neighbours."""

import cv2
import numpy as np

from vidsr.core.frame import Array

from ..motion import flow as motion
from ..motion import matching
from ..motion.neighbours import Neighbours
from ..motion.view import View
from .kernels.fusion import NO_PARTNERS
from .kernels.grain import spatial_noise

_REST_BIAS = 0.9  # standing still wins if its mismatch is under this many times the vector's
# That quantile of the tiles' mismatch, for white noise of variance 1.
_QUIET_QUANTILE, _QUIET_MISMATCH = 0.3, 0.25


def align(neighbours: Neighbours, views: dict[int, View], near: int) -> dict[int, Array]:
    """Return the motion to each of `views` but the current one, nearest first.

    That to the views beyond `near` is found with less care.
    """
    current = views[0]
    flows: dict[int, Array] = {}
    for offset in sorted(views, key=abs)[1:]:
        nearer = max((n for n in views if 0 <= n / offset < 1), key=abs)
        flow = neighbours.flow(nearer, offset)
        if nearer:
            flow = neighbours.improved(0, offset, motion.follow(flows[nearer], flow), steps=1)
        if abs(offset) <= near and not neighbours.effort.coarse:
            flow = matching.choose_rest(current, views[offset], flow, _REST_BIAS)
        flows[offset] = flow
    if current.parity is not None:
        _steady_opposite_fields(views, flows)
    return flows


def _steady_opposite_fields(views: dict[int, View], flows: dict[int, Array]) -> None:
    """Aliasing misleads the match between opposite fields: trust the fields on both sides more."""
    if -2 in flows and 2 in flows:
        acceleration = flows[-2] + flows[2]
    else:
        acceleration = matching.at_rest(views[0], views[0])
    for offset in flows:
        if offset % 2 and offset - 1 in views and offset + 1 in views:
            midway = matching.at_rest(views[0], views[offset])
            for beside in (offset - 1, offset + 1):
                if beside:
                    midway = cv2.scaleAdd(flows[beside], 0.5, midway)
            flows[offset] = motion.pull(flows[offset], midway, acceleration)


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


def unexplained_noise(views: dict[int, View], flows: dict[int, Array]) -> float:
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
