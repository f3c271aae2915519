"""Where the samples of a plane lie, and moving a plane from one such grid to another."""

from dataclasses import dataclass, replace

from vidsr.core.frame import Array, Format, Layout

from .lanczos import resample


@dataclass(frozen=True)
class Sampling:
    """Each pair is (y, x). Places are in luma pixels of the input, whose first one lies at 0."""

    shape: tuple[int, int]
    first: tuple[float, float]
    step: tuple[float, float]

    def moved(self, down: float, across: float) -> "Sampling":
        return replace(self, first=(self.first[0] + down, self.first[1] + across))


def chroma_sampling(format: Format, size: tuple[int, int], shape: tuple[int, int]) -> Sampling:
    """Return where `format` puts chroma when an input of `size` is scaled to `shape`."""
    across, down = format.subsampling if format.layout is Layout.YUV else (1, 1)
    x, y = format.siting.value
    rows, columns = size[0] / shape[0], size[1] / shape[1]
    return Sampling(
        (-(-shape[0] // down), -(-shape[1] // across)),
        ((y * (down - 1) + 0.5) * rows - 0.5, (x * (across - 1) + 0.5) * columns - 0.5),
        (down * rows, across * columns),
    )


def regrid(plane: Array, source: Sampling, target: Sampling, onto: Array | None = None) -> Array:
    """`resample` a plane that is sampled as `source`, to `target`."""
    y, x = ((target.first[n] - source.first[n]) / source.step[n] for n in (0, 1))
    down, across = (target.step[n] / source.step[n] for n in (0, 1))
    return resample(plane, target.shape, (y, x), (down, across), onto)
