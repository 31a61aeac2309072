"""An autoregressive filter down each column of a table of series, and its transpose. Baseline only.

With h rows of its series before it, a row z[t] gives

    c[0] z[t] + sum over the lags l <= h of c[l] z[t - l] + sum over the rates a of c[a] m[a]

where m[a] is the mean of those rows, weighted exponentially at the rate a once there are over 1 / a.
"""
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from arrays cimport scratch
from simd cimport flush_subnormals, restore_subnormals


cdef enum:
    STRETCH = 128  # Numbers.


cdef inline void add_product(float* out, const float* a, const float* b, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(p):
        out[k] += a[k] * b[k]


cdef inline void owe(
    float* y, float* own, const float* c, const float* x, float rate, float counts, Py_ssize_t n, Py_ssize_t p
) noexcept nogil:
    """The transpose of a running mean, over n numbers. `own` starts with what it owes before, and after."""
    cdef Py_ssize_t k
    memcpy(own + n, own, p * sizeof(float))
    for k in range(n - 1, -1, -1):
        own[k] = (1 - rate) * own[k + p] + counts * c[k] * x[k]
    for k in range(n):
        y[k] += rate * own[k + p]


def apply(
    const float[:, ::1] given,  # IN (rows, p)
    const int32_t[::1] history,  # IN (rows,): h
    const uint8_t[::1] stages,  # IN (rows,): which coefficients each row has
    const int32_t[::1] lags,  # IN (L,)
    const float[::1] rates,  # IN (M,)
    const float[:, :, ::1] coefficients,  # IN (stages, 1 + L + M, p)
    bint transposed,
    float[:, ::1] out,  # OUT (rows, p)
):
    cdef Py_ssize_t n = given.shape[0], p = given.shape[1], L = len(lags), M = len(rates), t, k, m, size
    cdef Py_ssize_t most = max(1, STRETCH // p), tile = most * p, done = 0, rows, settled = 1
    cdef list owner = []
    # The running means, or transposed what they owe: for a stretch of rows, and one more.
    cdef float* means = <float*>scratch(owner, M * (tile + p) * sizeof(float))
    cdef float* tiled = <float*>scratch(owner, (1 + L + M) * tile * sizeof(float))  # Of the last stage.
    cdef int last = coefficients.shape[0] - 1, step = -1 if transposed else 1
    cdef const float* c
    cdef const float* x
    cdef float* y
    cdef float* own
    cdef float rate
    cdef unsigned mode
    for k in range(L):
        settled = max(settled, lags[k])
    for m in range(M):
        settled = max(settled, <Py_ssize_t>(1 / rates[m]) + 1)
    with nogil:
        mode = flush_subnormals()
        memset(&out[0, 0], 0, n * p * sizeof(float))
        for m in range(1 + L + M):
            for k in range(tile):
                tiled[m * tile + k] = coefficients[last, m, k % p]
        while done < n:
            # Rows that are far into their series share one filter, so a narrow table's go as one long row.
            t, rows = n - 1 - done if transposed else done, 0
            while rows < min(most, n - done):
                if history[t + step * rows] < settled or stages[t + step * rows] != last:
                    break
                rows += 1
            c, size = tiled, tile
            if not rows:
                c, size, rows = &coefficients[stages[t], 0, 0], p, 1
            t, done = t + 1 - rows if transposed else t, done + rows
            x, y = &given[t, 0], &out[t, 0]
            add_product(y, c, x, rows * p)
            for k in range(L):
                if lags[k] > history[t]:
                    continue
                if transposed:
                    add_product(y - lags[k] * p, c + (1 + k) * size, x, rows * p)
                else:
                    add_product(y, c + (1 + k) * size, x - lags[k] * p, rows * p)
            for m in range(M):
                own, rate = means + m * (tile + p), max(rates[m], 1.0 / (history[t] + 1))
                if transposed:
                    owe(y, own, c + (1 + L + m) * size, x, rate, history[t] > 0, rows * p, p)
                    continue
                for k in range(rows * p):
                    own[k + p] = (1 - rate) * own[k] + rate * x[k]
                if history[t]:
                    add_product(y, c + (1 + L + m) * size, own, rows * p)
                memcpy(own, own + rows * p, p * sizeof(float))
        restore_subnormals(mode)
