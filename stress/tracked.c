/* This file owns the tracked cache: its values, its callbacks, its counters and their audit. */
#include "tracked.h"

#include <inttypes.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "invariants.h"
#include "tracked_value.h"

lfu_cache *cache;
void (*tracked_on_remove)(const lfu_entry *entry, lfu_cause cause);
void (*tracked_on_free)(void);
_Atomic uint64_t tracked_clock;
_Atomic uint32_t tracked_failure_period;
_Thread_local bool tracked_out_of_memory;
size_t tracked_value_len;
void (*tracked_dispose)(void *block, size_t size);
bool tracked_default_allocator;

/* Holders of a handle read this and on_free destroys it, so an on_free that is early, repeated,
 * missing or unordered is a fault that the sanitizers can see. */
struct object {
    uint64_t serial;
    bool loaded;
    atomic_uint removals;
};

/* Precedes each block that the cache allocates. */
struct block {
    alignas(max_align_t) size_t size;
};

static lfu_config settings;
static _Atomic uint64_t memory;

/* Each thread writes its own counters, so that counting needs no locked instruction, which
 * would be a fence that the library could lean on. */
static struct {
    alignas(64) _Atomic uint64_t values[COUNTERS];
} counters[THREAD_INDEXES];

void counter_increase(enum counter counter, uint64_t amount)
{
    STORE(counters[thread_index].values[counter],
          LOAD(counters[thread_index].values[counter]) + amount);
}

uint64_t tracked_total(enum counter counter)
{
    uint64_t total = 0;
    for (size_t i = 0; i < thread_index_limit; i++)
        total += LOAD(counters[i].values[counter]);
    return total;
}

uint64_t tracked_memory(void)
{
    return LOAD(memory);
}

/* ---- Keys and values ---- */

struct key key_of(uint32_t number)
{
    struct key key = {.len = sizeof number + mix64(number) % (MAX_KEY - sizeof number + 1)};
    /* The number goes last, so that keys of one length differ only at the end. */
    memcpy(key.bytes + key.len - sizeof number, &number, sizeof number);
    return key;
}

unsigned shard_of(uint32_t key)
{
    struct key name = key_of(key);
    return lfu_shard_of(cache, name.bytes, name.len);
}

static unsigned char filler(const struct value *value)
{
    return (unsigned char)mix64(value->serial ^ (uint64_t)value->key << 20);
}

uint64_t tracked_next_serial(void)
{
    return (uint64_t)thread_index << 48 | (LOAD(counters[thread_index].values[SERIALS]) + 1);
}

struct value *value_new(uint32_t key, size_t len, uint64_t size, bool loaded)
{
    if (len == 0)
        len = tracked_value_len;
    if (len == 0) /* Mostly one length, so that blocks are reused. */
        len = one_in(4) ? MIN_VALUE + random_below(MAX_SMALL_VALUE - MIN_VALUE + 1) : USUAL_VALUE;
    struct value *value = malloc(len);
    CHECK(value);
    *value = (struct value){NULL, tracked_next_serial(), size ? size : key_of(key).len + len, key,
                            (uint32_t)len};
    if (settings.on_free) {
        value->object = malloc(sizeof *value->object);
        CHECK(value->object);
        *value->object = (struct object){value->serial, loaded, 0};
    }
    memset(value + 1, filler(value), len - sizeof *value);
    counter_increase(SERIALS, 1);
    return value;
}

void value_offered(struct value *value, lfu_status status)
{
    if (status != LFU_OK)
        free(value->object);
    free(value);
}

const struct value *value_verify(const void *bytes, size_t len)
{
    const struct value *value = bytes;
    CHECK((uintptr_t)bytes % 8 == 0 && len >= MIN_VALUE);
    CHECK_EQ(value->len, len);
    const unsigned char *rest = (const unsigned char *)(value + 1);
    size_t rest_len = len - sizeof *value;
    if (rest_len && (rest[0] != filler(value) || memcmp(rest, rest + 1, rest_len - 1) != 0))
        FAIL("a value of key %u is torn", value->key);
    return value;
}

