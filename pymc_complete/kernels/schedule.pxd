# The block schedule. Blocks on one wrapped diagonal of the grid share no row or column, so they
# run side by side, and the result is the same on any number of threads.
from cython.parallel cimport prange
from libc.stdint cimport int64_t

from .arrays cimport Entry, Matrix, address, matrix, prefetch_row, reals
from .simd cimport flush_subnormals, real, restore_subnormals


cdef struct Move:  # What every form of SGD is given.
    Matrix left, right  # Read.
    Matrix left_out, right_out  # Moved: the same two for a pass, or zeros to collect its direction.
    const real* left_ridge  # Each row's ridge per entry, or NULL.
    const real* right_ridge
    real step


ctypedef void (*Visit)(const void* job, const Entry* entries, Py_ssize_t count) noexcept nogil


cdef inline Move move(options) except *:
    return Move(
        matrix(options.left), matrix(options.right), matrix(options.left_out), matrix(options.right_out),
        reals(options.left_ridge), reals(options.right_ridge), options.step,
    )


cdef inline void look_ahead(
    Matrix left, Matrix right, const Entry* entries, Py_ssize_t n, Py_ssize_t count, int packs
) noexcept nogil:
    """Start to fetch the rows that an entry further on will need."""
    if n + 12 < count:
        prefetch_row(left, entries[n + 12].row, packs)
        prefetch_row(right, entries[n + 12].col, packs)


cdef inline int visit_blocks(blocks, Visit visit, const void* job, int threads) except -1:
    cdef const Entry* entries = <Entry*>address(blocks.entries, sizeof(Entry))
    cdef const int64_t* offsets = <int64_t*>address(blocks.offsets, 8)
    cdef int grid = blocks.grid, diagonal, i, block
    cdef unsigned mode
    with nogil:
        for diagonal in range(grid):
            for i in prange(grid, schedule="static", num_threads=min(threads, grid)):
                block = i * grid + (i + diagonal) % grid
                mode = flush_subnormals()
                visit(job, entries + offsets[block], offsets[block + 1] - offsets[block])
                restore_subnormals(mode)
    return 0
