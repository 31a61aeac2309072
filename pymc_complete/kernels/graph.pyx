"""Which rows and columns the known entries tie together. Compiled for the baseline only."""
from libc.stdint cimport int32_t, int64_t

from .arrays cimport address, scratch


def count_columns(indices, counts):
    """Add each column's number of entries to `counts`."""
    cdef const int32_t* index = <int32_t*>address(indices, 4)
    cdef int64_t* count = <int64_t*>address(counts, 8)
    cdef Py_ssize_t size = len(indices), n
    with nogil:
        for n in range(size):
            count[index[n]] += 1


cdef inline int32_t root(int32_t* parent, int32_t j) noexcept nogil:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j


def count_pieces(by_row, Py_ssize_t n_cols, Py_ssize_t n_used):
    """How many pieces share no row or column, given that `n_used` columns have entries (union-find)."""
    cdef const int64_t* indptr = <int64_t*>address(by_row.indptr, 8)
    cdef const int32_t* index = <int32_t*>address(by_row.indices, 4)
    cdef list owner = []
    cdef int32_t* parent = <int32_t*>scratch(owner, 4 * n_cols)
    cdef Py_ssize_t n_rows = len(by_row.indptr) - 1, pieces = n_used, i, n
    cdef int32_t a, b
    with nogil:
        for i in range(n_cols):
            parent[i] = i
        for i in range(n_rows):
            if pieces == 1:
                break
            for n in range(indptr[i] + 1, indptr[i + 1]):
                a, b = root(parent, index[n - 1]), root(parent, index[n])
                if a != b:
                    parent[max(a, b)] = min(a, b)
                    pieces -= 1
    return pieces
