"""Making up a field that a capture lost."""

import numpy as np

from vidsr.analysis.alignment import moved, scene_flow
from vidsr.analysis.lost_fields import detail_of, is_lost
from vidsr.core.frame import Array, Frame

from .neighbours import Neighbours
from .pictures import own_rows


def concealed(frame: Frame, run: Neighbours) -> Frame | None:
    """Return the picture halfway between the neighbours, if `frame` is flat, torn or noise."""
    # Fields two apart have the same rows, and lie beyond a whole frame that was lost.
    step = 1 if frame.parity is None else 2
    if -step not in run.offsets or step not in run.offsets:
        return None
    if not is_lost(*(_detail(run, offset) for offset in (-step, 0, step))):
        return None
    before, after = run.packed(-step), run.packed(step)
    half = (scene_flow(before, after) - scene_flow(after, before)) / 4
    planes = [plane.copy() for plane in frame.planes]
    for n, plane in enumerate(planes):
        earlier, later = (own_rows(run.window[at].planes[n], frame.parity) for at in (-step, step))
        both = moved(earlier, -half, before.shape) + moved(later, half, before.shape)
        own_rows(plane, frame.parity)[:] = both / np.float32(2)
    return frame.with_planes(*planes)


def _detail(run: Neighbours, offset: int) -> Array:
    key = "detail", run.parity(offset)
    return run.window[offset].shared(key, lambda: detail_of(run.lines(offset)))
