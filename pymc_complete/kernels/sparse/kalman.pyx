"""A Kalman filter and smoother for a sum of decaying states. Compiled for the baseline only.

Before step t, state k is multiplied by a[t, k], and gains the variance (1 - a^2) s[k]. So a = 0 starts a new
series. Their sum is seen with noise. The way back is the disturbance smoother, with its r and N.
"""
from libc.math cimport log

from arrays cimport scratch

cdef enum:
    K = 6

STATES = K


def smooth(
    const double[:, ::1] decays,  # IN (steps, K)
    const double[::1] strengths,  # IN (K,): the states' variances s
    const double[::1] values,  # IN (steps,)
    const double[::1] precisions,  # IN (steps,): 0 where nothing is seen
    double[::1] means,  # OUT (steps,): of the sum, given all the values
    double[::1] variances,  # OUT (steps,)
    double[:, ::1] scores,  # OUT (2, K + 1)
):
    """Return the log-likelihood, but for terms of the precisions alone.

    Its slope along s[k] is half of scores[0, k] - scores[1, k]. The last place is for the noise's logarithm.
    """
    cdef Py_ssize_t n = decays.shape[0], t
    if not (
        decays.shape[1] == len(strengths) == scores.shape[1] - 1 == K
        and n == len(values) == len(precisions) == len(means) == len(variances)
        and scores.shape[0] == 2
    ):
        raise ValueError("the arrays of the filter do not match")
    cdef list owner = []
    cdef double* with_sum = <double*>scratch(owner, 8 * K * n)  # Each state's covariance with the sum.
    cdef double* M
    cdef const double* a
    cdef double[K] m, r, pulled, seen, expected
    cdef double[K][K] P, N
    cdef double mean, variance, weight, error, u, D, along, across, fresh
    cdef double total = 0, noise_seen = 0, noise_expected = 0
    cdef int i, j
    with nogil:
        for i in range(K):
            m[i] = r[i] = seen[i] = expected[i] = 0
            for j in range(K):
                P[i][j] = N[i][j] = 0
        for t in range(n):
            a, M, mean, variance = &decays[t, 0], with_sum + K * t, 0, 0
            for i in range(K):
                m[i] *= a[i]
                M[i] = (1 - a[i] * a[i]) * strengths[i]
                for j in range(K):
                    P[i][j] *= a[i] * a[j]
                fresh = M[i]
                for j in range(K):
                    M[i] += P[i][j]
                P[i][i] += fresh
                mean += m[i]
                variance += M[i]
            means[t], variances[t] = mean, variance
            weight, error = precisions[t] / (1 + precisions[t] * variance), values[t] - mean
            total -= (log(1 + precisions[t] * variance) + weight * error * error) / 2
            for i in range(K):
                m[i] += M[i] * weight * error
                for j in range(K):
                    P[i][j] -= M[i] * M[j] * weight
        for t in range(n - 1, -1, -1):
            a, M, variance, along, across = &decays[t, 0], with_sum + K * t, variances[t], 0, 0
            weight = precisions[t] / (1 + precisions[t] * variance)
            for i in range(K):
                pulled[i] = 0
                for j in range(K):
                    pulled[i] += N[i][j] * M[j]
                along += M[i] * r[i]
                across += M[i] * pulled[i]
            u, D = weight * (values[t] - means[t] - along), weight * (1 + weight * across)
            means[t] += along + variance * u
            variances[t] = (variance - across * (1 - weight * variance)) * (1 - weight * variance)
            if precisions[t] > 0:
                noise_seen += u * u / precisions[t]
                noise_expected += D / precisions[t]
            for i in range(K):
                r[i] += u
                for j in range(K):
                    N[i][j] += D - weight * (pulled[i] + pulled[j])
                fresh = 1 - a[i] * a[i]
                seen[i] += fresh * r[i] * r[i]
                expected[i] += fresh * N[i][i]
                r[i] *= a[i]
                for j in range(K):
                    N[i][j] *= a[i] * a[j]
        for i in range(K):
            scores[0, i], scores[1, i] = seen[i], expected[i]
        scores[0, K], scores[1, K] = noise_seen, noise_expected
    return total
