"""The cut of the entries into blocks."""
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from .arrays cimport Entry, address
from .deck cimport Deck, deal, mixed, open_deck


cdef void shuffle(Entry* entries, Py_ssize_t count, uint64_t seed) noexcept nogil:
    cdef Deck deck
    open_deck(&deck, entries, count, True, seed)
    deal(&deck, count)


cdef struct Source:  # CSR, with values of either precision, stored as (value - offset) * scale.
    const int64_t* indptr
    const int32_t* indices
    const void* values
    bint single
    double offset, scale


cdef void cut_band(
    Source X, int32_t top, int32_t bottom, const uint8_t* group, int grid, Entry* out, int64_t* offsets
) noexcept nogil:
    """Sort rows `top` to `bottom` by their columns' groups, and write where each group ends."""
    cdef int64_t[256] cursor
    cdef int64_t n, start = X.indptr[top]
    cdef double value
    cdef int32_t i
    cdef int g
    for g in range(grid):
        cursor[g] = 0
    for n in range(start, X.indptr[bottom]):
        cursor[group[X.indices[n]]] += 1
    for g in range(grid):
        start += cursor[g]
        offsets[g] = start
        cursor[g] = start - cursor[g]
    for i in range(top, bottom):
        for n in range(X.indptr[i], X.indptr[i + 1]):
            g = group[X.indices[n]]
            value = (<const float*>X.values)[n] if X.single else (<const double*>X.values)[n]
            out[cursor[g]] = Entry(i, X.indices[n], (value - X.offset) * X.scale)
            cursor[g] += 1


def cut(
    view, double offset, double scale, bands, groups, blocks, Py_ssize_t window, uint64_t seed, int threads
):
    """Fill `blocks` from CSR. Within a block, each run of `window` entries is shuffled."""
    cdef Py_ssize_t itemsize = view.values.itemsize
    cdef Source X = Source(
        <int64_t*>address(view.indptr, 8), <int32_t*>address(view.indices, 4),
        address(view.values, itemsize), itemsize == 4, offset, scale,
    )
    cdef const int32_t* band = <int32_t*>address(bands, 4)
    cdef const uint8_t* group = <uint8_t*>address(groups, 1)
    cdef Entry* entries = <Entry*>address(blocks.entries, sizeof(Entry))
    cdef int64_t* offsets = <int64_t*>address(blocks.offsets, 8)
    cdef int grid = blocks.grid, i
    cdef int64_t start
    for i in prange(grid, nogil=True, schedule="static", num_threads=threads):
        cut_band(X, band[i], band[i + 1], group, grid, entries, offsets + i * grid + 1)
    for i in prange(grid * grid, nogil=True, schedule="static", num_threads=threads):
        start = offsets[i]
        while start < offsets[i + 1]:
            shuffle(entries + start, min(window, offsets[i + 1] - start), mixed(seed, start))
            start = start + window
