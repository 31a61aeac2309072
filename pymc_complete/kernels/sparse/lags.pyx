"""An autoregressive filter down each column of a table of series, and its transpose. Baseline only.

With h rows of its series before it, a row z[t] gives

    c[0] z[t] + sum over the lags l <= h of c[l] z[t - l] + sum over the rates a of c[a] m[a]

where m[a] is the mean of those rows, weighted exponentially at the rate a once there are over 1 / a.
"""
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from arrays cimport scratch
from simd cimport flush_subnormals, restore_subnormals


cdef inline void add_product(float* out, const float* a, const float* b, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(p):
        out[k] += a[k] * b[k]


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
    cdef Py_ssize_t n = given.shape[0], p = given.shape[1], L = len(lags), M = len(rates), t, k, m
    cdef list owner = []
    cdef float* means = <float*>scratch(owner, M * p * sizeof(float))  # Or transposed, what they owe.
    cdef const float* c
    cdef const float* x
    cdef float* y
    cdef float* own
    cdef float rate
    cdef unsigned mode
    with nogil:
        mode = flush_subnormals()
        memset(&out[0, 0], 0, n * p * sizeof(float))
        for t in range(n):
            t = n - 1 - t if transposed else t
            c, x, y = &coefficients[stages[t], 0, 0], &given[t, 0], &out[t, 0]
            add_product(y, c, x, p)
            for k in range(L):
                if lags[k] > history[t]:
                    continue
                if transposed:
                    add_product(y - lags[k] * p, c + (1 + k) * p, x, p)
                else:
                    add_product(y, c + (1 + k) * p, x - lags[k] * p, p)
            for m in range(M):
                own, rate = means + m * p, max(rates[m], 1.0 / (history[t] + 1))
                if transposed:
                    for k in range(p):
                        y[k] += rate * own[k]
                        own[k] -= rate * own[k]
                if history[t]:
                    add_product(own if transposed else y, c + (1 + L + m) * p, x if transposed else own, p)
                if not transposed:
                    for k in range(p):
                        own[k] = (1 - rate) * own[k] + rate * x[k]
        restore_subnormals(mode)
