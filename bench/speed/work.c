/* This file spells out keys and values, prepares caches, and holds the loops that are timed. */
#include "work.h"

#include "random.h"
#include "system.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    TEXT_LEN_MIN = 20,
    TEXT_LEN_MAX = 60,
    LENGTH_BITS = 10,
    /* What a budget allows each entry beyond its key and value: about what HyperClockCache takes.
     */
    OVERHEAD_ALLOWED = 160,
};

const char *const workload_names[] = {"read", "mixed", "churn"};

/* ---- Keys and values ---- */

/* The service shape's lengths of values. The table is small, to stay in the processor's cache. */
static uint32_t value_lengths[1 << LENGTH_BITS];

struct shape shape_of(enum form form, size_t capacity)
{
    if (form == FIXED)
        return (struct shape){.capacity = capacity, .key_len = KEY_LEN, .value_len = VALUE_LEN};
    double mean = log_normal(value_lengths, COUNT_OF(value_lengths), 200, 16, VALUE_LEN_MAX);
    struct shape shape = {.form = form,
                          .capacity = capacity,
                          .key_len = (TEXT_LEN_MIN + TEXT_LEN_MAX) / 2,
                          .value_len = (size_t)lrint(mean)};
    shape.budget = shape_bytes(&shape) + (uint64_t)capacity * OVERHEAD_ALLOWED;
    return shape;
}

struct shape shape_within(uint64_t budget)
{
    struct shape shape = shape_of(BUDGETED, 0);
    shape.capacity = (size_t)(budget / (shape.key_len + shape.value_len));
    shape.budget = budget;
    return shape;
}

/* A value starts with its id's word, which is never 0. In the FIXED form, a key or a value is zeros
 * between two copies of that word. */
static inline uint64_t word_of(uint32_t id)
{
    return (id + UINT64_C(1)) * GOLDEN;
}

/* Bits that choose an id's lengths, and have nothing to do with its popularity. */
static inline uint64_t traits_of(uint32_t id)
{
    uint64_t word = word_of(id);
    return (word ^ word >> 32) * GOLDEN;
}

static inline void stamp(unsigned char *bytes, size_t len, uint32_t id)
{
    uint64_t word = word_of(id);
    memcpy(bytes, &word, sizeof word);
    memcpy(bytes + len - sizeof word, &word, sizeof word);
}

/* A text key is a prefix that many share, and then its id in eight letters. */
static inline size_t spell_text(unsigned char *bytes, uint32_t id)
{
    static const char prefix[TEXT_SPACE] = "shop:eu-west:catalogue:v2:product:details:by-variant:";
    size_t len =
        TEXT_LEN_MIN + ((traits_of(id) >> 32 & 0xffff) * (TEXT_LEN_MAX - TEXT_LEN_MIN + 1) >> 16);
    uint64_t nibbles = ((uint64_t)id << 28 | id) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    uint64_t letters = nibbles + UINT64_C(0x0101010101010101) * 'a';
    memcpy(bytes, prefix, sizeof prefix);
    memcpy(bytes + len - sizeof letters, &letters, sizeof letters);
    return len;
}

size_t text_key(unsigned char bytes[TEXT_SPACE], uint32_t id)
{
    return spell_text(bytes, id);
}

size_t service_length(uint32_t id)
{
    return value_lengths[traits_of(id) >> (64 - LENGTH_BITS)];
}

size_t length_near(size_t mean, uint32_t id)
{
    return mean - mean / 4 + (size_t)((traits_of(id) >> 48) * (mean / 2 + 1) >> 16);
}

/* Old stamps stay in this, so a process uses one shape: another would give an id two keys. */
static _Thread_local _Alignas(64) struct {
    unsigned char keys[BATCH_MAX * KEY_LEN_MAX], in[VALUE_LEN_MAX], out[VALUE_LEN_MAX];
} scratch;

/* The functions below take `fixed` apart from the shape, so that each loop is compiled for one. */
#define SPECIALISED static inline __attribute__((always_inline))

/* The key stays in the scratch space until its place is used again. */
SPECIALISED lfu_key key_of(const struct cache *cache, bool fixed, size_t place, uint32_t id)
{
    unsigned char *bytes = scratch.keys + place * (fixed ? cache->shape.key_len : TEXT_SPACE);
    if (!fixed)
        return (lfu_key){bytes, spell_text(bytes, id)};
    stamp(bytes, cache->shape.key_len, id);
    return (lfu_key){bytes, cache->shape.key_len};
}

