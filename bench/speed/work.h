/* This module owns what every contender is asked to do. A key is named by a number, its id, from
 * which its bytes, its value and their lengths follow. */
#ifndef SPEED_WORK_H
#define SPEED_WORK_H

#include "adapter.h"
#include "stream.h"

enum { KEY_LEN = 16, VALUE_LEN = 32, KEY_LEN_MAX = 100, VALUE_LEN_MAX = 4096 };

struct cache {
    const struct adapter *adapter;
    void *self;
    struct shape shape;
};

/* The small shape for FIXED, and otherwise the service shape. */
struct shape shape_of(enum form form, size_t capacity);

/* The service shape, whose limit is a budget in bytes. */
struct shape shape_within(uint64_t budget);

/* Spells an id's key in the service shape, and returns its length. It writes all the space. */
enum { TEXT_SPACE = 64 };
size_t text_key(unsigned char bytes[TEXT_SPACE], uint32_t id);

/* The length of an id's value in the service shape, once there has been such a shape. */
size_t service_length(uint32_t id);

/* A length within a quarter of the mean, which is always the same for an id. */
size_t length_near(size_t mean, uint32_t id);

struct cache cache_create(const struct contender *contender, struct shape shape);
void cache_destroy(const struct cache *cache);

/* Inserts `count` ids, from `first` on. Returns what the adapter's `held` should gain. */
uint64_t cache_fill(const struct cache *cache, uint32_t first, uint32_t count);

/* Whether the id is present. Exits if its value is wrong. */
bool cache_get(const struct cache *cache, uint32_t id);

enum workload {
    READ,    /* Gets. */
    MIXED,   /* Every fourth operation replaces its key. */
    CHURN,   /* A put on each miss. */
    ACQUIRE, /* Handles, `batch` to a call; for liblfu alone. */
    HANDLE,  /* Reads in place, whatever the form. */
    REPLACE, /* Puts of keys that are present. */
    INSERT,  /* Puts of keys that are not. */
};

extern const char *const workload_names[CHURN + 1];

enum { CHURN_KEYS_AN_ENTRY = 10 };

/* A cache's way through a stream. Threads share it, and it goes on from one round to the next. */
struct job {
    struct cache cache;
    struct stream stream;
    enum workload workload;
    size_t batch;
    size_t steps_taken; /* Atomic. It is also the clock of the EXPIRING form. */
};

struct tally {
    uint64_t gets, hits;
};

/* The stream of READ, MIXED or CHURN for a cache of so many entries. */
struct stream workload_stream(enum workload workload, uint32_t entries);

/* Gives a job that has its workload and stream a new cache in the steady state. For CHURN the cache
 * has room for `entries`. For other workloads it holds that many keys, with room to spare. */
void job_prepare(struct job *job, const struct contender *contender, enum form form,
                 uint32_t entries);

/* Runs the job for long enough that its cache forgets how it was filled. */
void job_warm_up(struct job *job, uint32_t entries);

/* Does the job's next `steps` steps, and adds them to the tally. */
void job_run(struct job *job, size_t steps, struct tally *tally);

double hit_percent(struct tally tally);

#endif
