/* What every contender is asked to do. A key is named by a number, its id. */
#ifndef SPEED_WORK_H
#define SPEED_WORK_H

#include "adapter.h"

#include <stdatomic.h>

enum { KEY_LEN = 16, VALUE_LEN = 32, KEY_LEN_MAX = 100, VALUE_LEN_MAX = 4096 };

/* Operations in a step: enough to hide the reading of a clock, few enough to end a round on time.
 */
enum { STEP = 1024 };

struct cache {
    const struct adapter *adapter;
    void *self;
    struct shape shape;
};

struct cache cache_create(const struct contender *contender, struct shape shape);
void cache_destroy(const struct cache *cache);

/* The peers divide their capacity evenly between shards, and keys do not fall evenly. This is a
 * capacity with which every contender keeps all the keys. */
size_t capacity_to_hold(uint32_t keys);

/* Inserts `count` ids, from `first` on. */
void cache_fill(const struct cache *cache, uint32_t first, uint32_t count);

/* Whether the id is present. Exits if its value is wrong. */
bool cache_get(const struct cache *cache, uint32_t id);

/* Ids drawn beforehand, the same on every run, in a whole number of steps. Free `ids`. */
struct stream {
    uint32_t *ids;
    size_t steps;
};

/* At least `draws` ids below `keys`. The popular ids of Zipf's law lie anywhere among them. */
struct stream stream_zipf(uint32_t keys, size_t draws);
struct stream stream_uniform(uint32_t keys, size_t draws);

void shuffle(uint32_t *ids, size_t count);

enum workload {
    READ,    /* Gets. */
    MIXED,   /* Every fourth operation replaces its key. */
    CHURN,   /* A put on each miss. */
    ACQUIRE, /* Handles, `batch` to a call; for liblfu alone. */
};

/* A cache's way through a stream. Threads share it, and it goes on from one round to the next. */
struct job {
    struct cache cache;
    struct stream stream;
    enum workload workload;
    size_t batch;
    atomic_size_t steps_taken;
};

struct tally {
    uint64_t gets, hits;
};

/* Does the job's next `steps` steps, and adds them to the tally. */
void job_run(struct job *job, size_t steps, struct tally *tally);

double hit_percent(struct tally tally);

#endif
