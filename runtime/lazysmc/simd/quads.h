/* Four doubles at once, where the processor has AVX2 and the C library's errors are known. */
#pragma once
#include <math.h>
#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__)
#include <gnu/libc-version.h>
#include <immintrin.h>
#include <string.h>

#define LAZYSMC_QUADS __attribute__((target("avx2,fma")))
#define LAZYSMC_INLINE static inline __attribute__((always_inline)) LAZYSMC_QUADS
#define lazysmc_all _mm256_set1_pd
#define lazysmc_fma _mm256_fmadd_pd

typedef uint64_t lazysmc_words __attribute__((vector_size(32)));

static int lazysmc_has_quads(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")
        && strverscmp(gnu_get_libc_version(), "2.28") >= 0;
}

/* Four rows of a table with two columns. The instruction that gathers is slower on most processors. */
LAZYSMC_INLINE void lazysmc_look_up(double (*table)[2], lazysmc_words rows, __m256d *left, __m256d *right) {
    __m256d even = _mm256_set_m128d(_mm_loadu_pd(table[rows[2]]), _mm_loadu_pd(table[rows[0]]));
    __m256d odd = _mm256_set_m128d(_mm_loadu_pd(table[rows[3]]), _mm_loadu_pd(table[rows[1]]));
    *left = _mm256_unpacklo_pd(even, odd);
    *right = _mm256_unpackhi_pd(even, odd);
}

/* Whole numbers below 2^52, as doubles. */
LAZYSMC_INLINE __m256d lazysmc_reals(lazysmc_words wholes) {
    return (__m256d)(wholes | (lazysmc_words)lazysmc_all(0x1p52)) - 0x1p52;
}
#else
#define lazysmc_has_quads() 0
#endif
