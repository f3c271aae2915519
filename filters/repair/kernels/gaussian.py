"""Gaussian process regression for many short series at once."""

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import kernel


@kernel
def regress(priors: Array, series: Array, noise: Array, link: Array) -> tuple[Array, Array]:
    """Return ``link · C⁻¹ y`` and ``y · C⁻¹ y + log det C``, for each prior and each series y.

    C is the prior's covariance plus the series' `noise` on its diagonal. The series are the
    columns of `series`, and are factorised side by side.
    """
    length, count = series.shape
    estimates, costs = np.zeros((len(priors), count)), np.zeros((len(priors), count))
    # C = L D Lᵀ. The last two rows become y and `link`, solved by L.
    lower, scaled = np.empty((length + 2, length, count)), np.empty((length, count))
    pivots, total = np.empty((length, count)), np.empty(count)
    for model in range(len(priors)):
        for j in range(length):
            for k in range(j):
                for n in range(count):
                    scaled[k, n] = lower[j, k, n] / pivots[k, n]
            for i in range(j, length + 2):
                known = link[j] if i > length else priors[model, min(i, length - 1), j]
                for n in range(count):
                    total[n] = series[j, n] if i == length else known
                for k in range(j):
                    for n in range(count):
                        total[n] -= lower[i, k, n] * scaled[k, n]
                for n in range(count):
                    lower[i, j, n] = total[n]
            for n in range(count):
                pivots[j, n] = lower[j, j, n] + noise[j, n]
                solved = lower[length, j, n] / pivots[j, n]
                estimates[model, n] += solved * lower[length + 1, j, n]
                costs[model, n] += solved * lower[length, j, n] + np.log(pivots[j, n])
    return estimates, costs
