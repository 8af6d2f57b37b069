/* The cache under test, with counters of all that goes in and comes out.
 *
 * Keys are numbers. A value has a serial number, never 0, from which its bytes follow, and it owns
 * a heap object that on_free destroys. Every value that passes through here is verified. */
#ifndef STRESS_TRACKED_H
#define STRESS_TRACKED_H

#include <lfu.h>

#include "harness.h"

enum { MIN_VALUE = 32, USUAL_VALUE = 64, MAX_SMALL_VALUE = 280, MAX_KEY = 48 };

/* One cache is open at a time. */
extern lfu_cache *cache;

/* Optional, and changed only while no other thread runs. Neither is called by tracked_close. */
extern void (*tracked_on_remove)(const lfu_entry *entry, lfu_cause cause);
extern void (*tracked_on_free)(void);

/* The cache's clock. */
extern _Atomic uint64_t tracked_clock;

/* One allocation in this many fails; 0 is none. */
extern _Atomic uint32_t tracked_failure_period;

/* Every allocation on this thread fails. */
extern _Thread_local bool tracked_out_of_memory;

/* If not 0, the length of each value whose length is not given. */
extern size_t tracked_value_len;

/* If set, takes each block that the cache frees, and in time passes it to free. */
extern void (*tracked_dispose)(void *block, size_t size);

/* Caches are opened with the library's own allocator, whose blocks are not counted here. */
extern bool tracked_default_allocator;

/* Creates the cache from the limits, policy, times and clock of `config`. NO_CALLBACKS sets neither
 * on_remove nor on_free, which leaves the library more freedom and the counters less to check. */
enum callbacks { WITH_CALLBACKS, NO_CALLBACKS };
void tracked_open(lfu_config config, enum callbacks callbacks);

/* Compares the statistics, the contents and the structure with the counters and the limits. No call
 * may be running, and no handle held. */
void tracked_audit(void);

/* Destroys the cache, and checks that every value, use and block is accounted for. */
void tracked_close(void);

enum counter {
    REMOVED_AS, /* Plus an lfu_cause. */
    FREED = REMOVED_AS + LFU_EXPIRED + 1,
    SERIALS,
    PUTS,
    REFUSED_PUTS,
    HITS,
    MISSES,
    HITS_OR_MISSES, /* lfu_get_or_load does not say which it was. */
    LOADS,
    LOADED_VALUES,
    ALLOCATIONS,
    FINAL_COUNTS, /* The sum of each key's count when it left. */
    COUNTERS
};

void counter_increase(enum counter counter, uint64_t amount);
uint64_t tracked_total(enum counter counter);

/* Bytes that the cache has from its allocator. */
uint64_t tracked_memory(void);

struct key {
    unsigned char bytes[MAX_KEY];
    size_t len;
};

struct key key_of(uint32_t number);
unsigned shard_of(uint32_t key);

/* Verify an entry that is held or lent, and say which it is. */
uint32_t key_in(const lfu_entry *entry);
uint64_t serial_in(const lfu_entry *entry);

/* The same for a copy of a value, which must be aligned. */
uint64_t serial_in_value(const void *bytes, size_t len);

/* Verifies and releases a handle. Returns its serial, or 0 for NULL. */
uint64_t tracked_release(lfu_entry *entry);

/* The serial that this thread's next value will have. */
uint64_t tracked_next_serial(void);

/* As the calls that they are named for. A value_len of 0 asks for a small random one. Those that
 * return a serial or a handle give 0 or NULL for a missing key. */
lfu_status tracked_put_with(uint32_t key, size_t value_len, const lfu_put_options *options,
                            lfu_entry **previous);
uint64_t tracked_put(uint32_t key); /* Must succeed. */
uint64_t tracked_get(uint32_t key);
lfu_entry *tracked_acquire(uint32_t key);
lfu_entry *tracked_peek(uint32_t key);
bool tracked_contains(uint32_t key);
uint64_t tracked_view(uint32_t key, void (*meanwhile)(void)); /* That runs inside the viewer. */
lfu_status tracked_set_ttl(uint32_t key, uint64_t ttl_ms);
lfu_entry *tracked_remove(uint32_t key);
size_t tracked_restore(const char *path); /* Must succeed. */

enum { MAX_BATCH = 24 };
void tracked_acquire_many(const uint32_t *keys, size_t n, lfu_entry **out);

typedef lfu_status (*tracked_loader)(uint32_t key, lfu_load *load);
lfu_status tracked_get_or_load(uint32_t key, tracked_loader loader, lfu_entry **out);

/* Gives the load a new value. It is also the simplest loader. */
lfu_status tracked_load_set(uint32_t key, lfu_load *load);

#endif
