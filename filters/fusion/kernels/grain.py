"""`estimate_noise` for a view, fast enough for every frame."""

import numpy as np

from vidsr.analysis.noise import BLOCK, noise_of_blocks
from vidsr.core.frame import Array

from ...motion.view import PAD, View
from ...simd.jit import lean_kernel
from ...simd.tiles import SIDE, filled, get, put_means


@lean_kernel
def _energies(samples: Array, out: Array) -> None:
    """For each half of each block, give the energy of fine detail, and a row below of streaks."""
    for i in range(len(out) // 2):
        for j in range(0, out.shape[1], SIDE):
            x, fine, streaks = PAD + j * SIDE, filled(0), filled(0)
            for y in range(PAD + i * BLOCK, PAD + (i + 1) * BLOCK):
                own = get(samples, y - 1, x) + get(samples, y + 1, x) - get(samples, y, x) * 2
                sides = filled(0)
                for at in range(x - 1, x + 2, 2):
                    sides += get(samples, y - 1, at) + get(samples, y + 1, at)
                    sides -= get(samples, y, at) * 2
                fine += (sides - own * 2) * (sides - own * 2)
                streaks += (sides + own * 2) * (sides + own * 2)
            put_means(out, 2 * i, j, fine)
            put_means(out, 2 * i + 1, j, streaks)


def spatial_noise(view: View, streaks: bool) -> float:
    rows, columns = (side // BLOCK for side in view.shape)
    halves = np.empty((2 * rows, 2 * (columns + columns % 2)), np.float32)
    _energies(view.samples, halves)
    # A block is four tiles, and the two filters have a gain of 6.
    blocks = (halves[:, ::2] + halves[:, 1::2])[:, :columns] / (4 * 6**2)
    return noise_of_blocks(blocks[::2], blocks[1::2] if streaks else None)
