/* What driver.c and driver_calls.c share. */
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

/* A running lfu_get_or_load. Its loader makes further calls from the script. */
struct load {
    struct driver *driver;
    struct load *outer;
    unsigned key, depth;
    bool ran, overtaken;
    lfu_status status;
    struct model_entry *old, *loaded;
};

struct driver {
    struct allocator allocator;
    const struct driver_setup *setup;
    const uint8_t *script;
    size_t left;
    lfu_cache *cache;
    struct model model;
    struct handle handles[HANDLES];
    struct load *loading;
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

/* Makes a call, then compares the totals. */
void step(struct driver *d);

/* Makes the script's next call, and returns its name. */
const char *make_call(struct driver *d);

#endif
