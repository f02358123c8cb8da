/* One standard normal draw from each of many streams, as numpy's sampler would make it.

That is a ziggurat, which 99 times in 100 takes one word of the stream: 8 bits choose a layer, one the sign, and 52 a
place along the layer, which stands if it is below the layer's limit. We do only that, and leave the rest to numpy.
*/
#include "quads.h"

static double lazysmc_layers[256][2];  /* the width of one place, and the limit */

#ifdef LAZYSMC_QUADS
LAZYSMC_INLINE void lazysmc_transpose(lazysmc_words *rows) {
    __m256d a = _mm256_unpacklo_pd((__m256d)rows[0], (__m256d)rows[1]);
    __m256d b = _mm256_unpackhi_pd((__m256d)rows[0], (__m256d)rows[1]);
    __m256d c = _mm256_unpacklo_pd((__m256d)rows[2], (__m256d)rows[3]);
    __m256d d = _mm256_unpackhi_pd((__m256d)rows[2], (__m256d)rows[3]);
    rows[0] = (lazysmc_words)_mm256_permute2f128_pd(a, c, 0x20);
    rows[1] = (lazysmc_words)_mm256_permute2f128_pd(b, d, 0x20);
    rows[2] = (lazysmc_words)_mm256_permute2f128_pd(a, c, 0x31);
    rows[3] = (lazysmc_words)_mm256_permute2f128_pd(b, d, 0x31);
}

#define lazysmc_rotate(words, bits) ((words) << (bits) | (words) >> (64 - (bits)))
#define lazysmc_load_words(at) ((lazysmc_words)_mm256_loadu_si256((const __m256i *)(at)))
#define lazysmc_store_words(at, words) _mm256_storeu_si256((__m256i *)(at), (__m256i)(words))
#define lazysmc_where(mask, yes, no) ((lazysmc_words)_mm256_blendv_pd((__m256d)(no), (__m256d)(yes), mask))

/* `wanted` has a bit for each stream. Returns those that are still to draw, whose streams have not moved. */
static LAZYSMC_QUADS uint64_t lazysmc_normal_quads(uint64_t *states, uint64_t wanted, double *draws) {
    uint64_t done = 0;
    for (int i = 0; i < 64 && wanted >> i; i += 4, states += 16) {
        lazysmc_words s[4] = {
            lazysmc_load_words(states), lazysmc_load_words(states + 4),
            lazysmc_load_words(states + 8), lazysmc_load_words(states + 12),
        };
        lazysmc_transpose(s);
        lazysmc_words word = lazysmc_rotate(s[0] + s[3], 23) + s[0], third = s[2] ^ s[0], fourth = s[3] ^ s[1];
        __m256d place = lazysmc_reals(word << 3 >> 12), width, limit;
        lazysmc_look_up(lazysmc_layers, word & 255, &width, &limit);
        lazysmc_store_words(draws + i, (lazysmc_words)(place * width) ^ word >> 8 << 63);
        lazysmc_words asked = ((lazysmc_words){0} + (wanted >> i)) << (lazysmc_words){63, 62, 61, 60};
        __m256d stands = _mm256_and_pd(_mm256_cmp_pd(place, limit, _CMP_LT_OQ), (__m256d)asked);
        done |= (uint64_t)_mm256_movemask_pd(stands) << i;
        s[0] = lazysmc_where(stands, s[0] ^ fourth, s[0]);
        s[2] = lazysmc_where(stands, third ^ s[1] << 17, s[2]);
        s[1] = lazysmc_where(stands, s[1] ^ third, s[1]);
        s[3] = lazysmc_where(stands, lazysmc_rotate(fourth, 45), s[3]);
        lazysmc_transpose(s);
        lazysmc_store_words(states, s[0]), lazysmc_store_words(states + 4, s[1]);
        lazysmc_store_words(states + 8, s[2]), lazysmc_store_words(states + 12, s[3]);
    }
    return wanted & ~done;
}
#else
#define lazysmc_normal_quads(states, wanted, draws) (wanted)
#endif
