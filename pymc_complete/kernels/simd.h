/* All that differs between builds. A `real` is float or double, and a `pack` is as many of them as
 * fill one vector register. Packs take the ordinary arithmetic operators, also with a real. */
#ifndef PYMC_COMPLETE_SIMD_H
#define PYMC_COMPLETE_SIMD_H

#include <float.h>
#include <stdio.h>
#include <stdlib.h>
#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

typedef REAL real;
#define EPSILON ((real)(sizeof(real) == 4 ? FLT_EPSILON : DBL_EPSILON))
#define LANES ((int)(sizeof(pack) / sizeof(real)))

#if defined(__GNUC__)

/* Cython's `inline` must be binding, so that UNROLLED's constants reach the inner loops. */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))
#define prefetch(address) __builtin_prefetch(address)

typedef real pack16 __attribute__((vector_size(16)));
typedef real pack32 __attribute__((vector_size(32)));
typedef real pack64 __attribute__((vector_size(64)));
#if defined(__AVX512F__)
typedef pack64 pack;
#elif defined(__AVX2__)
typedef pack32 pack;
#else
typedef pack16 pack;
#endif

#define HALVES_ADDED(half, whole) \
    (((union { __typeof__(whole) all; half part[2]; }){whole}).part[0] + \
     ((union { __typeof__(whole) all; half part[2]; }){whole}).part[1])

/* The sum of the lanes. */
static CYTHON_INLINE real total(pack p) {
#if defined(__AVX512F__)
    pack32 half = HALVES_ADDED(pack32, p);
    pack16 q = HALVES_ADDED(pack16, half);
#elif defined(__AVX2__)
    pack16 q = HALVES_ADDED(pack16, p);
#else
    pack16 q = p;
#endif
    if (sizeof(real) == 4) {
        typedef double pairs __attribute__((vector_size(16)));
        pairs both = (pairs)q;
        q += (pack16)(pairs){both[1], both[1]};
    }
    return q[0] + q[1];
}

/* The pack values[index[0]], values[index[1]], ... */
static CYTHON_INLINE pack pick(const real *values, const int *index) {
    pack p = {0};
    for (int lane = 0; lane < LANES; lane++) p[lane] = values[index[lane]];
    return p;
}

#else /* No vector extensions: a pack is one real. */

typedef real pack;
#define prefetch(address) ((void)0)
#define total(p) (p)
#define pick(values, index) ((values)[*(index)])

#endif

static CYTHON_INLINE pack splat(real x) {
    pack zero = {0};
    return x - zero;
}

/* Loads and stores at any address; `pack *` itself must be aligned. */
static CYTHON_INLINE pack load(const real *from) {
    pack p;
    memcpy(&p, from, sizeof p);
    return p;
}

static CYTHON_INLINE void store(real *to, pack p) { memcpy(to, &p, sizeof p); }

/* Pack `k` of the unit vector along `axis`. */
static CYTHON_INLINE pack unit(int axis, int k) {
    static const real one_hot[32] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1};
    unsigned lane = (unsigned)(axis - k * LANES);
    return load(one_hot + (lane < (unsigned)LANES ? 16 - lane : 0));
}

/* function(packs, ...), compiled apart for the common row lengths, where its loops then unroll. */
#define UNROLLED(function, packs, ...) \
    ((packs) == 1   ? function(1, __VA_ARGS__) \
     : (packs) == 2 ? function(2, __VA_ARGS__) \
     : (packs) == 4 ? function(4, __VA_ARGS__) \
                    : function(packs, __VA_ARGS__))

/* Subnormal numbers are very slow on x86, and a direction that shrinks away passes through them. */
static CYTHON_INLINE unsigned flush_subnormals(void) {
#if defined(__SSE2__)
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
#else
    return 0;
#endif
}

static CYTHON_INLINE void restore_subnormals(unsigned mode) {
#if defined(__SSE2__)
    _mm_setcsr(mode);
#endif
}

#if defined(CHECKED)
#define check_index(i, n) \
    ((i) < 0 || (i) >= (n) ? (fprintf(stderr, "index %ld of %ld\n", (long)(i), (long)(n)), abort()) : (void)0)
#else
#define check_index(i, n) ((void)0)
#endif

#endif
