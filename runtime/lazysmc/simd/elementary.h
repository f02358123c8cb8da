/* `exp` and `log` of many values, each with the bits that the C library gives.

Since 2.28, glibc's `exp` is within 0.511 of a unit in the last place (ULP), and its `log` within 0.520. So it rounds
correctly, except where the true value is within 0.011 or 0.020 ULP of halfway between two doubles. We work a value out
as a head and a tail, with an error of our own. If it rounds the same way when it is moved up and down by both errors,
that is the library's answer. For the others, one in 28 or in 15, we call the library.
*/
#include "quads.h"

#ifdef LAZYSMC_QUADS
#define LAZYSMC_EXP_DOUBT (0.018 * 0x1p-52)
#define LAZYSMC_LOG_DOUBT (0.034 * 0x1p-52)
/* The bits of about 0.7. From there to twice that are 256 intervals, and 1 is in the middle of one. */
#define LAZYSMC_LOG_START 0x3FE6980000000000ULL
/* The head has room to be multiplied by any exponent, exactly. */
#define LAZYSMC_LN2_HEAD 0x1.62e42fefa3800p-1
#define LAZYSMC_LN2_TAIL 0x1.ef35793c76730p-45

static double lazysmc_powers[256][2];  /* 2^(i / 256), as a head and a tail */
static double lazysmc_inverses[256][2];  /* about 1 over an interval's middle, and the head of minus its logarithm */
static double lazysmc_log_tails[256];

static void lazysmc_fill_tables(void) {
    for (int i = 0; i < 256; i++) {
        long double power = exp2l(i / 256.0L);
        lazysmc_powers[i][0] = (double)power;
        lazysmc_powers[i][1] = (double)(power - lazysmc_powers[i][0]);

        uint64_t bits = LAZYSMC_LOG_START + ((2 * i + 1ULL) << 43);
        double middle;
        memcpy(&middle, &bits, 8);
        /* So few digits that z * inverse - 1 is exact for every z in the interval. */
        double grid = middle < 1 ? 256 : 512, inverse = rint(grid / middle) / grid;
        long double logarithm = -logl(inverse);
        lazysmc_inverses[i][0] = inverse;
        lazysmc_inverses[i][1] = rint((double)logarithm * 0x1p42) / 0x1p42;
        lazysmc_log_tails[i] = (double)(logarithm - lazysmc_inverses[i][1]);
    }
}

/* Returns head + tail, and keeps in `sure` the lanes where the doubt does not change that. */
LAZYSMC_INLINE __m256d lazysmc_rounded(__m256d head, __m256d tail, __m256d doubt, __m256d *sure) {
    __m256d above = head + (tail + doubt), below = head + (tail - doubt);
    *sure = _mm256_and_pd(*sure, _mm256_cmp_pd(above, below, _CMP_EQ_OQ));
    return above;
}

/* x is n log(2) / 256 + r, with |r| < 0.0014. Our error is below 0.006 ULP. */
LAZYSMC_INLINE __m256d lazysmc_exp_quad(__m256d x, __m256d *sure) {
    __m256d shifted = lazysmc_fma(x, lazysmc_all(256 / M_LN2), lazysmc_all(0x1.8p52)), n = shifted - 0x1.8p52;
    __m256d r = lazysmc_fma(n, lazysmc_all(-LAZYSMC_LN2_HEAD / 256), x), head, tail;
    r = lazysmc_fma(n, lazysmc_all(-LAZYSMC_LN2_TAIL / 256), r);
    lazysmc_look_up(lazysmc_powers, (lazysmc_words)shifted & 255, &head, &tail);
    __m256d square = r * r, low = lazysmc_fma(r, lazysmc_all(1 / 6.0), lazysmc_all(0.5));
    __m256d high = lazysmc_fma(r, lazysmc_all(1 / 120.0), lazysmc_all(1 / 24.0));
    tail = lazysmc_fma(head, lazysmc_fma(square, lazysmc_fma(square, high, low), r), tail);
    *sure = _mm256_cmp_pd(_mm256_andnot_pd(lazysmc_all(-0.0), x), lazysmc_all(512), _CMP_LT_OQ);
    __m256d result = lazysmc_rounded(head, tail, lazysmc_all(LAZYSMC_EXP_DOUBT), sure);
    return (__m256d)((lazysmc_words)result + ((lazysmc_words)shifted >> 8 << 52));
}

/* x is 2^k (1 + r) / inverse, with |r| < 2^-8. Our error is below 0.014 ULP. */
LAZYSMC_INLINE __m256d lazysmc_log_quad(__m256d x, __m256d *sure) {
    lazysmc_words moved = (lazysmc_words)x - LAZYSMC_LOG_START, rows = moved >> 44 & 255;
    __m256d k = lazysmc_reals((moved + (1024ULL << 52)) >> 52) - 1024, inverse, whole;
    __m256d z = (__m256d)((lazysmc_words)x - (moved >> 52 << 52));
    const double *tails = lazysmc_log_tails;
    __m256d tail = {tails[rows[0]], tails[rows[1]], tails[rows[2]], tails[rows[3]]};
    lazysmc_look_up(lazysmc_inverses, rows, &inverse, &whole);
    whole = lazysmc_fma(k, lazysmc_all(LAZYSMC_LN2_HEAD), whole);
    __m256d r = lazysmc_fma(z, inverse, lazysmc_all(-1)), square = r * r, head = whole + r;
    __m256d series = lazysmc_fma(r, lazysmc_all(1 / 7.0), lazysmc_all(-1 / 6.0));
    series = lazysmc_fma(square, series, lazysmc_fma(r, lazysmc_all(1 / 5.0), lazysmc_all(-1 / 4.0)));
    series = lazysmc_fma(r, lazysmc_fma(r, series, lazysmc_all(1 / 3.0)), lazysmc_all(-1 / 2.0));
    tail = lazysmc_fma(square, series, lazysmc_fma(k, lazysmc_all(LAZYSMC_LN2_TAIL), tail) + (whole - head + r));
    *sure = _mm256_and_pd(
        _mm256_cmp_pd(x, lazysmc_all(0x1p-1022), _CMP_GE_OQ), _mm256_cmp_pd(x, lazysmc_all(INFINITY), _CMP_LT_OQ)
    );
    __m256d binade = _mm256_and_pd(head + tail, lazysmc_all(INFINITY));
    return lazysmc_rounded(head, tail, binade * LAZYSMC_LOG_DOUBT, sure);
}

/* The library's calls wait until 64 values are done, so that the vectors meet no branch that is hard to guess. */
#define LAZYSMC_IN_QUADS(function) \
    static LAZYSMC_QUADS void lazysmc_##function##_quads(double *values, int64_t count) { \
        for (; count > 0; values += 64, count -= 64) { \
            uint64_t doubtful = 0; \
            for (int i = 0; i < 64 && i < count; i += 4) { \
                __m256d x = _mm256_loadu_pd(values + i), sure, y = lazysmc_##function##_quad(x, &sure); \
                _mm256_storeu_pd(values + i, _mm256_blendv_pd(x, y, sure)); \
                doubtful |= (uint64_t)(_mm256_movemask_pd(sure) ^ 15) << i; \
            } \
            for (; doubtful; doubtful &= doubtful - 1) { \
                double *value = values + __builtin_ctzll(doubtful); \
                *value = function(*value); \
            } \
        } \
    }
LAZYSMC_IN_QUADS(exp)
LAZYSMC_IN_QUADS(log)
#else
#define lazysmc_fill_tables()
#define lazysmc_exp_quads(values, count)
#define lazysmc_log_quads(values, count)
#endif
