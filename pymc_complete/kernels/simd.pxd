# The vocabulary of simd.h. Cython takes a real and a pack for doubles; the C compiler knows better.
from libc.stdint cimport int32_t


cdef extern from "simd.h" nogil:
    ctypedef double real
    ctypedef double pack
    const int LANES
    const real EPSILON

    pack splat(real x)
    pack load(const real* source)
    void store(real* target, pack p)
    pack pick(const real* values, const int32_t* index)
    pack unit(int axis, int k)
    real total(pack p)
    void prefetch(const void* address)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned mode)
    void check_index(Py_ssize_t i, Py_ssize_t n)
    int unrolled "UNROLLED" (...)
