/* This file holds the adapters for liblfu, and loads other builds of it. */
#include "adapter.h"
#include "random.h"
#include "system.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define CALLS(X)                                                                                   \
    X(lfu_get)                                                                                     \
    X(lfu_put)                                                                                     \
    X(lfu_put_with)                                                                                \
    X(lfu_get_or_load)                                                                             \
    X(lfu_load_set)                                                                                \
    X(lfu_get_stats)                                                                               \
    X(lfu_acquire)                                                                                 \
    X(lfu_acquire_many)                                                                            \
    X(lfu_entry_value)                                                                             \
    X(lfu_release)                                                                                 \
    X(lfu_create_with)                                                                             \
    X(lfu_destroy)                                                                                 \
    X(lfu_resize)                                                                                  \
    X(lfu_maintain)                                                                                \
    X(lfu_size)                                                                                    \
    X(lfu_len)

/* An older build lacks these, and has NULL in their place. */
#define NEWER_CALLS(X) X(lfu_view) X(lfu_set_max_memory)

#define MEMBER(name) __typeof__(name) *(name);
struct library {
    CALLS(MEMBER)
    NEWER_CALLS(MEMBER)
};

#define ADDRESS(name) name,
const struct library liblfu_linked = {CALLS(ADDRESS) NEWER_CALLS(ADDRESS)};

static void find(void *handle, const char *name, bool required, void *function)
{
    void *address = dlsym(handle, name);
    if (!address && required)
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
#define REQUIRE(name) find(handle, #name, true, &library->name);
#define FIND(name) find(handle, #name, false, &library->name);
    CALLS(REQUIRE)
    NEWER_CALLS(FIND)
    return library;
}

/* An older build refuses a struct with anything but zeros past the fields that it knows. A copy of
 * these has zeros in its padding too. */
static const lfu_config default_config = LFU_CONFIG_INIT;
static const lfu_put_options default_options = LFU_PUT_OPTIONS_INIT;

bool liblfu_supports(const struct contender *contender)
{
    const struct library *calls = contender->library;
    lfu_config config;
    memcpy(&config, &default_config, sizeof config);
    config.max_entries = 1;
    config.policy = contender->policy;
    lfu_cache *cache;
    bool has_policy = calls->lfu_create_with(&config, &cache) != LFU_INVALID_ARGUMENT;
    calls->lfu_destroy(cache);
    return has_policy && (contender->adapter != &liblfu_view_adapter || calls->lfu_view);
}

struct wrapper {
    lfu_cache *cache;
    struct shape shape;
    struct library calls;
    pthread_mutex_t outer; /* More than a cache line from the fields that a get reads. */
};

enum { HOUR_MS = 60 * 60 * 1000 };

static uint64_t read_clock(void *shape)
{
    return shape_now(shape);
}

static void configure(const struct contender *contender, struct shape *shape, lfu_config *config)
{
    memcpy(config, &default_config, sizeof *config);
    config->max_shards = SHARDS;
    config->policy = contender->policy;
    if (shape->form != FIXED || contender->expires)
        config->ttl_ms = HOUR_MS;
    if (shape->form == BUDGETED && contender->library->lfu_set_max_memory)
        config->max_memory = shape->budget;
    else if (shape->form != FIXED || contender->size_limited)
        config->max_size = shape_bytes(shape);
    else
        config->max_entries = shape->capacity;
    if (shape->form == IDLE)
        config->idle_ms = HOUR_MS / 2;
    if (shape->form == EXPIRING) {
        config->ttl_ms = shape->ttl;
        config->clock_ms = read_clock;
        config->context = shape;
    }
}

