/* This file simulates a cache without a limit on a sample of the keys, chosen by hash. The sample
 * starts as every key, and halves whenever its table fills. Whatever happens to a sampled key
 * counts for as many keys as it then stands for. */
#include "working_set.h"

#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { SLOT_BITS = 20, SLOTS = 1 << SLOT_BITS, RECENT_SLOTS = 1 << 14 };

/* A slot is 0, or a key's hash with these flags in its lowest bits. The bits above them choose the
 * slot, and the highest decide whether the key is in the sample. */
enum { USED = 1, CACHED = 2, SIZED = 4, FLAG_BITS = 3, FLAGS = (1 << FLAG_BITS) - 1 };

struct key_counter {
    struct working_set set;
    unsigned level; /* One key in 2^level is in the sample. */
    size_t used;
    bool any_cached;
    /* A hot key that is deleted again and again would sway the estimate by being in the sample or
     * out of it. So a miss soon after a delete is counted exactly, through this lossy table. */
    uint64_t recently_deleted[RECENT_SLOTS];
    uint64_t slots[SLOTS];
};

struct key_counter *key_counter_create(void)
{
    return calloc(1, sizeof(struct key_counter));
}

static bool is_sampled(const struct key_counter *counter, uint64_t hash)
{
    return hash <= UINT64_MAX >> counter->level;
}

/* The slot that holds this hash, or the empty one where it belongs. */
static uint64_t *find(struct key_counter *counter, uint64_t hash)
{
    for (uint64_t i = hash >> FLAG_BITS;; i++) {
        uint64_t *slot = &counter->slots[i % SLOTS];
        if (!*slot || (*slot ^ hash) <= FLAGS)
            return slot;
    }
}

/* Starting after an empty slot, each key that stays can only move back to slots already visited. */
static void halve_sample(struct key_counter *counter)
{
    size_t empty = 0;
    while (counter->slots[empty])
        empty++;
    counter->level++;
    counter->set.estimated = true;
    for (size_t i = 1; i < SLOTS; i++) {
        uint64_t *slot = &counter->slots[(empty + i) % SLOTS], content = *slot;
        *slot = 0;
        if (content && is_sampled(counter, content))
            *find(counter, content) = content;
        else if (content)
            counter->used--;
    }
}

static void add_saturating(uint64_t *sum, uint64_t value, uint64_t weight)
{
    if (__builtin_mul_overflow(value, weight, &value) || __builtin_add_overflow(*sum, value, sum))
        *sum = UINT64_MAX;
}

static void count_miss(struct working_set *set, const struct access *access, uint64_t weight)
{
    if (access->ops & OP_READ) {
        set->misses += weight;
        add_saturating(&set->missed_bytes, access->size, weight);
    }
}

static void use_key(struct key_counter *counter, const struct access *access, uint64_t hash)
{
    struct working_set *set = &counter->set;
    uint64_t *recent = &counter->recently_deleted[(hash >> FLAG_BITS) % RECENT_SLOTS];
    bool counted = *recent == hash;
    if (counted) {
        count_miss(set, access, 1);
        *recent = 0;
    }
    if (access->key_len > set->longest_key)
        set->longest_key = access->key_len;
    if (!is_sampled(counter, hash))
        return;

    uint64_t *slot = find(counter, hash), weight = UINT64_C(1) << counter->level;
    if (!*slot) {
        counter->used++;
        set->keys += weight;
        add_saturating(&set->key_bytes, access->key_len, weight);
    }
    if (!(*slot & CACHED) && !counted)
        count_miss(set, access, weight);
    if (!(*slot & SIZED) && access->size) {
        set->sized_keys += weight;
        add_saturating(&set->bytes, access->size, weight);
    }
    *slot |= hash | CACHED | (access->size ? SIZED : 0);
    counter->any_cached = true;
    /* Keys that were chosen to share their highest bits could keep the table full. */
    while (counter->used > WORKING_SET_EXACT)
        halve_sample(counter);
}

static void delete_key(struct key_counter *counter, uint64_t hash)
{
    counter->recently_deleted[(hash >> FLAG_BITS) % RECENT_SLOTS] = hash;
    if (is_sampled(counter, hash))
        *find(counter, hash) &= ~(uint64_t)CACHED;
}

static void delete_all(struct key_counter *counter)
{
    for (size_t i = 0; counter->any_cached && i < SLOTS; i++)
        counter->slots[i] &= ~(uint64_t)CACHED;
    counter->any_cached = false;
}

void key_counter_add(struct key_counter *counter, const struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        const struct access *access = &batch->accesses[i];
        uint64_t hash = (XXH3_64bits(access->key, access->key_len) & ~(uint64_t)FLAGS) | USED;
        if (access->ops & (OP_READ | OP_WRITE))
            use_key(counter, access, hash);
        if (access->ops & OP_DELETE)
            delete_key(counter, hash);
        if (access->ops & OP_CLEAR)
            delete_all(counter);
    }
}

struct working_set key_counter_result(const struct key_counter *counter)
{
    return counter->set;
}
