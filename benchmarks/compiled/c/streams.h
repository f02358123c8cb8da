/* The streams of lazysmc/random/_trace.pyx, and the draws and densities that the models share. */
#include <math.h>
#include <stdint.h>

#include "numpy/random/distributions.h"

static inline uint64_t mix(uint64_t word) {
    word += 0x9E3779B97F4A7C15ULL;
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL;
    return word ^ (word >> 31);
}

static inline void place(uint64_t *state, uint64_t first, uint64_t second, uint64_t index) {
    uint64_t third = mix(second + index), last = mix(third);
    state[0] = mix(first + last);
    state[1] = mix(second + last);
    state[2] = mix(third + last);
    state[3] = last;
}

static inline uint64_t rotate(uint64_t word, int bits) { return word << bits | word >> (64 - bits); }

static inline uint64_t next_word(uint64_t *state) {
    uint64_t output = rotate(state[0] + state[3], 23) + state[0], shifted = state[1] << 17;
    state[2] ^= state[0];
    state[3] ^= state[1];
    state[1] ^= state[2];
    state[0] ^= state[3];
    state[2] ^= shifted;
    state[3] = rotate(state[3], 45);
    return output;
}

static uint64_t stream_uint64(void *state) { return next_word(state); }
static uint32_t stream_uint32(void *state) { return next_word(state) >> 32; }
static double stream_double(void *state) { return (next_word(state) >> 11) * 0x1p-53; }

static inline int64_t binomial(bitgen_t *bits, int64_t n, double p) {
    binomial_t cache;
    cache.has_binomial = 0;
    return p >= 1 ? n : random_binomial(bits, p, n, &cache);
}

static inline double log_normal(double deviation, double sd, double log_sd) {
    deviation /= sd;
    return -0.5 * deviation * deviation - log_sd - 0.9189385332046728;
}
