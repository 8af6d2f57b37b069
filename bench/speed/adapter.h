/* One interface to every cache. A call costs each of them the same: one indirect call to its
 * adapter, and indirect calls from there into its shared library. */
#ifndef SPEED_ADAPTER_H
#define SPEED_ADAPTER_H

#include <lfu.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { SHARD_BITS = 4, SHARDS = 1 << SHARD_BITS };

/* How a cache is set up and used. Each form after SERVICE differs from it in one way. */
enum form {
    FIXED,     /* Keys of one length, values of another, a limit on entries, and reads that copy. */
    SERVICE,   /* Text keys, varied values, a limit on bytes, a time to live, reads by handle. */
    IDLE,      /* Entries also expire when they go unused. */
    LIFETIMES, /* Each put gives its own time to live. */
    LOADING,   /* Reads go through lfu_get_or_load. */
    EXPIRING,  /* The time to live is so short that entries expire before the cache fills. */
    BUDGETED,  /* The limit is max_memory, in a cache that has such a limit. */
};

struct shape {
    enum form form;
    size_t capacity;           /* In entries. A limit on bytes is this many of the mean size. */
    size_t key_len, value_len; /* The means, where they vary. */

    uint64_t budget; /* For BUDGETED alone, in bytes. */

    /* For EXPIRING alone, in milliseconds. The workload moves the clock, so that it stands still
     * during other contenders' rounds, and a faster cache sees no fewer expirations a call. */
    const size_t *clock;
    uint64_t ttl;
};

static inline uint64_t shape_bytes(const struct shape *shape)
{
    return (uint64_t)shape->capacity * (shape->key_len + shape->value_len);
}

static inline uint64_t shape_now(const struct shape *shape)
{
    return __atomic_load_n(shape->clock, __ATOMIC_RELAXED);
}

struct contender {
    char name[32];
    const struct adapter *adapter; /* NULL if it is not in this build. */

    /* For liblfu alone. */
    const struct library *library;
    lfu_policy policy;
    bool expires;      /* Even in the FIXED form there is a time to live, which no run reaches. */
    bool size_limited; /* Even in the FIXED form the capacity is a limit on bytes. */
};

/* Every cache copies the keys and values that it is given. */
struct adapter {
    void *(*create)(const struct contender *contender, const struct shape *shape);
    void (*destroy)(void *cache);

    /* What the cache holds: entries in the FIXED form, and bytes of keys and values in others. */
    uint64_t (*held)(void *cache);

    /* Both say whether they hit. `get` copies a whole value of the shape's length, and `read` takes
     * the first word of a value in place. */
    bool (*get)(void *cache, const void *key, size_t key_len, void *value);
    bool (*read)(void *cache, const void *key, size_t key_len, uint64_t *word);

    /* `insert` is for a key that was missing, and `replace` for one that may be present. */
    void (*insert)(void *cache, const void *key, size_t key_len, const void *value, size_t len);
    void (*replace)(void *cache, const void *key, size_t key_len, const void *value, size_t len);

    /* A `read` that stores the value on a miss. It is NULL if the cache has no such call. */
    bool (*load)(void *cache, const void *key, size_t key_len, const void *value, size_t len,
                 uint64_t *word);
};

extern const struct adapter liblfu_adapter, liblfu_view_adapter, liblfu_mutex_adapter;
extern const struct adapter hyperclock_adapter, hyperclock_erase_adapter, rocksdb_lru_adapter;
extern const struct adapter leveldb_adapter;

/* The build of liblfu that the program links, and another, which stays loaded until exit. */
extern const struct library liblfu_linked;
const struct library *liblfu_load(const char *path);

/* Whether the contender's build of liblfu has its policy and its calls. */
bool liblfu_supports(const struct contender *contender);

lfu_stats liblfu_stats(void *cache);

/* Gives a BUDGETED cache another budget, and maintains it. */
void liblfu_set_budget(void *cache, uint64_t budget);

enum { BATCH_MAX = 64 };

/* Acquires BATCH_MAX keys, `batch` to a call, copies the first word of each value and releases
 * them. A batch of 1 goes through lfu_acquire. Every key must be present. */
void liblfu_acquire(void *cache, const lfu_key *keys, size_t batch, uint64_t *words);

#ifdef __cplusplus
}
#endif

#endif
