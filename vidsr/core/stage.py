"""The contract between the engine and a stage."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, ClassVar, Literal, TypeVar, dataclass_transform, get_args

from vidsr.core.frame import Format, Frame

T = TypeVar("T")

Role = Literal[
    "filter", "deinterlace", "repair", "mask", "crop", "measure", "method", "deblur", "grade"
]
"""But for "filter", which may stand anywhere, these are the phases of a chain, in their order."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Traits:
    """What a stage tells the planner, as keywords of its class. Subclasses inherit them.

    ``class Learned(Stage, role="deblur", needs=["evidence"])``. As attributes, they could collide
    with a plugin's own names.
    """

    role: Role = "filter"
    needs: Collection[str] = ()
    """The keys of `Frame.notes` that it cannot do without."""
    offers: Collection[str] = ()
    """The keys of `Frame.notes` or `Frame.props` that it leaves."""
    reads: Collection[str] = ()
    """The keys of `Frame.props` that it acts on. For "damage", `measure` is put before it."""
    deblur: str | None = None
    """For a method: the stage that follows it, unless the user names another."""
    quick: bool = False
    """For a method: it runs at several frames a second, so segments may be long."""
    fills_luma: bool = False
    """For a method: it never reads the luma rows that a field lacks."""
    restores: bool = False
    """It has `analysis.damage.OPTIONS`. The planner fills them, unless it `reads` the damage."""
    weights: Callable[[], str] | None = None
    """Returns a digest of the trained weights that it runs, for resumed jobs and clusters."""
    reframes: bool = False
    """It may move the picture, so a fair comparison applies it to both sides."""

    @property
    def phase(self) -> int:
        return get_args(Role).index(self.role)

    def __post_init__(self) -> None:
        if self.role not in get_args(Role):
            raise TypeError(f"role must be one of {', '.join(get_args(Role))}, not {self.role!r}")
        if any(isinstance(names, str) for names in (self.needs, self.offers, self.reads)):
            raise TypeError("reads, needs and offers must be lists of names")


def option(
    default: T,
    help: str,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: Sequence[str] = (),
) -> T:
    """Declare an option of a stage. Annotate it int, float, bool or str, or one of them | None."""
    facts = {"help": help, "low": low, "high": high, "choices": tuple(choices)}
    return dataclasses.field(default=default, metadata=facts)


class Window:
    """The frames around the current one: ``window[0]``, ``window[-1]``, ``window[1]`` and so on.

    It is shorter than the stage's reach at the ends of the stream and of a shot.
    """

    def __init__(self, frames: Sequence[Frame], centre: int) -> None:
        self._frames = frames
        self.offsets = range(-centre, len(frames) - centre)

    def __getitem__(self, offset: int) -> Frame:
        if offset not in self.offsets:
            raise IndexError(f"the window holds no frame at offset {offset}")
        return self._frames[offset - self.offsets.start]

    def __contains__(self, offset: int) -> bool:
        return offset in self.offsets

    def __iter__(self) -> Iterator[Frame]:
        return iter(self._frames)

    def __len__(self) -> int:
        return len(self._frames)


@dataclass_transform(kw_only_default=True, eq_default=False)
class Stage:
    """One step of a chain. A subclass is a dataclass whose fields are its options.

    The engine calls `configure` once, then `process` from several threads, in any order. So
    `process` must be a pure function of its window.
    """

    split: ClassVar[bool | None] = True
    """Whether the stage takes float Y, U and V (True), stored samples (False), or either (None)."""
    luma_only: ClassVar[bool] = False
    """The stage ignores chroma and alpha, so they need not have luma's size yet."""
    takes_fields: ClassVar[bool] = False
    """The stage needs no values in the rows that a field lacks."""
    crosses_cuts: ClassVar[bool] = False
    __traits__ = Traits()

    def __init_subclass__(cls, **traits: Any) -> None:
        cls.__traits__ = dataclasses.replace(cls.__traits__, **traits)
        dataclasses.dataclass(cls, kw_only=True, eq=False)

    @property
    def reach(self) -> int:
        """Frames needed on each side of the current one. It may depend on `configure`."""
        return 0

    @property
    def stride(self) -> float:
        """The most input frames that pass for each output frame, over any run of frames."""
        return 1.0

    def configure(self, format: Format) -> Format:
        """Return the output's format, or raise `SettingsError` if `format` does not suit."""
        return format

    def process(self, window: Window) -> Frame | Sequence[Frame]:
        """Return what becomes of ``window[0]``: one frame, several, or none."""
        raise NotImplementedError(f"{type(self).__name__} defines no process()")
