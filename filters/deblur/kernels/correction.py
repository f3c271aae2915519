"""Between the network's cells and the picture."""

import numpy as np

from vidsr.core.frame import Array

from ...kernels.jit import kernel

_FAINTEST = np.float32(0.02)  # levels of detail at which a correction applies in full


@kernel
def activity(detail: Array, gain: Array) -> Array:
    """Return 0 for each 2×2 cell that is flat and that fusion left alone, and 1 for the others."""
    out = np.empty((detail.shape[0] // 2, detail.shape[1] // 2), np.float32)
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = np.float32(0)
            for y in range(2 * i, 2 * i + 2):
                for x in range(2 * j, 2 * j + 2):
                    total += abs(detail[y, x]) + abs(gain[y, x])
            out[i, j] = min(max(total / _FAINTEST - np.float32(0.1), np.float32(0)), np.float32(1))
    return out


@kernel
def unfold(cells: Array, gains: Array, across: int, out: Array) -> None:
    """Lay out `cells` (rows of a cell × `across`, H, W), each times its gain, as a picture."""
    down = len(cells) // across
    for y in range(len(out)):
        gain = gains[y // down]
        for phase in range(across):
            row, values = out[y, phase:], cells[y % down * across + phase, y // down]
            for j in range(len(gain)):
                row[np.uint64(j * across)] = values[j] * gain[j]
