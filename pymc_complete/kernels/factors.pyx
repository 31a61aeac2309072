"""Whole-factor products. They use our threads, not BLAS's, and add up in an order that is fixed."""
from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t

from .algebra cimport add_gram, assign, clear
from .arrays cimport Matrix, matrix, row, zeros
from .simd cimport LANES, flush_subnormals, pack, real, restore_subnormals, splat, unrolled


cdef inline int gram_of_rows(
    int packs, double* result, Matrix F, Py_ssize_t start, Py_ssize_t stop, pack* work, int rank
) noexcept nogil:
    cdef unsigned mode = flush_subnormals()
    cdef int32_t[128] index
    cdef int width = LANES * packs, count, n
    while start < stop:
        count = min(128, stop - start)
        for n in range(count):
            index[n] = start + n
        clear(work, width * packs)
        add_gram(work, F, index, count, True, rank, packs)
        for n in range(rank * width):
            result[n] += (<real*>work)[n]
        start += count
    restore_subnormals(mode)
    return 0


def gram(
    const real[:, ::1] factor,  # IN (n, width)
    int rank,
    double[:, :, ::1] parts,  # INOUT (runs, width, width)
    int threads,
):
    """Add the upper triangle of F'F to `parts`: float64 matrices, one for each run of rows."""
    cdef Matrix F = matrix(factor)
    cdef double* results = &parts[0, 0, 0]
    cdef Py_ssize_t width = LANES * F.packs, count = len(parts), part
    cdef list owner = []
    cdef Matrix work = zeros(owner, threads * width, F.packs)
    for part in prange(count, nogil=True, schedule="static", num_threads=threads):
        unrolled(
            gram_of_rows, F.packs, results + part * width * width, F, F.n * part // count,
            F.n * (part + 1) // count, row(work, threadid() * width, F.packs), rank,
        )


cdef inline int transform_rows(
    int packs, Matrix F, Py_ssize_t start, Py_ssize_t stop, const pack* A, pack* old, int rank
) noexcept nogil:
    """Eight rows at a time, so that each pack of A is loaded once for all of them."""
    cdef unsigned mode = flush_subnormals()
    cdef pack[8] tile
    cdef int count, n, i, k
    while start < stop:
        count = min(8, stop - start)
        assign(old, 1, row(F, start, packs), count * packs)
        for k in range(packs):
            for n in range(8):
                tile[n] = splat(0)
            for i in range(rank):
                for n in range(8):
                    tile[n] = tile[n] + (<real*>(old + n * packs))[i] * A[i * packs + k]
            for n in range(8):
                if n < count:
                    row(F, start + n, packs)[k] = tile[n]
        start += count
    restore_subnormals(mode)
    return 0


def transform(
    real[:, ::1] factor,  # INOUT (n, width)
    const real[:, ::1] by,  # IN (rank, width)
    int rank,
    int threads,
):
    """F = F A, in place."""
    cdef Matrix F = matrix(factor), A = matrix(by)
    cdef list owner = []
    cdef Matrix work = zeros(owner, threads * 32, F.packs)
    cdef Py_ssize_t part
    for part in prange(threads, nogil=True, schedule="static", num_threads=threads):
        unrolled(
            transform_rows, F.packs, F, F.n * part // threads, F.n * (part + 1) // threads, A.data,
            row(work, part * 32, F.packs), rank,
        )
