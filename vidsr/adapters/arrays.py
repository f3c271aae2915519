"""numpy pictures to the engine's frames, and back."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from vidsr.core.errors import InputError
from vidsr.core.frame import Array, Format, Frame, Layout

_BITS = {np.dtype(np.uint8): 8, np.dtype(np.uint16): 16}


class Arrays:
    """Converts a stream of arrays that all look like `first`."""

    def __init__(self, first: Array, rate: Fraction, sample_aspect: Fraction, bgr: bool) -> None:
        channels = first.shape[2] if first.ndim == 3 else 1
        if first.ndim not in (2, 3) or channels not in (1, 3, 4) or not first.size:
            raise InputError(
                "a frame must have the shape (rows, columns) or (rows, columns, 1, 3 or 4), "
                f"not {first.shape}"
            )
        if first.dtype not in _BITS:
            raise InputError(f"a frame must hold uint8 or uint16, not {first.dtype}")
        self._shape, self._dtype = first.shape, first.dtype
        # Swapping red and blue undoes itself, so one order serves both directions.
        self._order = [2, 1, 0, 3][:channels] if bgr and channels > 1 else list(range(channels))
        self._count = 0
        self.align = (1, 1)
        self.format = Format(
            width=first.shape[1],
            height=first.shape[0],
            layout=Layout.GREY if channels == 1 else Layout.RGB,
            subsampling=(1, 1),
            bits=_BITS[first.dtype],
            alpha=channels == 4,
            full_range=True,
            sample_aspect=sample_aspect,
            rate=rate,
        )

    def read(self, picture: object) -> Frame:
        if not isinstance(picture, np.ndarray):
            raise InputError(f"frame {self._count} is a {type(picture).__name__}, not an array")
        if (picture.shape, picture.dtype) != (self._shape, self._dtype):
            raise InputError(
                f"frame {self._count} is {picture.dtype} {picture.shape}, "
                f"but the first was {self._dtype} {self._shape}"
            )
        # Copies: callers refill their buffers while the window still needs the picture.
        planes = tuple(np.atleast_3d(picture)[..., channel].copy() for channel in self._order)
        duration = 1 / self.format.rate
        self._count += 1
        return Frame(planes, (self._count - 1) * duration, duration)

    def write(self, frame: Frame, format: Format) -> Array:
        own = replace(self.format, width=format.width, height=format.height)
        if (format.layout, format.bits, format.alpha) != (own.layout, own.bits, own.alpha):
            from vidsr.media.pictures import Unpacker, to_picture  # arrays seldom need PyAV

            frame = Unpacker(own).frame(to_picture(frame, format), frame.time, frame.duration)
        picture = np.stack([frame.planes[channel] for channel in self._order], axis=-1)
        return picture if len(self._shape) == 3 else picture[..., 0]