/* Leaves the value in scratch.in, and returns its length. */
SPECIALISED size_t value_of(const struct cache *cache, bool fixed, uint32_t id)
{
    stamp(scratch.in, fixed ? cache->shape.value_len : sizeof(uint64_t), id);
    return fixed ? cache->shape.value_len : service_length(id);
}

static inline void check(const void *bytes, uint32_t id)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    if (word != word_of(id))
        die("a cache gave the wrong value for a key");
}

/* ---- Single operations ---- */

SPECIALISED bool get(const struct cache *cache, bool copies, lfu_key key, uint32_t id)
{
    if (!copies) {
        uint64_t word;
        if (!cache->adapter->read(cache->self, key.data, key.len, &word))
            return false;
        check(&word, id);
        return true;
    }
    if (!cache->adapter->get(cache->self, key.data, key.len, scratch.out))
        return false;
    check(scratch.out, id);
    check(scratch.out + cache->shape.value_len - sizeof(uint64_t), id);
    return true;
}

static inline bool load(const struct cache *cache, lfu_key key, uint32_t id)
{
    uint64_t word;
    size_t len = value_of(cache, false, id);
    bool hit = cache->adapter->load(cache->self, key.data, key.len, scratch.in, len, &word);
    check(&word, id);
    return hit;
}

/* Returns the length of the value. */
SPECIALISED size_t insert(const struct cache *cache, bool fixed, lfu_key key, uint32_t id)
{
    size_t len = value_of(cache, fixed, id);
    cache->adapter->insert(cache->self, key.data, key.len, scratch.in, len);
    return len;
}

SPECIALISED void replace(const struct cache *cache, bool fixed, lfu_key key, uint32_t id)
{
    size_t len = value_of(cache, fixed, id);
    cache->adapter->replace(cache->self, key.data, key.len, scratch.in, len);
}

struct cache cache_create(const struct contender *contender, struct shape shape)
{
    return (struct cache){contender->adapter, contender->adapter->create(contender, &shape), shape};
}

void cache_destroy(const struct cache *cache)
{
    cache->adapter->destroy(cache->self);
}

uint64_t cache_fill(const struct cache *cache, uint32_t first, uint32_t count)
{
    bool fixed = cache->shape.form == FIXED;
    uint64_t bytes = 0;
    for (uint32_t id = first; id < first + count; id++) {
        lfu_key key = key_of(cache, fixed, 0, id);
        bytes += key.len + insert(cache, fixed, key, id);
    }
    return fixed ? count : bytes;
}

bool cache_get(const struct cache *cache, uint32_t id)
{
    bool fixed = cache->shape.form == FIXED;
    return get(cache, fixed, key_of(cache, fixed, 0, id), id);
}

/* ---- The timed loops ---- */

static void acquire_batch(const struct job *job, const lfu_key *keys, const uint32_t *ids,
                          struct tally *tally)
{
    uint64_t words[BATCH_MAX];
    liblfu_acquire(job->cache.self, keys, job->batch, words);
    for (size_t i = 0; i < BATCH_MAX; i++)
        check(&words[i], ids[i]);
    tally->gets += BATCH_MAX;
    tally->hits += BATCH_MAX;
}

SPECIALISED void read_batch(const struct job *job, bool fixed, bool loads, const lfu_key *keys,
                            const uint32_t *ids, struct tally *tally)
{
    const struct cache *cache = &job->cache;
    enum workload workload = job->workload;
    unsigned gets = 0, hits = 0;
    for (size_t i = 0; i < BATCH_MAX; i++) {
        if (workload == MIXED && i % 4 == 3) {
            replace(cache, fixed, keys[i], ids[i]);
            continue;
        }
        gets++;
        if (loads)
            hits += load(cache, keys[i], ids[i]);
        else if (get(cache, fixed && workload != HANDLE, keys[i], ids[i]))
            hits++;
        else if (workload == CHURN)
            insert(cache, fixed, keys[i], ids[i]);
    }
    tally->gets += gets;
    tally->hits += hits;
}

