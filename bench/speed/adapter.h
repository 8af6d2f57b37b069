/* One interface to every cache. A call costs each of them the same: one indirect call to its
 * adapter, and indirect calls from there into its shared library. */
#ifndef SPEED_ADAPTER_H
#define SPEED_ADAPTER_H

#include <lfu.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { SHARD_BITS = 4, SHARDS = 1 << SHARD_BITS };

struct shape {
    size_t capacity; /* In entries. */
    size_t key_len, value_len;
};

struct contender {
    char name[32];
    const struct adapter *adapter; /* NULL if it is not in this build. */
    size_t only_key_len;           /* 0 if keys may have any length. */

    /* For liblfu alone. */
    const struct library *library;
    lfu_policy policy;
    bool expires;      /* Entries have a time to live, which no run reaches. */
    bool size_limited; /* The capacity is a limit on bytes. */
};

/* Keys and values have the lengths in the cache's shape, and are copied in and out. */
struct adapter {
    void *(*create)(const struct contender *contender, const struct shape *shape);
    void (*destroy)(void *cache);
    size_t (*count)(void *cache);
    bool (*get)(void *cache, const void *key, void *value);
    void (*insert)(void *cache, const void *key, const void *value);  /* The key was missing. */
    void (*replace)(void *cache, const void *key, const void *value); /* It may be present. */
};

extern const struct adapter liblfu_adapter, liblfu_mutex_adapter;
extern const struct adapter hyperclock_adapter, hyperclock_erase_adapter, rocksdb_lru_adapter;
extern const struct adapter leveldb_adapter;

/* The build of liblfu that the program links, and another, which stays loaded until exit. */
extern const struct library liblfu_linked;
const struct library *liblfu_load(const char *path);

enum { BATCH_MAX = 64 };

/* Acquires BATCH_MAX adjacent keys, `batch` to a call, copies the first word of each value and
 * releases them. A batch of 1 goes through lfu_acquire. Every key must be present. */
void liblfu_acquire(void *cache, const unsigned char *keys, size_t batch, uint64_t *words);

#ifdef __cplusplus
}
#endif

#endif
