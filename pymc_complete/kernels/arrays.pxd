# NumPy arrays as the kernels see them. Plain structs stand in for memoryviews, whose support code
# would be compiled again into each of the six builds of each kernel.
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t

from .simd cimport LANES, check_index, pack, prefetch, real


cdef struct Matrix:  # Rows of whole, aligned packs. Lanes past the rank hold zeros.
    pack* data
    Py_ssize_t n
    int packs


cdef struct Compressed:  # CSR or CSC.
    const int64_t* indptr
    const int32_t* indices
    real* values
    Py_ssize_t n


cdef struct Entry:  # COO, one record an entry.
    int32_t row
    int32_t col
    real value


cdef inline void* address(array, Py_ssize_t itemsize) except? NULL:
    """The data of a contiguous array, which the caller keeps alive; NULL for None."""
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    cdef Py_ssize_t found = view.itemsize
    PyBuffer_Release(&view)
    if found != itemsize:
        raise TypeError("an array has the wrong item size for this build")
    return data


cdef inline real* reals(array) except? NULL:
    return <real*>address(array, sizeof(real))


cdef inline Matrix matrix(array) except *:
    cdef Matrix m
    cdef int width = array.shape[1]
    m.data = <pack*>reals(array)
    m.n = len(array)
    m.packs = width // LANES
    if width % 8 or width % LANES or (m.n and <size_t>m.data % sizeof(pack)):
        raise ValueError("a factor is not padded and aligned")
    return m


cdef inline Compressed compressed(view) except *:
    cdef Compressed c
    c.indptr = <int64_t*>address(view.indptr, 8)
    c.indices = <int32_t*>address(view.indices, 4)
    c.values = reals(view.values)
    c.n = len(view.indptr) - 1
    return c


cdef inline void* scratch(list owner, Py_ssize_t size) except NULL:
    """Zeroed, aligned bytes that live as long as `owner`."""
    cdef bytearray memory = bytearray(size + 64)
    owner.append(memory)
    return <void*>((<size_t><char*>memory + 63) // 64 * 64)


cdef inline Matrix zeros(list owner, Py_ssize_t n, int packs) except *:
    cdef Matrix m
    m.data = <pack*>scratch(owner, n * packs * sizeof(pack))
    m.n = n
    m.packs = packs
    return m


cdef inline pack* row(Matrix m, Py_ssize_t i, int packs) noexcept nogil:
    check_index(i, m.n)
    return m.data + i * packs


cdef inline void prefetch_row(Matrix m, Py_ssize_t i, int packs) noexcept nogil:
    cdef size_t line
    for line in range((packs * sizeof(pack) + 63) // 64):
        prefetch(<char*>row(m, i, packs) + 64 * line)
