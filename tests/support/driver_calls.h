/* What driver.c, driver_calls.c and driver_loads.c share. */
#ifndef LFU_TESTS_DRIVER_CALLS_H
#define LFU_TESTS_DRIVER_CALLS_H

#include "allocator.h"
#include "driver.h"

enum { MAX_BYTES = 64, LENGTHS = 37, HANDLES = 8, BATCH = 40, MAX_NESTING = 3, UNTOUCHED = 0xee };

struct bytes {
    size_t len;
    uint8_t data[MAX_BYTES];
};

struct handle {
    lfu_entry *real;
    struct model_entry *modelled;
};

enum {
    /* The most loads and waits that do not block, and the most keys in a batch of loads. */
    OPEN_LOADS = 6,
    OPEN_WAITS = 8,
    LOAD_BATCH = 12,
    LOADS = OPEN_LOADS + LOAD_BATCH * (MAX_NESTING + 1),
    WAITS = OPEN_WAITS + LOAD_BATCH * (MAX_NESTING + 1)
};

struct load {
    bool is_running, blocks, overtaken, timed_out;
    unsigned key;
    uint64_t deadline_ms;
    lfu_load *real;
    lfu_status refusal; /* Of the latest lfu_load_set. */
    struct model_entry *old, *loaded;
};

/* A caller that has joined a load. */
struct wait {
    bool is_taken;
    unsigned key;
    struct load *load; /* NULL once the model has given it these two. */
    lfu_status status;
    struct model_entry *entry;

    unsigned calls; /* Of its waiter, with these two. */
    lfu_status real_status;
    lfu_entry *real;
};

struct driver {
    struct allocator allocator;
    const struct driver_setup *setup;
    const uint8_t *script;
    size_t left;
    lfu_cache *cache;
    struct model model;
    struct handle handles[HANDLES];
    struct load loads[LOADS];
    struct wait waits[WAITS];
    unsigned depth;               /* Of the loaders that are running. */
    struct blocking_call *ending; /* A batch whose loader has returned, or NULL. */
    uint32_t last_value;
    uint64_t frees, freed_sum;
    size_t failures_seen;
    const char *call;
};

#define EXPECT(d, ok) model_expect(&(d)->model, ok, "not so: %s", #ok)
#define EXPECT_EQ(d, actual, expected) expect_eq(d, #actual, actual, expected)

bool expect_eq(struct driver *d, const char *name, uint64_t actual, uint64_t expected);

/* A number below the bound, which is at most 65,536. Past the script's end, 0. */
unsigned choose(struct driver *d, unsigned bound);

/* Keys and values begin with their number, which also decides their length and the other bytes. */
struct bytes bytes_of(uint32_t number);

uint32_t number_of(struct driver *d, const void *data, size_t len);
unsigned key_of(struct driver *d, const lfu_entry *entry);

/* Either may be NULL, and then both must be. */
void expect_entry(struct driver *d, const lfu_entry *real, const struct model_entry *entry);

void release(struct driver *d, struct handle handle);

/* Whether an allocation has failed since the last look. */
bool starved(struct driver *d);

/* Whether the setup ever makes one fail. */
bool can_starve(const struct driver *d);

/* Makes a call, then compares the totals. */
void step(struct driver *d);

/* Makes the script's next call, and returns its name. */
const char *make_call(struct driver *d);

unsigned choose_key(struct driver *d);
uint32_t choose_value(struct driver *d);
lfu_put_options choose_options(struct driver *d);
uint64_t size_of(unsigned key, uint32_t value, const lfu_put_options *options);
bool too_large(const struct driver *d, unsigned key, uint64_t size, const lfu_put_options *options);

/* Looks a key up in the model, as a counted use. */
struct model_entry *count_lookup(struct driver *d, unsigned key);

/* Adds a holder. NULL is fine. */
struct model_entry *hold(struct model_entry *entry);

/* Keeps a handle for a while, in place of an earlier one. */
void keep(struct driver *d, lfu_entry *real, struct model_entry *held);

/* ---- driver_loads.c ---- */

void call_get_or_load(struct driver *d);
void call_get_or_load_many(struct driver *d);
void call_load_begin(struct driver *d);
void call_load_finish(struct driver *d);
void call_stop_waiting(struct driver *d);

/* Overtakes the running loads of a key or, for MODEL_KEYS, of all. */
void overtake(struct driver *d, unsigned key);
void time_out_loads(struct driver *d);

/* For on_remove: ends, in the model, the loads of a batch before the one that is reporting. */
void catch_up_with_batch(struct driver *d);

/* Checks that just those waiters have been called that should have been, and with what. */
void compare_waits(struct driver *d);
void finish_loads(struct driver *d);

#endif
