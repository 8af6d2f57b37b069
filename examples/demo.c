/* A pool of worker threads shares one cache in front of a slow computation. The same requests are
 * answered twice, without the cache and with it, and both runs are timed. */
#include <lfu.h>

#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { WORKERS = 4, REQUESTS_EACH = 50000, KEYS = 20000, CAPACITY = 5000, ROUNDS = 5000 };

struct worker {
    pthread_t thread;
    lfu_cache *cache; /* NULL computes every answer. */
    uint64_t random;
    uint64_t checksum;
};

static void die(const char *what, const char *why)
{
    fprintf(stderr, "lfu-demo: %s: %s\n", what, why);
    exit(EXIT_FAILURE);
}

static uint64_t scramble(uint64_t x)
{
    x = (x ^ (x >> 31)) * UINT64_C(0x9e3779b97f4a7c15) + 1;
    return x ^ (x >> 29);
}

/* Stands for a query or a rendering: each round needs the one before, so there is no shortcut. */
static uint64_t compute(uint64_t key)
{
    for (int i = 0; i < ROUNDS; i++)
        key = scramble(key);
    return key;
}

/* Key k is asked for about 1/k as often as key 1, as in most real traffic. */
static uint64_t next_key(struct worker *worker)
{
    worker->random = scramble(worker->random);
    return (uint64_t)pow(KEYS + 1, (double)(worker->random >> 11) * 0x1p-53);
}

/* Runs once for a missing key, however many workers are asking for it. */
static lfu_status load_answer(void *context, const void *key, size_t key_len, lfu_load *load)
{
    (void)context;
    uint64_t number;
    memcpy(&number, key, key_len);
    uint64_t answer = compute(number);
    return lfu_load_set(load, &answer, sizeof answer, NULL);
}

static uint64_t look_up(lfu_cache *cache, uint64_t key)
{
    lfu_entry *entry;
    lfu_status status = lfu_get_or_load(cache, &key, sizeof key, load_answer, NULL, &entry);
    if (status != LFU_OK)
        die("cannot load", lfu_strerror(status));
    uint64_t answer = *(const uint64_t *)lfu_entry_value(entry, NULL);
    lfu_release(cache, entry);
    return answer;
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    for (int i = 0; i < REQUESTS_EACH; i++) {
        uint64_t key = next_key(worker);
        worker->checksum += worker->cache ? look_up(worker->cache, key) : compute(key);
    }
    return NULL;
}

static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Answers every request, and gives the time taken and the sum of the answers. */
static double run_pool(const char *label, lfu_cache *cache, uint64_t *checksum)
{
    struct worker workers[WORKERS];
    double start = seconds();
    for (unsigned i = 0; i < WORKERS; i++) {
        workers[i] = (struct worker){.cache = cache, .random = i + 1};
        int error = pthread_create(&workers[i].thread, NULL, work, &workers[i]);
        if (error)
            die("cannot start a worker", strerror(error));
    }
    *checksum = 0;
    for (unsigned i = 0; i < WORKERS; i++) {
        pthread_join(workers[i].thread, NULL);
        *checksum += workers[i].checksum;
    }
    double taken = seconds() - start;
    printf("%-18s %6.2f s, throughput %.0f requests/s\n", label, taken,
           WORKERS * REQUESTS_EACH / taken);
    return taken;
}

int main(void)
{
    lfu_cache *cache;
    lfu_status status = lfu_create(CAPACITY, &cache);
    if (status != LFU_OK)
        die("cannot create the cache", lfu_strerror(status));

    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("%d workers answer %d requests for %d keys; the cache holds %d.\n\n", WORKERS,
           WORKERS * REQUESTS_EACH, KEYS, CAPACITY);
    uint64_t computed, cached;
    double without = run_pool("without the cache:", NULL, &computed);
    double with = run_pool("with the cache:", cache, &cached);
    if (cached != computed)
        die("wrong answers", "the two runs disagree");

    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(cache, &stats);
    printf("%-18s %6.1f %% (%" PRIu64 " hits, %" PRIu64 " computations, %" PRIu64 " evictions)\n",
           "hit ratio:", 100.0 * (double)stats.hits / (double)(stats.hits + stats.misses),
           stats.hits, stats.loads, stats.evictions);
    printf("%-18s %6.2f s (%.1f times as fast, with the same answers)\n",
           "time saved:", without - with, without / with);
    lfu_destroy(cache);
    return EXIT_SUCCESS;
}
