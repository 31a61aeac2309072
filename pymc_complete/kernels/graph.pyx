"""Which rows and columns the known entries tie together. Compiled for the baseline only."""
from libc.stdint cimport int32_t, int64_t

from .arrays cimport scratch


def count_columns(
    const int32_t[::1] indices,  # IN (entries,)
    int64_t[::1] counts,  # INOUT (m,)
):
    """Add each column's number of entries to `counts`."""
    cdef Py_ssize_t size = len(indices), n
    with nogil:
        for n in range(size):
            counts[indices[n]] += 1


cdef inline int32_t root(int32_t* parent, int32_t j) noexcept nogil:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j


def count_components(
    by_row,  # IN CompressedMatrix (n, m)
    Py_ssize_t n_cols,
    Py_ssize_t n_used,
):
    """The connected components of the entries, given that `n_used` columns have entries (union-find)."""
    cdef const int64_t[::1] indptr = by_row.indptr
    cdef const int32_t[::1] index = by_row.indices
    cdef list owner = []
    cdef int32_t* parent = <int32_t*>scratch(owner, 4 * n_cols)
    cdef Py_ssize_t n_rows = len(by_row.indptr) - 1, components = n_used, i, n
    cdef int32_t a, b
    with nogil:
        for i in range(n_cols):
            parent[i] = i
        for i in range(n_rows):
            if components == 1:
                break
            for n in range(indptr[i] + 1, indptr[i + 1]):
                a, b = root(parent, index[n - 1]), root(parent, index[n])
                if a != b:
                    parent[max(a, b)] = min(a, b)
                    components -= 1
    return components