static const struct value *entry_verify(const lfu_entry *entry)
{
    size_t len;
    const void *bytes = lfu_entry_value(entry, &len);
    const struct value *value = value_verify(bytes, len);
    if (settings.on_free)
        CHECK_EQ(value->object->serial, value->serial);
    struct key name = key_of(value->key);
    bytes = lfu_entry_key(entry, &len);
    CHECK(len == name.len && memcmp(bytes, name.bytes, len) == 0);
    return value;
}

uint32_t key_in(const lfu_entry *entry)
{
    return entry_verify(entry)->key;
}

uint64_t serial_in(const lfu_entry *entry)
{
    return entry ? entry_verify(entry)->serial : 0;
}

uint64_t serial_in_value(const void *bytes, size_t len)
{
    return value_verify(bytes, len)->serial;
}

/* ---- The cache's callbacks ---- */

static void on_remove(void *context, const lfu_entry *entry, lfu_cause cause)
{
    CHECK(context == &settings && cause <= LFU_EXPIRED);
    CHECK_EQ(ADD(entry_verify(entry)->object->removals, 1), 0);
    counter_increase(REMOVED_AS + cause, 1);
    if (cause != LFU_REPLACED)
        counter_increase(FINAL_COUNTS, lfu_entry_count(entry));
    heartbeat();
    if (tracked_on_remove)
        tracked_on_remove(entry, cause);
}

static void on_free(void *context, const void *bytes, size_t len)
{
    CHECK(context == &settings);
    const struct value *value = value_verify(bytes, len);
    struct object *object = value->object;
    CHECK_EQ(object->serial, value->serial);
    CHECK(object->loaded || LOAD(object->removals) == 1);
    explicit_bzero(object, sizeof *object);
    free(object);
    counter_increase(FREED, 1);
    if (tracked_on_free)
        tracked_on_free();
}

static void *allocate(void *context, size_t size)
{
    CHECK(context == &settings);
    if (tracked_out_of_memory || one_in(LOAD(tracked_failure_period)))
        return NULL;
    struct block *block = malloc(sizeof *block + size);
    CHECK(block);
    block->size = size;
    ADD(memory, size);
    counter_increase(ALLOCATIONS, 1);
    return memset(block + 1, 0xa5, size);
}

static void deallocate(void *context, void *bytes)
{
    CHECK(context == &settings && bytes);
    struct block *block = (struct block *)bytes - 1;
    ADD(memory, -(uint64_t)block->size);
    if (tracked_dispose) {
        tracked_dispose(block, sizeof *block + block->size);
        return;
    }
    /* A late reader goes wrong even without a sanitizer. */
    explicit_bzero(bytes, block->size);
    free(block);
}

static uint64_t read_clock(void *context)
{
    CHECK(context == &settings);
    return LOAD(tracked_clock);
}

/* ---- Opening, auditing and closing ---- */

void tracked_open(lfu_config config, enum callbacks callbacks)
{
    settings = config;
    settings.struct_size = sizeof settings;
    settings.seed = random_next() | 1;
    settings.context = &settings;
    settings.on_remove = callbacks == NO_CALLBACKS ? NULL : on_remove;
    settings.on_free = callbacks == NO_CALLBACKS ? NULL : on_free;
    settings.alloc = tracked_default_allocator ? NULL : allocate;
    settings.dealloc = tracked_default_allocator ? NULL : deallocate;
    settings.clock_ms = config.clock_ms ? config.clock_ms : read_clock;
    memset(counters, 0, thread_index_limit * sizeof *counters);
    STORE(tracked_clock, 1);
    CHECK_EQ(lfu_create_with(&settings, &cache), LFU_OK);
}

static uint64_t removals(void)
{
    uint64_t total = 0;
    for (unsigned cause = 0; cause <= LFU_EXPIRED; cause++)
        total += tracked_total(REMOVED_AS + cause);
    return total;
}

static lfu_stats stats_now(void)
{
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(cache, &stats);
    return stats;
}

