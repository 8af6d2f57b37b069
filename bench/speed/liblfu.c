/* The adapters for liblfu. */
#include "adapter.h"
#include "system.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define CALLS(X)                                                                                   \
    X(lfu_get)                                                                                     \
    X(lfu_put)                                                                                     \
    X(lfu_acquire)                                                                                 \
    X(lfu_acquire_many)                                                                            \
    X(lfu_entry_value)                                                                             \
    X(lfu_release)                                                                                 \
    X(lfu_create_with)                                                                             \
    X(lfu_destroy)                                                                                 \
    X(lfu_len)

#define MEMBER(name) __typeof__(name) *(name);
struct library {
    CALLS(MEMBER)
};

#define ADDRESS(name) name,
const struct library liblfu_linked = {CALLS(ADDRESS)};

static void find(void *handle, const char *name, void *function)
{
    void *address = dlsym(handle, name);
    if (!address)
        die("%s", dlerror());
    memcpy(function, &address, sizeof address);
}

const struct library *liblfu_load(const char *path)
{
    /* dlopen searches the system's folders for a bare name, and would find the linked build. */
    char *file = realpath(path, NULL);
    if (!file)
        die("%s: %s", path, strerror(errno));
    /* Without RTLD_DEEPBIND, a call from one exported function to another reaches the linked build.
     */
    void *handle = dlopen(file, RTLD_NOW | RTLD_LOCAL | RTLD_DEEPBIND);
    free(file);
    if (!handle)
        die("%s", dlerror());
    struct library *library = allocate(1, sizeof *library);
#define FIND(name) find(handle, #name, &library->name);
    CALLS(FIND)
    return library;
}

struct wrapper {
    lfu_cache *cache;
    struct shape shape;
    struct library calls;
    pthread_mutex_t outer; /* More than a cache line from the fields that a get reads. */
};

static void *create(const struct contender *contender, const struct shape *shape)
{
    struct wrapper *self = allocate(1, sizeof *self);
    self->shape = *shape;
    self->calls = *contender->library;
    lfu_config config = LFU_CONFIG_INIT;
    config.max_shards = SHARDS;
    config.policy = contender->policy;
    config.ttl_ms = contender->expires ? UINT64_C(24) * 60 * 60 * 1000 : 0;
    if (contender->size_limited)
        config.max_size = (uint64_t)shape->capacity * (shape->key_len + shape->value_len);
    else
        config.max_entries = shape->capacity;
    lfu_status status = self->calls.lfu_create_with(&config, &self->cache);
    if (status != LFU_OK)
        die("%s: cannot create a cache: %s", contender->name, lfu_strerror(status));
    if (pthread_mutex_init(&self->outer, NULL) != 0)
        die("cannot create a mutex");
    return self;
}

static void destroy(void *cache)
{
    struct wrapper *self = cache;
    self->calls.lfu_destroy(self->cache);
    pthread_mutex_destroy(&self->outer);
    free(self);
}

static size_t count(void *cache)
{
    struct wrapper *self = cache;
    return self->calls.lfu_len(self->cache);
}

static bool get(void *cache, const void *key, void *value)
{
    struct wrapper *self = cache;
    return self->calls.lfu_get(self->cache, key, self->shape.key_len, value, self->shape.value_len,
                               NULL) == LFU_OK;
}

static void put(void *cache, const void *key, const void *value)
{
    struct wrapper *self = cache;
    lfu_status status =
        self->calls.lfu_put(self->cache, key, self->shape.key_len, value, self->shape.value_len);
    if (status != LFU_OK)
        die("a put failed: %s", lfu_strerror(status));
}

const struct adapter liblfu_adapter = {create, destroy, count, get, put, put};

static bool get_in_turn(void *cache, const void *key, void *value)
{
    struct wrapper *self = cache;
    pthread_mutex_lock(&self->outer);
    bool hit = get(cache, key, value);
    pthread_mutex_unlock(&self->outer);
    return hit;
}

static void put_in_turn(void *cache, const void *key, const void *value)
{
    struct wrapper *self = cache;
    pthread_mutex_lock(&self->outer);
    put(cache, key, value);
    pthread_mutex_unlock(&self->outer);
}

const struct adapter liblfu_mutex_adapter = {create,      destroy,     count,
                                             get_in_turn, put_in_turn, put_in_turn};

static uint64_t read_and_release(const struct wrapper *self, lfu_entry *entry)
{
    if (!entry)
        die("an acquire missed a key that is present");
    uint64_t word;
    memcpy(&word, self->calls.lfu_entry_value(entry, NULL), sizeof word);
    self->calls.lfu_release(self->cache, entry);
    return word;
}

void liblfu_acquire(void *cache, const unsigned char *keys, size_t batch, uint64_t *words)
{
    const struct wrapper *self = cache;
    size_t key_len = self->shape.key_len;
    lfu_entry *entries[BATCH_MAX];
    if (batch == 1) {
        for (size_t i = 0; i < BATCH_MAX; i++) {
            self->calls.lfu_acquire(self->cache, keys + i * key_len, key_len, entries);
            words[i] = read_and_release(self, entries[0]);
        }
        return;
    }
    for (size_t first = 0; first < BATCH_MAX; first += batch) {
        lfu_key wanted[BATCH_MAX];
        for (size_t i = 0; i < batch; i++)
            wanted[i] = (lfu_key){keys + (first + i) * key_len, key_len};
        self->calls.lfu_acquire_many(self->cache, wanted, batch, entries);
        for (size_t i = 0; i < batch; i++)
            words[first + i] = read_and_release(self, entries[i]);
    }
}
