"""A Gaussian belief conditioned on a driver's positions along the road, in compiled code.

The positions are linear in the parameters, with the Jacobian H, and their errors have the
covariance R. For the prior covariance P, and the positions' misfit e at the prior mean:

    L L^T = H P H^T + R,   W = L^-1 H P,   mean += W^T L^-1 e,   P -= W^T W

It is the posterior of `update.condition` at the track's start, without the evidence.
"""

from math import sqrt

import numpy as np

from v2x_sim.compiling import compiled
from v2x_sim.model.arrays import Array


@compiled
def posterior(
    mean: Array, covariance: Array, jacobian: Array, misfit: Array, errors: Array
) -> tuple[Array, Array]:
    """Return the posterior's mean and covariance. A parameter with no variance keeps its value.

    Args:
        mean: The prior's, shape (P,).
        covariance: The prior's, shape (P, P).
        jacobian: H, shape (n, P).
        misfit: e, in m, shape (n,).
        errors: R, in m^2, shape (n, n).
    """
    count, size = jacobian.shape
    gain = np.zeros((count, size))  # H P, and then W
    for k in range(count):
        for i in range(size):
            if jacobian[k, i] != 0.0:
                for j in range(size):
                    gain[k, j] += jacobian[k, i] * covariance[i, j]

    factor = np.zeros((count, count))
    for k in range(count):
        for other in range(k + 1):
            entry = errors[k, other]
            for i in range(size):
                entry += gain[k, i] * jacobian[other, i]
            for earlier in range(other):
                entry -= factor[k, earlier] * factor[other, earlier]
            factor[k, other] = sqrt(entry) if other == k else entry / factor[other, other]

    whitened = misfit.copy()
    new_mean = mean.copy()
    new_covariance = covariance.copy()
    for k in range(count):
        for earlier in range(k):
            whitened[k] -= factor[k, earlier] * whitened[earlier]
            for i in range(size):
                gain[k, i] -= factor[k, earlier] * gain[earlier, i]
        whitened[k] /= factor[k, k]
        for i in range(size):
            gain[k, i] /= factor[k, k]
        for i in range(size):
            new_mean[i] += gain[k, i] * whitened[k]
            for j in range(size):
                new_covariance[i, j] -= gain[k, i] * gain[k, j]
    return new_mean, new_covariance
