"""Filling what dirt hides on film.

A mark stands out from the median of four aligned pictures by far more than those differ among
themselves. It is kept if the neighbours show it displaced, or if it is one of many parallel
streaks, like rain. The rest are filled from that median. Where specks are few, only distinct marks
are filled.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.alignment import lit_like, moved, scene_flow, shrunk
from vidsr.analysis.dirt import DISTINCT, Dirt, find_dirt, middle
from vidsr.core.frame import Array, Frame
from vidsr.core.stage import Window, option

from .base import SMALLEST, Repair
from .pictures import distinct_pictures, own_rows

_SEARCH = 6  # frames on each side, which hold two other pictures even if each is shown three times
_STRETCH = 2  # frames on each side whose specks are counted
_DIRTY = 0.8  # specks in a frame
_NEIGHBOURS = 4
_WIDEST = 1024  # pixels. Wider scans are searched at a smaller size
_RIM = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))  # a mark's soft edge, and its ringing


class _Found(NamedTuple):
    dirt: Dirt
    colours: list[Array]
    """What the neighbours show, like `dirt.clean`."""


class Dust(Repair):
    """Fill specks, hairs and blotches on film from the neighbouring frames.

    What moves on in the next frame, like a ball or a bird, or stays, like a subtitle, is kept.
    """

    threshold: float = option(5.0, "levels by which a mark must stand out", low=1, high=255)

    @property
    def reach(self) -> int:
        return _SEARCH + _STRETCH

    def process(self, window: Window) -> Frame:
        frame = window[0]
        # The frame's own first, while other threads search theirs.
        near = sorted((n for n in window.offsets if abs(n) <= _STRETCH), key=abs)
        found = [self._found(window, offset) for offset in near]
        specks = sum(each.dirt.specks for each in found if each)
        is_dirty = specks >= _DIRTY * len(found)
        planes = frame.planes
        if found[0]:
            # On clean film, a faint mark is likelier to be a part of the scene.
            marked = found[0].dirt.mask >= (1 if is_dirty else DISTINCT)
            if marked.any():
                planes = _filled(frame, marked, [found[0].dirt.clean, *found[0].colours])
        return frame.with_planes(*planes).with_props(dirt=True if is_dirty else None)

    def _found(self, window: Window, offset: int) -> _Found | None:
        near = [n for n in window.offsets if abs(n - offset) <= _SEARCH]
        own = Window([window[n] for n in near], near.index(offset))
        return window[offset].shared(("dirt", self.threshold), lambda: self._search(own))

    def _search(self, window: Window) -> _Found | None:
        pictures, parity = distinct_pictures(window, _NEIGHBOURS), window[0].parity
        nearest = sorted(pictures.keys() - {0}, key=abs)[:_NEIGHBOURS]
        own = _searched(window[0], parity)
        if len(nearest) < 2 or min(own.shape) < SMALLEST:
            return None
        aligned, flows = {}, {}
        for n in nearest:
            other = _searched(pictures[n], parity)
            flows[n] = scene_flow(own, other)
            aligned[n] = lit_like(own, moved(other, flows[n], own.shape))
        dirt = find_dirt(own, aligned, self.threshold)

        def colour(plane: int) -> Array:
            rows = {n: own_rows(pictures[n].planes[plane], parity) for n in nearest}
            return middle([moved(rows[n], flows[n], own.shape) for n in nearest])

        planes = range(1, min(len(window[0].planes), 3)) if dirt.mask.any() else ()
        return _Found(dirt, [colour(plane) for plane in planes])


def _searched(frame: Frame, parity: int | None) -> Array:
    lines = np.ascontiguousarray(own_rows(frame.luma, parity))
    step = -(-lines.shape[1] // _WIDEST)
    return lines if step == 1 else shrunk(lines, (lines.shape[1] // step, -(-len(lines) // step)))


def _filled(frame: Frame, marked: Array, clean: list[Array]) -> tuple[Array, ...]:
    cover = cv2.blur(cv2.dilate(marked.view(np.uint8), _RIM).astype(np.float32), (3, 3))
    planes = [plane.copy() for plane in frame.planes[: len(clean)]]
    for plane, fill in zip(planes, clean, strict=True):
        lines = own_rows(plane, frame.parity)
        size = lines.shape[1], len(lines)
        lines += cv2.resize(cover, size) * (cv2.resize(fill, size) - lines)
    return *planes, *frame.planes[len(planes) :]
