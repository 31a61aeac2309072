"""The columns that share the most rows, and sums over such neighbours. Baseline only, and on one thread."""
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from arrays cimport scratch


cdef struct Lines:
    const int64_t* indptr
    const int32_t* indices
    const float* values


cdef Lines lines_of(matrix, bint has_values=True) except *:
    cdef const int64_t[::1] indptr = matrix.indptr
    cdef const int32_t[::1] indices = matrix.indices
    cdef const float[::1] values
    cdef Lines lines
    lines.indptr, lines.indices, lines.values = &indptr[0], &indices[0], NULL
    if has_values:
        values = matrix.values
        lines.values = &values[0]
    return lines


cdef inline int32_t grade(float positive) noexcept nogil:
    """The exponent and the first five bits after it: a step is about 2%."""
    cdef int32_t bits
    memcpy(&bits, &positive, 4)
    return bits >> 18


def nearest(
    by_row,  # IN CompressedMatrix (n, m), of which only the places count
    by_column,  # IN its transpose
    const float[::1] row_weights,  # IN (n,): r, above 0
    const float[::1] col_weights,  # IN (m,): c, above 0
    const int32_t[::1] wanted,  # IN (w,)
    const int32_t[::1] strides,  # IN (m,): one row in so many stands for them all
    const int32_t[::1] room,  # IN (m,)
    int64_t[::1] indptr,  # OUT (w + 1,)
    int32_t[::1] indices,  # OUT (the room of the wanted,)
    float[::1] values,  # OUT the same
):
    """For each wanted i, P[i, j] = c[i] c[j] times the sum of r over the rows that have both, for j not i.

    The highest grades are kept, as far as there is room.
    """
    cdef Lines rows = lines_of(by_row, False), columns = lines_of(by_column, False)
    cdef Py_ssize_t m = len(col_weights), size = 0, w, k, n, e, touched, kept
    cdef list owner = []
    cdef float* sums = <float*>scratch(owner, 4 * m)
    cdef float* found = <float*>scratch(owner, 4 * m)
    cdef int32_t* places = <int32_t*>scratch(owner, 4 * (m + 1))
    cdef int32_t* tally = <int32_t*>scratch(owner, 4 << 13)
    cdef int32_t i, j, row, low, high
    cdef float weight, floor
    indptr[0] = 0
    with nogil:
        for w in range(wanted.shape[0]):
            i, touched, n = wanted[w], 0, columns.indptr[wanted[w]]
            sums[i] = 1  # So it is never listed.
            while n < columns.indptr[i + 1]:
                row = columns.indices[n]
                weight = row_weights[row]
                for e in range(rows.indptr[row], rows.indptr[row + 1]):
                    j = places[touched] = rows.indices[e]
                    touched += sums[j] == 0
                    sums[j] += weight
                n += strides[i]
            sums[i], weight, floor = 0, col_weights[i] * strides[i], 0
            for k in range(touched):
                found[k] = weight * col_weights[places[k]] * sums[places[k]]
                sums[places[k]] = 0
            if touched > room[i]:
                low, high, kept = 1 << 13, 0, 0
                for k in range(touched):
                    j = grade(found[k])
                    tally[j] += 1
                    low, high = min(low, j), max(high, j)
                j = high
                while kept + tally[j] <= room[i]:
                    kept += tally[j]
                    j -= 1
                j = (j + 1) << 18
                memcpy(&floor, &j, 4)
                for j in range(low, high + 1):
                    tally[j] = 0
            kept = 0
            for k in range(touched):
                places[kept], weight = places[k], found[k]
                found[kept] = weight
                kept += weight >= floor
            memcpy(&indices[size], places, 4 * kept)
            memcpy(&values[size], found, 4 * kept)
            size += kept
            indptr[w + 1] = size


cdef inline void add_product(Lines given, Py_ssize_t r, Lines near, float by, float* out) noexcept nogil:
    cdef Py_ssize_t n, e
    cdef float x
    for n in range(given.indptr[r], given.indptr[r + 1]):
        x = by * given.values[n]
        for e in range(near.indptr[given.indices[n]], near.indptr[given.indices[n] + 1]):
            out[near.indices[e]] += x * near.values[e]


def finish(
    rows,  # IN CompressedMatrix (n, m): X
    neighbours,  # IN CompressedMatrix (m, m): S
    float weight,
    const float[::1] scales,  # IN (m,)
    const float[::1] floors,  # IN (m,)
    float[:, ::1] block,  # INOUT (n, m)
):
    """block = max((block + weight X S) * scales, 0) + floors."""
    cdef Lines given = lines_of(rows), near = lines_of(neighbours)
    cdef Py_ssize_t m = block.shape[1], r, j
    cdef const float* scale = &scales[0]
    cdef const float* floor = &floors[0]
    cdef float* out
    cdef float x
    with nogil:
        for r in range(block.shape[0]):
            out = &block[r, 0]
            add_product(given, r, near, weight, out)
            for j in range(m):
                out[j] = out[j] * scale[j]
            for j in range(m):
                x = out[j]
                out[j] = x if x > 0 else 0
            for j in range(m):
                out[j] += floor[j]


def sampled(
    rows,  # IN CompressedMatrix (n, m): X
    neighbours,  # IN CompressedMatrix (p, m): S
    cells,  # IN CompressedMatrix (n, m), of which only the places count
    Py_ssize_t m,
    float[::1] out,  # OUT (cells,)
):
    """X S at some cells."""
    cdef Lines given = lines_of(rows), near = lines_of(neighbours), asked = lines_of(cells, False)
    cdef Py_ssize_t n_rows = len(rows.indptr) - 1, r, n
    cdef list owner = []
    cdef float* sums = <float*>scratch(owner, 4 * m)  # Only the cells that are asked for are ever cleared.
    with nogil:
        for r in range(n_rows):
            for n in range(asked.indptr[r], asked.indptr[r + 1]):
                sums[asked.indices[n]] = 0
            add_product(given, r, near, 1, sums)
            for n in range(asked.indptr[r], asked.indptr[r + 1]):
                out[n] = sums[asked.indices[n]]
