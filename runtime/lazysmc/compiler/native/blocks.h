/* Memory for pages and their tries. A filter frees and makes thousands at each step, and for each one malloc would
 * look at its neighbours, which are not in the cache. So a thread keeps some that it has freed, by their size. */
#include <pthread.h>
#include <stdlib.h>

enum { LAZYSMC_GRAIN = 64, LAZYSMC_SIZES = 40 };
#ifdef __SANITIZE_ADDRESS__
#define LAZYSMC_MOST_KEPT 0
#else
#define LAZYSMC_MOST_KEPT (4 << 20)
#endif

typedef struct {
    void *first[LAZYSMC_SIZES];
    size_t bytes;
} lazysmc_kept;

static pthread_key_t lazysmc_kept_key;
static _Thread_local lazysmc_kept *lazysmc_own_kept;

static void lazysmc_free_kept(void *pointer) {
    lazysmc_kept *kept = pointer;
    for (int size = 0; kept && size < LAZYSMC_SIZES; size++) {
        for (void *block; (block = kept->first[size]); free(block)) kept->first[size] = *(void **)block;
    }
    free(kept);
    lazysmc_own_kept = NULL;
}

static int lazysmc_open_blocks(void) { return pthread_key_create(&lazysmc_kept_key, lazysmc_free_kept); }

static void lazysmc_trim_blocks(void) {
    pthread_setspecific(lazysmc_kept_key, NULL);
    lazysmc_free_kept(lazysmc_own_kept);
}

static inline void *lazysmc_take_block(size_t bytes) {
    size_t size = (bytes + LAZYSMC_GRAIN - 1) / LAZYSMC_GRAIN;
    lazysmc_kept *kept = lazysmc_own_kept;
    if (size >= LAZYSMC_SIZES) return malloc(bytes);
    if (!kept || !kept->first[size]) return malloc(size * LAZYSMC_GRAIN);
    void *block = kept->first[size];
    __builtin_prefetch(kept->first[size] = *(void **)block, 1);
    kept->bytes -= size * LAZYSMC_GRAIN;
    return block;
}

static inline void lazysmc_give_block(void *block, size_t bytes) {
    size_t size = (bytes + LAZYSMC_GRAIN - 1) / LAZYSMC_GRAIN;
    lazysmc_kept *kept = lazysmc_own_kept;
    if (!kept) pthread_setspecific(lazysmc_kept_key, kept = lazysmc_own_kept = calloc(1, sizeof(lazysmc_kept)));
    if (!kept || size >= LAZYSMC_SIZES || kept->bytes >= LAZYSMC_MOST_KEPT) {
        free(block);
        return;
    }
    *(void **)block = kept->first[size];
    kept->first[size] = block;
    kept->bytes += size * LAZYSMC_GRAIN;
}
