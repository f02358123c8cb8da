# cython: cdivision=True
"""The first number of `generator(key, step)`, at a small part of the cost of building that generator.

It takes the same three stages: BLAKE2b (RFC 7693) of the key's path as JSON, numpy's SeedSequence, and PCG64.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

cdef extern from *:
    ctypedef unsigned long long uint128 "__uint128_t"

cdef enum:
    BLOCK = 128  # bytes; the JSON always fits into one
    POOL = 4

cdef uint64_t[8] INITIAL = [
    0x6A09E667F3BCC908ULL, 0xBB67AE8584CAA73BULL, 0x3C6EF372FE94F82BULL, 0xA54FF53A5F1D36F1ULL,
    0x510E527FADE682D1ULL, 0x9B05688C2B3E6C1FULL, 0x1F83D9ABFB41BD6BULL, 0x5BE0CD19137E2179ULL,
]
cdef uint8_t[10][16] SCHEDULE = [
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15],
    [14, 10, 4, 8, 9, 15, 13, 6, 1, 12, 0, 2, 11, 7, 5, 3],
    [11, 8, 12, 0, 5, 2, 15, 13, 10, 14, 3, 6, 7, 1, 9, 4],
    [7, 9, 3, 1, 13, 12, 11, 14, 2, 6, 5, 10, 4, 0, 15, 8],
    [9, 0, 5, 7, 2, 4, 10, 15, 14, 1, 11, 12, 6, 8, 3, 13],
    [2, 12, 6, 10, 0, 11, 8, 3, 4, 13, 7, 5, 15, 14, 1, 9],
    [12, 5, 1, 15, 14, 13, 4, 10, 0, 7, 6, 3, 9, 2, 8, 11],
    [13, 11, 7, 14, 12, 1, 3, 9, 5, 0, 15, 4, 8, 6, 2, 10],
    [6, 15, 14, 9, 11, 3, 0, 8, 12, 2, 13, 7, 1, 4, 10, 5],
    [10, 2, 8, 4, 7, 6, 1, 5, 15, 11, 9, 14, 3, 12, 13, 0],
]


cdef inline uint64_t rotate_right(uint64_t word, unsigned int bits) noexcept nogil:
    return (word >> bits) | (word << (-bits & 63))


cdef inline void stir(uint64_t *v, int a, int b, int c, int d, uint64_t x, uint64_t y) noexcept nogil:
    """The RFC's function G, with its names."""
    v[a] += v[b] + x
    v[d] = rotate_right(v[d] ^ v[a], 32)
    v[c] += v[d]
    v[b] = rotate_right(v[b] ^ v[c], 24)
    v[a] += v[b] + y
    v[d] = rotate_right(v[d] ^ v[a], 16)
    v[c] += v[d]
    v[b] = rotate_right(v[b] ^ v[c], 63)


cdef uint64_t digest(const uint8_t *block, int length) noexcept nogil:
    """Eight bytes of BLAKE2b, for a message that is padded with zeros to one block."""
    cdef uint64_t words[16]
    cdef uint64_t state[16]
    cdef uint64_t first = INITIAL[0] ^ 0x01010008  # no key, and a digest of eight bytes
    cdef const uint8_t *order
    cdef int i
    memset(words, 0, sizeof(words))
    for i in range(length):
        words[i >> 3] |= <uint64_t>block[i] << 8 * (i & 7)
    memcpy(state, INITIAL, sizeof(INITIAL))
    memcpy(state + 8, INITIAL, sizeof(INITIAL))
    state[0], state[12], state[14] = first, state[12] ^ length, ~state[14]
    for i in range(12):
        order = SCHEDULE[i % 10]
        stir(state, 0, 4, 8, 12, words[order[0]], words[order[1]])
        stir(state, 1, 5, 9, 13, words[order[2]], words[order[3]])
        stir(state, 2, 6, 10, 14, words[order[4]], words[order[5]])
        stir(state, 3, 7, 11, 15, words[order[6]], words[order[7]])
        stir(state, 0, 5, 10, 15, words[order[8]], words[order[9]])
        stir(state, 1, 6, 11, 12, words[order[10]], words[order[11]])
        stir(state, 2, 7, 8, 13, words[order[12]], words[order[13]])
        stir(state, 3, 4, 9, 14, words[order[14]], words[order[15]])
    return first ^ state[0] ^ state[8]


cdef inline uint8_t *prepend_number(uint8_t *text, uint64_t number) noexcept nogil:
    while True:
        text -= 1
        text[0] = c'0' + number % 10
        number //= 10
        if not number:
            return text


cdef uint64_t step_seed(uint64_t key, uint64_t step) noexcept nogil:
    """`derive_key(key, "generator", step)`. The text is written from its end."""
    cdef uint8_t block[BLOCK]
    block[BLOCK - 1] = c']'
    cdef uint8_t *text = prepend_number(&block[BLOCK - 1], step) - 15
    memcpy(text, b', "generator", ', 15)
    text = prepend_number(text, key) - 1
    text[0] = c'['
    return digest(text, <int>(&block[BLOCK - 1] - text) + 1)


cdef inline uint32_t hashed(uint32_t value, uint32_t *constant, uint32_t multiplier) noexcept nogil:
    value ^= constant[0]
    constant[0] *= multiplier
    value *= constant[0]
    return value ^ (value >> 16)


cdef void expand(uint64_t seed, uint64_t *words) noexcept nogil:
    """`SeedSequence(seed).generate_state(4, np.uint64)`."""
    cdef uint32_t[POOL] pool = [<uint32_t>seed, <uint32_t>(seed >> 32), 0, 0]
    cdef uint32_t constant = 0x43B0D7E5U, mixed
    cdef int source, target
    for target in range(POOL):
        pool[target] = hashed(pool[target], &constant, 0x931E8875U)
    for source in range(POOL):
        for target in range(POOL):
            if source != target:
                mixed = 0xCA01F9DDU * pool[target] - 0x4973F715U * hashed(pool[source], &constant, 0x931E8875U)
                pool[target] = mixed ^ (mixed >> 16)
    constant = 0x8B51F9DDU
    for target in range(4):
        words[target] = hashed(pool[2 * target % POOL], &constant, 0x58F38DEDU)
        words[target] |= <uint64_t>hashed(pool[(2 * target + 1) % POOL], &constant, 0x58F38DEDU) << 32


cdef inline uint128 joined(uint64_t high, uint64_t low) noexcept nogil:
    return <uint128>high << 64 | low


cpdef double first_uniform(uint64_t key, uint64_t step) noexcept nogil:
    """Return `generator(key, step).random()`."""
    cdef uint64_t words[4]
    expand(step_seed(key, step), words)
    cdef uint128 multiplier = joined(0x2360ED051FC65DA4ULL, 0x4385DF649FCCF645ULL)
    cdef uint128 increment = joined(words[2], words[3]) << 1 | 1
    cdef uint128 seeded = (increment + joined(words[0], words[1])) * multiplier + increment
    cdef uint128 state = seeded * multiplier + increment
    cdef uint64_t output = rotate_right(<uint64_t>(state >> 64) ^ <uint64_t>state, <unsigned int>(state >> 122))
    return (output >> 11) * (1.0 / 9007199254740992.0)