static void check_structure(void)
{
    const char *broken = invariants_check(cache);
    if (broken)
        FAIL("broken invariant: %s", broken);
}

static bool add_up(void *context, const lfu_entry *entry)
{
    lfu_stats *listed = context;
    listed->entries++;
    listed->size += entry_verify(entry)->size;
    heartbeat();
    return true;
}

void tracked_audit(void)
{
    if (lfu_max_memory(cache) && stats_now().memory > lfu_max_memory(cache))
        FAIL("at rest, %" PRIu64 " bytes are above the limit of %" PRIu64, stats_now().memory,
             lfu_max_memory(cache));
    check_structure();
    lfu_maintain(cache); /* Listing skips expired entries, which the totals include. */
    check_structure();

    lfu_stats stats = stats_now();
    lfu_stats listed = LFU_STATS_INIT;
    CHECK_EQ(lfu_for_each(cache, add_up, &listed), LFU_OK);
    CHECK_EQ(stats.entries, listed.entries);
    CHECK_EQ(stats.size, listed.size);
    CHECK(!lfu_max_entries(cache) || listed.entries <= lfu_max_entries(cache));
    CHECK(!lfu_max_size(cache) || listed.size <= lfu_max_size(cache));

    uint64_t stored = stats.inserts + stats.replacements;
    uint64_t loaded = tracked_total(LOADED_VALUES);
    CHECK(stored >= tracked_total(PUTS) && stored <= tracked_total(PUTS) + loaded);
    CHECK_EQ(stats.inserts, stats.entries + stats.evictions + stats.removals + stats.expirations);
    if (settings.on_remove) {
        CHECK_EQ(stored, removals() + stats.entries);
        CHECK_EQ(tracked_total(PUTS) + loaded, tracked_total(FREED) + stats.entries);
        CHECK_EQ(stats.evictions, tracked_total(REMOVED_AS + LFU_EVICTED));
        CHECK_EQ(stats.replacements, tracked_total(REMOVED_AS + LFU_REPLACED));
        CHECK_EQ(stats.expirations, tracked_total(REMOVED_AS + LFU_EXPIRED));
        CHECK_EQ(stats.removals,
                 tracked_total(REMOVED_AS + LFU_REMOVED) + tracked_total(REMOVED_AS + LFU_CLEARED));
    }
    CHECK_EQ(stats.loads, tracked_total(LOADS));
    CHECK(stats.refusals >= tracked_total(REFUSED_PUTS) &&
          stats.refusals <= tracked_total(REFUSED_PUTS) + stats.loads);

    CHECK(stats.hits >= tracked_total(HITS) && stats.misses >= tracked_total(MISSES));
    CHECK_EQ(stats.hits + stats.misses,
             tracked_total(HITS) + tracked_total(MISSES) + tracked_total(HITS_OR_MISSES));
    if (!tracked_default_allocator)
        CHECK_EQ(stats_now().memory, tracked_memory());
}

void tracked_close(void)
{
    lfu_stats stats = stats_now();
    tracked_on_remove = NULL;
    tracked_on_free = NULL;
    lfu_destroy(cache);
    cache = NULL;
    CHECK_EQ(tracked_memory(), 0);
    if (!settings.on_remove)
        return;

    uint64_t stored = stats.inserts + stats.replacements;
    CHECK_EQ(removals(), stored);
    CHECK_EQ(tracked_total(FREED), tracked_total(PUTS) + tracked_total(LOADED_VALUES));

    /* Every store and every hit adds 1 to some key's count, whatever it races with. So does a
     * caller who joins a load that is then stored. A refresh is both a hit and a store. */
    if (settings.policy >= LFU_POLICY_ADAPTIVE || (settings.refresh_ms && stats.loads))
        return;
    uint64_t joined = stats.misses - tracked_total(MISSES) - stats.loads;
    uint64_t counted = tracked_total(FINAL_COUNTS);
    uint64_t uses = stored + stats.hits;
    if (counted < uses || counted > uses + joined)
        FAIL("the keys' counts come to %" PRIu64 " after %" PRIu64 " uses", counted, uses);
}