SPECIALISED void run_batch(const struct job *job, bool fixed, const uint32_t *ids,
                           struct tally *tally)
{
    /* A stream of ids pushes less out of the processor's caches than one of keys. They are spelt
     * out a batch ahead, because a wide load stalls on narrow stores just before it. */
    const struct cache *cache = &job->cache;
    lfu_key keys[BATCH_MAX];
    for (size_t i = 0; i < BATCH_MAX; i++)
        keys[i] = key_of(cache, fixed, i, ids[i]);

    if (job->workload == ACQUIRE) {
        acquire_batch(job, keys, ids, tally);
    } else if (job->workload == REPLACE) {
        for (size_t i = 0; i < BATCH_MAX; i++)
            replace(cache, fixed, keys[i], ids[i]);
    } else if (job->workload == INSERT) {
        for (size_t i = 0; i < BATCH_MAX; i++)
            insert(cache, fixed, keys[i], ids[i]);
    } else if (!fixed && cache->shape.form == LOADING && cache->adapter->load) {
        read_batch(job, false, true, keys, ids, tally);
    } else {
        read_batch(job, fixed, false, keys, ids, tally);
    }
}

void job_run(struct job *job, size_t steps, struct tally *tally)
{
    /* A copy, since other threads write to the job's cache line. */
    const struct job own = {job->cache, job->stream, job->workload, job->batch, 0};
    while (steps--) {
        size_t step = __atomic_fetch_add(&job->steps_taken, 1, __ATOMIC_RELAXED);
        const uint32_t *first = own.stream.ids + step % own.stream.steps * STEP;
        for (const uint32_t *ids = first; ids < first + STEP; ids += BATCH_MAX) {
            if (own.cache.shape.form == FIXED)
                run_batch(&own, true, ids, tally);
            else
                run_batch(&own, false, ids, tally);
        }
    }
}

double hit_percent(struct tally tally)
{
    return 100 * (double)tally.hits / (double)tally.gets;
}

/* ---- Preparing a job ---- */

struct stream workload_stream(enum workload workload, uint32_t entries)
{
    /* Churn repeats only after 160 times the default capacity, so no policy can learn it. The
     * stream of a larger cache outlasts a run of the default length. */
    uint32_t keys = workload == CHURN ? CHURN_KEYS_AN_ENTRY * entries : entries;
    return stream_zipf(keys, (size_t)fmin(32.0 * keys, 16e6 + entries));
}

/* The peers divide their capacity evenly between shards, and keys do not fall evenly. This leaves
 * six standard deviations to spare in each shard, which varied sizes make half as large again. */
static size_t capacity_to_hold(enum form form, uint32_t keys)
{
    return keys + (size_t)(SHARDS * (form == FIXED ? 6 : 9) * sqrt((double)keys / SHARDS));
}

void job_prepare(struct job *job, const struct contender *contender, enum form form,
                 uint32_t entries)
{
    if (job->workload != CHURN) {
        job->cache = cache_create(contender, shape_of(form, capacity_to_hold(form, entries)));
        uint64_t filled = cache_fill(&job->cache, 0, entries);
        if (job->cache.adapter->held(job->cache.self) != filled)
            die("%s does not hold all the keys", contender->name);
        return;
    }
    struct shape shape = shape_of(form, entries);
    if (form == EXPIRING) {
        /* A step is a millisecond. Twice `entries` requests name about two thirds as many keys. */
        shape.clock = &job->steps_taken;
        shape.ttl = 2 * (uint64_t)entries / STEP;
        job->cache = cache_create(contender, shape);
        return;
    }
    /* Starting with the most popular keys, in no order, is the short way to a steady state. */
    job->cache = cache_create(contender, shape);
    for (uint32_t i = 0; i < entries; i++)
        cache_fill(&job->cache, scatter(scatter(i, entries), CHURN_KEYS_AN_ENTRY * entries), 1);
}

void job_warm_up(struct job *job, uint32_t entries)
{
    /* Ten requests an entry make churn evict the capacity twice. A large cache gets fewer. */
    double requests = fmin((job->workload == CHURN ? 10.0 : 4.0) * entries, 2e6 + entries / 2.0);
    if (job->cache.shape.form == EXPIRING)
        requests = fmax(requests, 1.5 * STEP * (double)job->cache.shape.ttl);
    job_run(job, (size_t)requests / STEP, &(struct tally){0});
}
