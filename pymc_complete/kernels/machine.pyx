"""What this processor and this build can do. Compiled for the baseline only."""

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #define HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define HAS(feature) 0
    #endif
    #define HAS_AVX2 (HAS("avx2") && HAS("fma"))
    #define HAS_AVX512 (HAS_AVX2 && HAS("avx512f") && HAS("avx512vl") && HAS("avx512dq"))
    #ifdef _OPENMP
    #include <omp.h>
    #else
    #define omp_get_max_threads() 0
    #endif
    """
    bint HAS_AVX2
    bint HAS_AVX512
    int omp_get_max_threads()


def instruction_sets():
    """The instruction sets that this processor runs, narrowest first."""
    return ["baseline", "avx2", "avx512"][:3 if HAS_AVX512 else 2 if HAS_AVX2 else 1]


def openmp_threads():
    """How many threads OpenMP would use; 0 in a build without it."""
    return omp_get_max_threads()
