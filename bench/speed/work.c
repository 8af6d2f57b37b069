#include "work.h"

#include "system.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define GOLDEN UINT64_C(0x9e3779b97f4a7c15)
#define ZIPF_EXPONENT 0.99

/* Steele, Lea and Flood's SplitMix64, as a fraction from 0 up to 1. */
static double random_fraction(uint64_t *state)
{
    uint64_t bits = *state += GOLDEN;
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return (double)((bits ^ bits >> 31) >> 11) * 0x1p-53;
}

static uint32_t random_below(uint64_t *state, size_t bound)
{
    return (uint32_t)(random_fraction(state) * (double)bound);
}

void shuffle(uint32_t *ids, size_t count)
{
    for (uint64_t state = 1; count > 1; count--) {
        uint32_t other = random_below(&state, count), id = ids[other];
        ids[other] = ids[count - 1];
        ids[count - 1] = id;
    }
}

static struct stream stream_create(size_t draws)
{
    size_t steps = (draws + STEP - 1) / STEP;
    return (struct stream){allocate(steps, STEP * sizeof(uint32_t)), steps};
}

struct stream stream_uniform(uint32_t keys, size_t draws)
{
    struct stream stream = stream_create(draws);
    uint64_t state = 2;
    for (size_t i = 0; i < stream.steps * STEP; i++)
        stream.ids[i] = random_below(&state, keys);
    return stream;
}

struct stream stream_zipf(uint32_t keys, size_t draws)
{
    /* A draw is the first rank whose running sum passes a random share of the total. `start` has
     * that rank for evenly spaced shares, so the search takes a step or two. */
    double *sums = allocate(keys, sizeof *sums), total = 0;
    uint32_t *start = allocate(keys, sizeof *start), *id_of = allocate(keys, sizeof *id_of);
    for (uint32_t rank = 0; rank < keys; rank++) {
        sums[rank] = total += pow(rank + 1, -ZIPF_EXPONENT);
        id_of[rank] = rank;
    }
    for (uint32_t i = 0, rank = 0; i < keys; start[i++] = rank)
        while (sums[rank] <= total * i / keys)
            rank++;
    /* Otherwise a fill would lay the hottest entries side by side in memory. */
    shuffle(id_of, keys);

    struct stream stream = stream_create(draws);
    uint64_t state = 3;
    for (size_t i = 0; i < stream.steps * STEP; i++) {
        double share = random_fraction(&state);
        uint32_t rank = start[(size_t)(share * keys)];
        while (rank + 1 < keys && sums[rank] <= share * total)
            rank++;
        stream.ids[i] = id_of[rank];
    }
    free(sums);
    free(start);
    free(id_of);
    return stream;
}

/* A key or a value is zeros between two copies of its id's word, which is never 0. */
static uint64_t word_of(uint32_t id)
{
    return (id + UINT64_C(1)) * GOLDEN;
}

static void stamp(unsigned char *bytes, size_t len, uint32_t id)
{
    uint64_t word = word_of(id);
    memcpy(bytes, &word, sizeof word);
    memcpy(bytes + len - sizeof word, &word, sizeof word);
}

static void check(const void *bytes, uint32_t id)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    if (word != word_of(id))
        die("a cache gave the wrong value for a key");
}

/* Old stamps stay in this, so a process uses one length of key: others would give an id two keys.
 */
static _Thread_local _Alignas(64) struct {
    unsigned char keys[BATCH_MAX * KEY_LEN_MAX], in[VALUE_LEN_MAX], out[VALUE_LEN_MAX];
} scratch;

static inline bool get(const struct cache *cache, const unsigned char *key, uint32_t id)
{
    if (!cache->adapter->get(cache->self, key, scratch.out))
        return false;
    check(scratch.out, id);
    check(scratch.out + cache->shape.value_len - sizeof(uint64_t), id);
    return true;
}

static const void *value_of(const struct cache *cache, uint32_t id)
{
    stamp(scratch.in, cache->shape.value_len, id);
    return scratch.in;
}

struct cache cache_create(const struct contender *contender, struct shape shape)
{
    return (struct cache){contender->adapter, contender->adapter->create(contender, &shape), shape};
}

void cache_destroy(const struct cache *cache)
{
    cache->adapter->destroy(cache->self);
}

size_t capacity_to_hold(uint32_t keys)
{
    /* Six standard deviations to spare in each shard. */
    return keys + (size_t)(SHARDS * 6 * sqrt((double)keys / SHARDS));
}

void cache_fill(const struct cache *cache, uint32_t first, uint32_t count)
{
    for (uint32_t id = first; id < first + count; id++) {
        stamp(scratch.keys, cache->shape.key_len, id);
        cache->adapter->insert(cache->self, scratch.keys, value_of(cache, id));
    }
}

bool cache_get(const struct cache *cache, uint32_t id)
{
    stamp(scratch.keys, cache->shape.key_len, id);
    return get(cache, scratch.keys, id);
}

static void acquire_batch(const struct job *job, const uint32_t *ids, struct tally *tally)
{
    uint64_t words[BATCH_MAX];
    liblfu_acquire(job->cache.self, scratch.keys, job->batch, words);
    for (size_t i = 0; i < BATCH_MAX; i++)
        check(&words[i], ids[i]);
    tally->gets += BATCH_MAX;
    tally->hits += BATCH_MAX;
}

static void copy_batch(const struct cache *cache, enum workload workload, const uint32_t *ids,
                       struct tally *tally)
{
    const unsigned char *key = scratch.keys;
    unsigned gets = 0, hits = 0;
    for (size_t i = 0; i < BATCH_MAX; i++, key += cache->shape.key_len) {
        if (workload == MIXED && i % 4 == 3) {
            cache->adapter->replace(cache->self, key, value_of(cache, ids[i]));
            continue;
        }
        gets++;
        if (get(cache, key, ids[i]))
            hits++;
        else if (workload == CHURN)
            cache->adapter->insert(cache->self, key, value_of(cache, ids[i]));
    }
    tally->gets += gets;
    tally->hits += hits;
}

void job_run(struct job *job, size_t steps, struct tally *tally)
{
    /* A copy, since other threads write to the job's cache line. */
    const struct job own = {job->cache, job->stream, job->workload, job->batch, 0};
    size_t key_len = own.cache.shape.key_len;
    while (steps--) {
        size_t step = atomic_fetch_add_explicit(&job->steps_taken, 1, memory_order_relaxed);
        const uint32_t *first = own.stream.ids + step % own.stream.steps * STEP;
        for (const uint32_t *ids = first; ids < first + STEP; ids += BATCH_MAX) {
            /* A stream of ids pushes less out of the processor's caches than one of keys. They are
             * spelt out a batch ahead, because a wide load stalls on narrow stores just before it.
             */
            for (size_t i = 0; i < BATCH_MAX; i++)
                stamp(scratch.keys + i * key_len, key_len, ids[i]);
            if (own.workload == ACQUIRE)
                acquire_batch(&own, ids, tally);
            else
                copy_batch(&own.cache, own.workload, ids, tally);
        }
    }
}

double hit_percent(struct tally tally)
{
    return 100 * (double)tally.hits / (double)tally.gets;
}
