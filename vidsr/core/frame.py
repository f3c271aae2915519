"""A picture, and the facts that hold for every picture of a stream."""

from __future__ import annotations

import enum
import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array: TypeAlias = NDArray[Any]
else:
    Array = Any  # numpy loads only once there are pixels

T = TypeVar("T")

UNSPECIFIED = 2  # H.273's code for an unknown matrix, primaries or transfer


class Layout(enum.Enum):
    """What the planes hold, in order. Alpha, if any, follows them."""

    GREY = "grey"
    YUV = "yuv"
    RGB = "rgb"


class Siting(enum.Enum):
    """Where a chroma sample lies among its luma samples: (x, y), from first (0) to last (1)."""

    LEFT = (0.0, 0.5)
    CENTER = (0.5, 0.5)
    TOPLEFT = (0.0, 0.0)
    TOP = (0.5, 0.0)
    BOTTOMLEFT = (0.0, 1.0)
    BOTTOM = (0.5, 1.0)


class FieldOrder(enum.Enum):
    PROGRESSIVE = "progressive"
    TFF = "tff"
    BFF = "bff"


@dataclass(frozen=True, kw_only=True)
class Format:
    """What every frame at one point of a chain looks like.

    Outside `split` and `merge`, planes are uint8, or uint16 above 8 bits. Between them they are
    Y, U and V in float32 on the 8-bit scale (0 to 255), and `layout` and `bits` say what `merge`
    will give back.
    """

    width: int
    height: int
    layout: Layout = Layout.YUV
    subsampling: tuple[int, int] = (2, 2)
    """Luma samples for each chroma sample, across and down."""
    bits: int = 8
    alpha: bool = False
    full_range: bool = False
    siting: Siting = Siting.LEFT
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    sample_aspect: Fraction = Fraction(1)
    rate: Fraction = Fraction(25)
    """Nominal frames a second. Each frame carries its own time."""
    split: bool = False
    chroma_size: tuple[int, int] | None = None
    """The picture size that chroma and alpha still have, after a stage resized luma alone."""
    magnification: tuple[float, float] = (1.0, 1.0)
    """How much luma has been enlarged so far, across and down: the width of its blur."""
    offers: frozenset[str] = frozenset()
    """Marks that earlier stages left: "cuts", "fields", and the keys of notes and props."""

    def plane_shapes(self) -> list[tuple[int, int]]:
        """Return (rows, columns) of each plane. Chroma sizes round up."""
        width, height = self.chroma_size or (self.width, self.height)
        across, down = self.subsampling if self.layout is Layout.YUV else (1, 1)
        chroma = [] if self.layout is Layout.GREY else [(-(-height // down), -(-width // across))]
        alpha = [(height, width)] if self.alpha else []
        return [(self.height, self.width), *chroma, *chroma, *alpha]

    def with_luma_size(self, width: int, height: int) -> Format:
        """Return the format after luma alone is resampled. The display shape stays."""
        across, down = Fraction(width, self.width), Fraction(height, self.height)
        others = self.chroma_size or (self.width, self.height)
        return replace(
            self,
            width=width,
            height=height,
            sample_aspect=self.sample_aspect * down / across,
            chroma_size=None if others == (width, height) else others,
            magnification=(self.magnification[0] * across, self.magnification[1] * down),
        )


class _Shared:
    """A value that is computed once, by whichever thread asks first."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.values: list[object] = []


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture. Windows share frames, so never write into the planes."""

    planes: tuple[Array, ...]
    time: Fraction = Fraction(0)
    """Seconds on the stream's clock."""
    duration: Fraction = Fraction(1, 25)
    field_order: FieldOrder = FieldOrder.PROGRESSIVE
    """What the file's flags say, which may be wrong."""
    parity: int | None = None
    """For a field: only rows with ``y % 2 == parity``, in every plane, were seen at `time`."""
    cut: bool = False
    """The frame starts a new shot."""
    context: bool = False
    """The frame serves its neighbours' windows and is left out of the output."""
    notes: Mapping[str, object] = field(default_factory=dict)
    """By-products for the next stage. `with_planes` drops them."""
    props: Mapping[str, object] = field(default_factory=dict)
    """Small facts about the picture, which every frame that is made from this one inherits."""
    _shared: dict[Hashable, _Shared] = field(default_factory=dict, init=False, repr=False)

    @property
    def luma(self) -> Array:
        return self.planes[0]

    def with_planes(self, *planes: Array) -> Frame:
        """Return a frame with this one's timing, flags and `props`, and other planes."""
        return replace(self, planes=planes, notes={})

    def with_luma(self, luma: Array) -> Frame:
        return self.with_planes(luma, *self.planes[1:])

    def with_props(self, **props: object) -> Frame:
        """Return the same picture with more `props`. None removes one."""
        merged = {key: value for key, value in {**self.props, **props}.items() if value is not None}
        return replace(self, props=merged)

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return `compute()`, evaluated once for this frame and `key`, across threads.

        The value must be the same whichever window asks, and must hold no other frame.
        """
        slot = self._shared.setdefault(key, _Shared())
        with slot.lock:
            if not slot.values:
                slot.values.append(compute())
        return cast(T, slot.values[0])
