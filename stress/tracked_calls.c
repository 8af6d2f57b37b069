/* This file makes the calls on the tracked cache. Each counts and verifies what passes through. */
#include "tracked.h"

#include <stdlib.h>
#include <string.h>

#include "tracked_value.h"

uint64_t tracked_release(lfu_entry *entry)
{
    uint64_t serial = serial_in(entry);
    lfu_release(cache, entry);
    return serial;
}

lfu_status tracked_put_with(uint32_t key, size_t value_len, const lfu_put_options *options,
                            lfu_entry **previous)
{
    struct key name = key_of(key);
    struct value *value = value_new(key, value_len, options ? options->size : 0, false);
    lfu_status status =
        options || previous
            ? lfu_put_with(cache, name.bytes, name.len, value, value->len, options, previous)
            : lfu_put(cache, name.bytes, name.len, value, value->len);
    value_offered(value, status);
    counter_increase(status == LFU_OK ? PUTS : REFUSED_PUTS, 1);
    CHECK(!previous || !*previous || (status == LFU_OK && key_in(*previous) == key));
    heartbeat();
    return status;
}

uint64_t tracked_put(uint32_t key)
{
    uint64_t serial = tracked_next_serial();
    CHECK_EQ(tracked_put_with(key, 0, NULL, NULL), LFU_OK);
    return serial;
}

uint64_t tracked_get(uint32_t key)
{
    struct key name = key_of(key);
    union {
        struct value value;
        unsigned char bytes[MAX_SMALL_VALUE];
    } small;
    struct value *large = NULL;
    size_t len;
    lfu_status status = lfu_get(cache, name.bytes, name.len, &small, sizeof small, &len);
    while (status == LFU_SHORT_BUFFER) {
        free(large);
        CHECK(len > sizeof small && (large = malloc(len)));
        status = lfu_get(cache, name.bytes, name.len, large, len, &len);
    }
    counter_increase(status == LFU_OK ? HITS : MISSES, 1);
    uint64_t serial = 0;
    if (status != LFU_NOT_FOUND) {
        CHECK_EQ(status, LFU_OK);
        const struct value *value = value_verify(large ? large : &small.value, len);
        CHECK_EQ(value->key, key);
        serial = value->serial;
    }
    free(large);
    return serial;
}

static lfu_entry *handle_from(lfu_status (*call)(lfu_cache *, const void *, size_t, lfu_entry **),
                              uint32_t key)
{
    struct key name = key_of(key);
    lfu_entry *entry;
    lfu_status status = call(cache, name.bytes, name.len, &entry);
    CHECK_EQ(status, entry ? LFU_OK : LFU_NOT_FOUND);
    CHECK(!entry || key_in(entry) == key);
    return entry;
}

lfu_entry *tracked_acquire(uint32_t key)
{
    lfu_entry *entry = handle_from(lfu_acquire, key);
    counter_increase(entry ? HITS : MISSES, 1);
    return entry;
}

lfu_entry *tracked_peek(uint32_t key)
{
    return handle_from(lfu_peek, key);
}

lfu_entry *tracked_remove(uint32_t key)
{
    return handle_from(lfu_remove, key);
}

size_t tracked_restore(const char *path)
{
    size_t restored;
    CHECK_EQ(lfu_restore(cache, path, &restored), LFU_OK);
    counter_increase(PUTS, restored);
    return restored;
}

bool tracked_contains(uint32_t key)
{
    struct key name = key_of(key);
    return lfu_contains(cache, name.bytes, name.len);
}

struct viewing {
    uint32_t key;
    void (*meanwhile)(void);
    uint64_t serial;
};

static void view_entry(void *context, const lfu_entry *entry)
{
    struct viewing *viewing = context;
    CHECK(!viewing->serial && key_in(entry) == viewing->key);
    viewing->serial = serial_in(entry);
    viewing->meanwhile();
    CHECK_EQ(serial_in(entry), viewing->serial);
}

uint64_t tracked_view(uint32_t key, void (*meanwhile)(void))
{
    struct key name = key_of(key);
    struct viewing viewing = {key, meanwhile, 0};
    lfu_status status = lfu_view(cache, name.bytes, name.len, view_entry, &viewing);
    CHECK_EQ(status, viewing.serial ? LFU_OK : LFU_NOT_FOUND);
    counter_increase(viewing.serial ? HITS : MISSES, 1);
    return viewing.serial;
}

lfu_status tracked_set_ttl(uint32_t key, uint64_t ttl_ms)
{
    struct key name = key_of(key);
    return lfu_set_ttl(cache, name.bytes, name.len, ttl_ms);
}

void tracked_acquire_many(const uint32_t *keys, size_t n, lfu_entry **out)
{
    struct key names[MAX_BATCH];
    lfu_key batch[MAX_BATCH] = {{NULL, 0}};
    for (size_t i = 0; i < n; i++) {
        names[i] = key_of(keys[i]);
        batch[i] = (lfu_key){names[i].bytes, names[i].len};
    }
    size_t hits = lfu_acquire_many(cache, batch, n, out);
    counter_increase(HITS, hits);
    counter_increase(MISSES, n - hits);
    for (size_t i = 0; i < n; i++)
        hits -= out[i] && key_in(out[i]) == keys[i];
    CHECK_EQ(hits, 0);
}

struct request {
    uint32_t key;
    tracked_loader loader;
};

static lfu_status load_request(void *context, const void *key, size_t key_len, lfu_load *load)
{
    const struct request *request = context;
    struct key name = key_of(request->key);
    CHECK(key_len == name.len && memcmp(key, name.bytes, key_len) == 0);
    counter_increase(LOADS, 1);
    return request->loader(request->key, load);
}

lfu_status tracked_get_or_load(uint32_t key, tracked_loader loader, lfu_entry **out)
{
    struct key name = key_of(key);
    struct request request = {key, loader};
    counter_increase(HITS_OR_MISSES, 1); /* First, because the loader may end the thread. */
    lfu_status status = lfu_get_or_load(cache, name.bytes, name.len, load_request, &request, out);
    CHECK(status == LFU_OK ? key_in(*out) == key : !*out);
    return status;
}

lfu_status tracked_load_set(uint32_t key, lfu_load *load)
{
    struct value *value = value_new(key, 0, 0, true);
    lfu_status status = lfu_load_set(load, value, value->len, NULL);
    value_offered(value, status);
    counter_increase(status == LFU_OK ? LOADED_VALUES : REFUSED_PUTS, 1);
    return status;
}
