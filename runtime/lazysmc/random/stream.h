/* Where a particle's random stream starts. See _trace.pyx. */
#include <stdint.h>

/* One round of SplitMix64: a bijection in which every bit affects every other. */
static inline uint64_t lazysmc_mix(uint64_t word) {
    word += 0x9E3779B97F4A7C15ULL;
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL;
    return word ^ (word >> 31);
}

/* `first` is mix(key) and `second` is mix(first + step), which a step's particles share. */
static inline __attribute__((always_inline)) void lazysmc_place(
    uint64_t *restrict states, uint64_t first, uint64_t second, const int64_t *restrict indices, int64_t count,
    uint64_t attempt
) {
    for (int64_t i = 0; i < count; i++) {
        uint64_t third = lazysmc_mix(second + (uint64_t)indices[i]), last = lazysmc_mix(third + attempt);
        states[4 * i] = lazysmc_mix(first + last);
        states[4 * i + 1] = lazysmc_mix(second + last);
        states[4 * i + 2] = lazysmc_mix(third + last);
        states[4 * i + 3] = last;
    }
}

#if defined(__x86_64__) && !defined(__clang__)
/* With vectors that multiply 64 bits, this takes a quarter of the time. */
static inline __attribute__((target("avx512dq,avx512vl,prefer-vector-width=512"), optimize("tree-vectorize,vect-cost-model=dynamic")))
void lazysmc_place_wide(
    uint64_t *restrict states, uint64_t first, uint64_t second, const int64_t *restrict indices, int64_t count,
    uint64_t attempt
) {
    lazysmc_place(states, first, second, indices, count, attempt);
}
#define lazysmc_place_many(...) (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") \
    ? lazysmc_place_wide(__VA_ARGS__) : lazysmc_place(__VA_ARGS__))
#else
#define lazysmc_place_many lazysmc_place
#endif
