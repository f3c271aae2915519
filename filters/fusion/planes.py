"""The planes that the luma networks read. Fusion, inference and training all follow this table."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vidsr.core.frame import Array


class Plane(NamedTuple):
    name: str
    step: float
    """The levels that one 8-bit code is worth. Few values lie beyond 127 steps."""
    signed: bool
    """It changes sign with the picture."""


@dataclass(frozen=True)
class Planes:
    """The planes of one kind of network, in the order of its inputs."""

    field: bool
    full: bool
    """Fusion also gives its relaxed estimate and its mismatches."""
    general: bool
    """They are for the networks that are told the damage, and not for those of sharp video."""

    @functools.cached_property
    def kriged(self) -> list[Plane]:
        """The first planes, in the order in which `kernels.fusion` gives them."""
        between = 0.7 if self.field else 0.35  # the phases between rows are less certain
        planes = [
            Plane("detail", 0.8, True),  # the current view without its local mean
            # For each phase: the fused value, less the current view's interpolation.
            Plane("gain", 0.2, True),
            Plane("gain right", 0.3, True),
            Plane("gain below", between, True),
            Plane("gain diagonal", between, True),
            # The deviation of the fused value.
            Plane("deviation right", 0.25, False),
            Plane("deviation below", 0.35, False),
            Plane("deviation diagonal", 0.4, False),
        ]
        if self.full:
            planes += [
                # What trusting the neighbours much more would add.
                Plane("relaxed", 0.2, True),
                Plane("relaxed right", 0.25, True),
                Plane("relaxed below", 0.7 * between, True),
                Plane("relaxed diagonal", 0.7 * between, True),
                Plane("deviation", 0.16, False),
                Plane("noise", 0.16, False),
                Plane("best mismatch", 0.3, False),
                Plane("spread", 0.2, False),
            ]
        return planes

    @functools.cached_property
    def all(self) -> list[Plane]:
        planes = [
            *self.kriged,
            Plane("faint", 0.1, True),  # the fused picture without its wide mean, clipped
            Plane("quantiser", 0.5, False),  # raised along the edges of blocks
        ]
        if self.field:
            planes.append(Plane("filled", 0.8, True))  # the missing rows by `fill`, less the fused
        if self.field and self.full:
            planes.append(Plane("woven", 1.0, True))  # the same, by weaving
        if not self.full:
            planes.append(Plane("noise", 0.16, False))
        if self.general:
            planes += [
                # Two pictures that are made along the motion, less the fused one.
                Plane("mean", 0.2, True),  # a generous mean, of far views too
                Plane("median", 0.6, True),  # of the nearest five views, which lacks dirt
                Plane("wide", 0.6, True),  # as "faint", but not clipped
            ]
        return planes

    def index(self, name: str) -> int:
        return [plane.name for plane in self.all].index(name)

    @functools.cached_property
    def steps(self) -> Array:
        return np.array([plane.step for plane in self.all])

    @property
    def signed(self) -> list[int]:
        return [index for index, plane in enumerate(self.all) if plane.signed]


planes_for = functools.cache(Planes)