static void *create(const struct contender *contender, const struct shape *shape)
{
    struct wrapper *self = allocate(1, sizeof *self);
    self->shape = *shape;
    self->calls = *contender->library;
    lfu_config config;
    configure(contender, &self->shape, &config);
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

static uint64_t held(void *cache)
{
    struct wrapper *self = cache;
    return self->shape.form == FIXED ? self->calls.lfu_len(self->cache)
                                     : self->calls.lfu_size(self->cache);
}

lfu_stats liblfu_stats(void *cache)
{
    struct wrapper *self = cache;
    lfu_stats stats = LFU_STATS_INIT;
    self->calls.lfu_get_stats(self->cache, &stats);
    return stats;
}

void liblfu_set_budget(void *cache, uint64_t budget)
{
    struct wrapper *self = cache;
    lfu_status status = self->calls.lfu_set_max_memory
                            ? self->calls.lfu_set_max_memory(self->cache, budget)
                            : self->calls.lfu_resize(self->cache, 0, budget);
    if (status != LFU_OK)
        die("cannot change the budget: %s", lfu_strerror(status));
    self->calls.lfu_maintain(self->cache);
}

static bool get(void *cache, const void *key, size_t key_len, void *value)
{
    struct wrapper *self = cache;
    return self->calls.lfu_get(self->cache, key, key_len, value, self->shape.value_len, NULL) ==
           LFU_OK;
}

static inline uint64_t read_and_release(const struct wrapper *self, lfu_entry *entry)
{
    uint64_t word;
    memcpy(&word, self->calls.lfu_entry_value(entry, NULL), sizeof word);
    self->calls.lfu_release(self->cache, entry);
    return word;
}

static bool read_by_handle(void *cache, const void *key, size_t key_len, uint64_t *word)
{
    struct wrapper *self = cache;
    lfu_entry *entry;
    if (self->calls.lfu_acquire(self->cache, key, key_len, &entry) != LFU_OK)
        return false;
    *word = read_and_release(self, entry);
    return true;
}

/* Draws each put's lifetime anew, from half an hour to a day, so that no run reaches one. */
static __attribute__((noinline)) lfu_status put_with_lifetime(const struct wrapper *self,
                                                              const void *key, size_t key_len,
                                                              const void *value, size_t len)
{
    static _Thread_local uint64_t state;
    lfu_put_options options;
    memcpy(&options, &default_options, sizeof options);
    options.ttl_ms = HOUR_MS / 2 + random_below(&state, 47 * (HOUR_MS / 2));
    return self->calls.lfu_put_with(self->cache, key, key_len, value, len, &options, NULL);
}

static void put(void *cache, const void *key, size_t key_len, const void *value, size_t len)
{
    struct wrapper *self = cache;
    lfu_status status = self->shape.form == LIFETIMES
                            ? put_with_lifetime(self, key, key_len, value, len)
                            : self->calls.lfu_put(self->cache, key, key_len, value, len);
    if (status != LFU_OK)
        die("a put failed: %s", lfu_strerror(status));
}

struct source {
    const struct library *calls;
    const void *value;
    size_t len;
    bool used;
};

static lfu_status load_from_source(void *context, const void *key, size_t key_len, lfu_load *load)
{
    (void)key;
    (void)key_len;
    struct source *source = context;
    source->used = true;
    return source->calls->lfu_load_set(load, source->value, source->len, NULL);
}

static bool read_or_load(void *cache, const void *key, size_t key_len, const void *value,
                         size_t len, uint64_t *word)
{
    struct wrapper *self = cache;
    struct source source = {&self->calls, value, len, false};
    lfu_entry *entry;
    lfu_status status =
        self->calls.lfu_get_or_load(self->cache, key, key_len, load_from_source, &source, &entry);
    if (status != LFU_OK)
        die("a load failed: %s", lfu_strerror(status));
    *word = read_and_release(self, entry);
    return !source.used;
}

const struct adapter liblfu_adapter = {create,         destroy, held, get,
                                       read_by_handle, put,     put,  read_or_load};

/* ---- Through lfu_view ---- */

struct viewing {
    const struct library *calls;
    void *out;
};

static void copy_word(void *context, const lfu_entry *entry)
{
    const struct viewing *viewing = context;
    memcpy(viewing->out, viewing->calls->lfu_entry_value(entry, NULL), sizeof(uint64_t));
}

static void copy_value(void *context, const lfu_entry *entry)
{
    const struct viewing *viewing = context;
    size_t len;
    const void *value = viewing->calls->lfu_entry_value(entry, &len);
    memcpy(viewing->out, value, len);
}

static bool get_by_view(void *cache, const void *key, size_t key_len, void *value)
{
    struct wrapper *self = cache;
    struct viewing viewing = {&self->calls, value};
    return self->calls.lfu_view(self->cache, key, key_len, copy_value, &viewing) == LFU_OK;
}

static bool read_by_view(void *cache, const void *key, size_t key_len, uint64_t *word)
{
    struct wrapper *self = cache;
    struct viewing viewing = {&self->calls, word};
    return self->calls.lfu_view(self->cache, key, key_len, copy_word, &viewing) == LFU_OK;
}

const struct adapter liblfu_view_adapter = {create,       destroy, held, get_by_view,
                                            read_by_view, put,     put,  NULL};

/* ---- Behind one outer mutex ---- */

static bool get_in_turn(void *cache, const void *key, size_t key_len, void *value)
{
    struct wrapper *self = cache;
    pthread_mutex_lock(&self->outer);
    bool hit = get(cache, key, key_len, value);
    pthread_mutex_unlock(&self->outer);
    return hit;
}

static bool read_in_turn(void *cache, const void *key, size_t key_len, uint64_t *word)
{
    struct wrapper *self = cache;
    pthread_mutex_lock(&self->outer);
    bool hit = read_by_handle(cache, key, key_len, word);
    pthread_mutex_unlock(&self->outer);
    return hit;
}

static void put_in_turn(void *cache, const void *key, size_t key_len, const void *value, size_t len)
{
    struct wrapper *self = cache;
    pthread_mutex_lock(&self->outer);
    put(cache, key, key_len, value, len);
    pthread_mutex_unlock(&self->outer);
}

const struct adapter liblfu_mutex_adapter = {create,       destroy,     held,        get_in_turn,
                                             read_in_turn, put_in_turn, put_in_turn, NULL};

/* ---- In batches ---- */

void liblfu_acquire(void *cache, const lfu_key *keys, size_t batch, uint64_t *words)
{
    const struct wrapper *self = cache;
    for (size_t first = 0; first < BATCH_MAX; first += batch) {
        lfu_entry *entries[BATCH_MAX];
        if (batch == 1)
            self->calls.lfu_acquire(self->cache, keys[first].data, keys[first].len, entries);
        else
            self->calls.lfu_acquire_many(self->cache, keys + first, batch, entries);
        for (size_t i = 0; i < batch; i++) {
            if (!entries[i])
                die("an acquire missed a key that is present");
            words[first + i] = read_and_release(self, entries[i]);
        }
    }
}
