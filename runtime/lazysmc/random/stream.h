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
    /* Each round waits for the one before, so it is done for several particles before the next begins. */
    for (; count > 0; states += 64, indices += 16, count -= 16) {
        uint64_t third[16], last[16];
        int64_t some = count < 16 ? count : 16;
        for (int64_t i = 0; i < some; i++) third[i] = lazysmc_mix(second + (uint64_t)indices[i]);
        for (int64_t i = 0; i < some; i++) last[i] = lazysmc_mix(third[i] + attempt);
        for (int64_t i = 0; i < some; i++) {
            states[4 * i] = lazysmc_mix(first + last[i]);
            states[4 * i + 1] = lazysmc_mix(second + last[i]);
            states[4 * i + 2] = lazysmc_mix(third[i] + last[i]);
            states[4 * i + 3] = last[i];
        }
    }
}

#if defined(__x86_64__) && !defined(__clang__)
#define LAZYSMC_PLACE_WITH(name, features) \
    static inline __attribute__((target(features), optimize("tree-vectorize,vect-cost-model=unlimited"))) void name( \
        uint64_t *restrict states, uint64_t first, uint64_t second, const int64_t *restrict indices, int64_t count, \
        uint64_t attempt \
    ) { \
        lazysmc_place(states, first, second, indices, count, attempt); \
    }
/* With vectors that multiply 64 bits, this takes a quarter of the time. */
LAZYSMC_PLACE_WITH(lazysmc_place_eights, "avx512dq,avx512vl,prefer-vector-width=512")
LAZYSMC_PLACE_WITH(lazysmc_place_fours, "avx2")
#define lazysmc_place_many(...) ( \
    __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") ? lazysmc_place_eights(__VA_ARGS__) \
    : __builtin_cpu_supports("avx2") ? lazysmc_place_fours(__VA_ARGS__) : lazysmc_place(__VA_ARGS__))
#else
#define lazysmc_place_many lazysmc_place
#endif
