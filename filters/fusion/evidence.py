"""What `fuse` leaves on a frame for the deblur behind it."""

from dataclasses import dataclass

from vidsr.core.frame import Array

from ..kernels.view import View

NOTE = "evidence"


@dataclass(frozen=True)
class Evidence:
    planes: Array
    """At the view's size, rounded up to whole tiles. `kernels.fusion` names them."""
    view: View
    """The current frame or field."""
    size: tuple[int, int]
    """Rows and columns of the whole input frame."""
    noise: float
    preset: str
    woven: Array | None = None
    """Tiles of a field that are already exact, because nothing changed there."""
    second: "Evidence | None" = None
    """That of a second fusion, where the picture is the mean of two."""

    @property
    def upright(self) -> Array:
        """The planes at the view's size. A bottom field's are mirrored, to make it a top field."""
        planes = self.planes[:, : self.view.shape[0], : self.view.shape[1]]
        return planes[:, ::-1] if self.view.parity else planes
