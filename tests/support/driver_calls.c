/* Each call of the library but those that load, made on the cache and then on the model. */
#include "driver_calls.h"

#include <string.h>

/* Favours low keys, so that counts differ, and keys being loaded, so that loads are raced. */
unsigned choose_key(struct driver *d)
{
    const struct load *load = &d->loads[d->depth ? OPEN_LOADS + choose(d, 2) : choose(d, 16)];
    if (load->is_running && choose(d, 2))
        return load->key;
    unsigned key = choose(d, d->model.keys);
    return choose(d, 3) ? key : key / 8;
}

/* A new value, most often as long as the last, since a cache may treat that case apart. */
uint32_t choose_value(struct driver *d)
{
    return d->last_value += choose(d, 32) ? LENGTHS : 1 + choose(d, LENGTHS);
}

struct model_entry *hold(struct model_entry *entry)
{
    if (entry)
        entry->holders++;
    return entry;
}

void keep(struct driver *d, lfu_entry *real, struct model_entry *held)
{
    struct handle *slot = &d->handles[choose(d, HANDLES)];
    expect_entry(d, real, held);
    release(d, *slot);
    *slot = (struct handle){real, held};
}

/* ---- Reading ---- */

struct model_entry *count_lookup(struct driver *d, unsigned key)
{
    struct model_entry *entry = model_look_up(&d->model, key);
    if (entry)
        model_use(&d->model, entry);
    d->model.stats.hits += entry != NULL;
    d->model.stats.misses += entry == NULL;
    return entry;
}

static void call_get(struct driver *d)
{
    unsigned key = choose_key(d);
    struct bytes name = bytes_of(key), got = {.len = MAX_BYTES, .data = {0}};
    size_t room = choose(d, 8) ? MAX_BYTES : choose(d, MAX_BYTES);
    memset(got.data, UNTOUCHED, MAX_BYTES);
    struct bytes expected = got;
    lfu_status status = lfu_get(d->cache, name.data, name.len, got.data, room, &got.len);

    const struct model_entry *entry = model_live(&d->model, key);
    struct bytes value = entry ? bytes_of(entry->value) : (struct bytes){0};
    if (value.len > room) {
        EXPECT_EQ(d, status, LFU_SHORT_BUFFER);
    } else {
        EXPECT_EQ(d, status, count_lookup(d, key) ? LFU_OK : LFU_NOT_FOUND);
        memcpy(expected.data, value.data, value.len);
    }
    EXPECT_EQ(d, got.len, value.len);
    EXPECT(d, !memcmp(got.data, expected.data, MAX_BYTES));
}

static void call_acquire_or_peek(struct driver *d)
{
    unsigned key = choose_key(d), use = choose(d, 2);
    struct bytes name = bytes_of(key);
    lfu_entry *real;
    lfu_status status = (use ? lfu_acquire : lfu_peek)(d->cache, name.data, name.len, &real);
    struct model_entry *entry = use ? count_lookup(d, key) : model_look_up(&d->model, key);
    EXPECT_EQ(d, status, entry ? LFU_OK : LFU_NOT_FOUND);
    keep(d, real, hold(entry));
}

static void copy_value(void *context, const lfu_entry *entry)
{
    struct bytes *copy = context;
    const void *value = lfu_entry_value(entry, &copy->len);
    memcpy(copy->data, value, copy->len);
}

static void call_view(struct driver *d)
{
    unsigned key = choose_key(d);
    struct bytes name = bytes_of(key), seen = {0};
    lfu_status status = lfu_view(d->cache, name.data, name.len, copy_value, &seen);
    const struct model_entry *entry = count_lookup(d, key);
    EXPECT_EQ(d, status, entry ? LFU_OK : LFU_NOT_FOUND);
    EXPECT(d, entry ? number_of(d, seen.data, seen.len) == entry->value : !seen.len);
}

static void call_contains(struct driver *d)
{
    unsigned key = choose_key(d);
    struct bytes name = bytes_of(key);
    bool contained = lfu_contains(d->cache, name.data, name.len);
    EXPECT_EQ(d, contained, model_look_up(&d->model, key) != NULL);
}

static void call_acquire_many(struct driver *d)
{
    size_t n = choose(d, BATCH + 1), hits = 0;
    unsigned keys[BATCH];
    struct bytes names[BATCH];
    lfu_key batch[BATCH] = {{0}};
    lfu_entry *real[BATCH];
    for (size_t i = 0; i < n; i++) {
        keys[i] = choose_key(d);
        names[i] = bytes_of(keys[i]);
        batch[i] = (lfu_key){names[i].data, names[i].len};
    }
    size_t handles = lfu_acquire_many(d->cache, batch, n, real);
    for (size_t i = 0; i < n; i++)
        hits += count_lookup(d, keys[i]) != NULL;
    EXPECT_EQ(d, handles, hits);
    for (size_t i = 0; i < n; i++)
        release(d, (struct handle){real[i], hold(d->model.stored[keys[i]])});
}

/* ---- Writing ---- */

static uint64_t choose_ttl(struct driver *d)
{
    return choose(d, 8) ? choose(d, 512) : LFU_FOREVER - choose(d, 2);
}

lfu_put_options choose_options(struct driver *d)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    unsigned size = choose(d, 256);
    if (size == 255)
        options.size = d->model.config.max_size * choose(d, 9) / 8 + choose(d, 2);
    else if (size >= 128)
        options.size = size - 127;
    if (!d->setup->entry_ttls)
        return options;
    unsigned extras = choose(d, 256);
    options.ttl_ms = extras & 1 ? choose_ttl(d) : 0;
    options.keep_ttl = (extras & 6) == 6;
    options.literal_ttl = (extras & 56) == 56;
    options.refresh_ms = extras < 192 ? 0 : choose(d, 8) ? choose(d, 16) : LFU_FOREVER;
    return options;
}

uint64_t size_of(unsigned key, uint32_t value, const lfu_put_options *options)
{
    return options->size ? options->size : bytes_of(key).len + bytes_of(value).len;
}

bool too_large(const struct driver *d, unsigned key, uint64_t size, const lfu_put_options *options)
{
    return d->model.config.max_size && size > d->model.config.max_size &&
           !model_keeps_nothing(&d->model, key, options);
}

static void call_put(struct driver *d)
{
    unsigned key = choose_key(d), condition = choose(d, 16), wants_previous = choose(d, 2);
    const struct handle *same = &d->handles[choose(d, HANDLES)];
    lfu_put_options options = choose_options(d);
    options.if_absent = condition == 1;
    options.if_present = condition == 2;
    if (condition == 3 && same->modelled) {
        options.if_same = same->real;
        key = choose(d, 4) ? same->modelled->key : key;
    }
    uint32_t value = choose_value(d);
    struct bytes name = bytes_of(key), bytes = bytes_of(value);
    lfu_entry *previous = NULL;
    lfu_status status = lfu_put_with(d->cache, name.data, name.len, bytes.data, bytes.len, &options,
                                     wants_previous ? &previous : NULL);

    struct model_entry *old = model_live(&d->model, key);
    uint64_t size = size_of(key, value, &options);
    lfu_status expected = LFU_OK;
    if (options.if_absent && old)
        expected = LFU_EXISTS;
    if (options.if_present && !old)
        expected = LFU_NOT_FOUND;
    if (options.if_same && old != same->modelled)
        expected = LFU_CHANGED;
    /* When several refusals apply, any of them will do. */
    if (too_large(d, key, size, &options) && (expected == LFU_OK || status == LFU_TOO_LARGE))
        expected = LFU_TOO_LARGE;
    if (starved(d) && status == LFU_NO_MEMORY)
        expected = LFU_NO_MEMORY;

    if (!EXPECT_EQ(d, status, expected) || status != LFU_OK) {
        d->model.stats.refusals++;
        EXPECT(d, !previous);
        return;
    }
    if (wants_previous)
        keep(d, previous, hold(old));
    struct model_entry *entry = model_new(&d->model, key, value, size, &options);
    model_store(&d->model, entry);
    model_release(&d->model, entry);
    overtake(d, key);
}

static void call_remove(struct driver *d)
{
    unsigned key = choose_key(d), wants_removed = choose(d, 2);
    struct bytes name = bytes_of(key);
    lfu_entry *removed = NULL;
    lfu_status status = lfu_remove(d->cache, name.data, name.len, wants_removed ? &removed : NULL);
    struct model_entry *entry = model_look_up(&d->model, key);
    EXPECT_EQ(d, status, entry ? LFU_OK : LFU_NOT_FOUND);
    if (wants_removed)
        keep(d, removed, hold(entry));
    if (entry)
        model_drop(&d->model, entry, LFU_REMOVED);
    overtake(d, key);
}

static void call_remove_same(struct driver *d)
{
    const struct handle *held = &d->handles[choose(d, HANDLES)];
    if (!held->modelled)
        return;
    lfu_status status = lfu_remove_same(d->cache, held->real);
    bool is_same = model_look_up(&d->model, held->modelled->key) == held->modelled;
    EXPECT_EQ(d, status, is_same ? LFU_OK : LFU_CHANGED);
    if (is_same) {
        model_drop(&d->model, held->modelled, LFU_REMOVED);
        overtake(d, held->modelled->key);
    }
}

static void call_remove_prefix(struct driver *d)
{
    struct bytes prefix = bytes_of(choose_key(d));
    prefix.len = 1 + choose(d, 6);
    size_t removed;
    EXPECT_EQ(d, lfu_remove_prefix(d->cache, prefix.data, prefix.len, &removed), LFU_OK);
    for (unsigned key = prefix.data[0]; key < d->model.keys; key += 256) {
        struct bytes name = bytes_of(key);
        if (name.len < prefix.len || memcmp(name.data, prefix.data, prefix.len) != 0)
            continue;
        overtake(d, key);
        if (model_live(&d->model, key)) {
            model_drop(&d->model, d->model.stored[key], LFU_REMOVED);
            removed--;
        }
    }
    EXPECT_EQ(d, removed, 0);
}

static void call_set_ttl(struct driver *d)
{
    if (!d->setup->entry_ttls)
        return;
    unsigned key = choose_key(d);
    uint64_t ttl_ms = choose(d, 4) ? choose_ttl(d) : 0;
    struct bytes name = bytes_of(key);
    /* Without memory, only a handle shows whether an entry could record that it expired. */
    lfu_entry *held = NULL;
    if (can_starve(d))
        lfu_peek(d->cache, name.data, name.len, &held);
    lfu_status status = lfu_set_ttl(d->cache, name.data, name.len, ttl_ms);
    bool is_unrecorded = starved(d) && (ttl_ms ? status : lfu_entry_ttl(d->cache, held));
    lfu_release(d->cache, held);

    struct model_entry *entry = model_look_up(&d->model, key);
    EXPECT_EQ(d, status, !entry ? LFU_NOT_FOUND : is_unrecorded && ttl_ms ? LFU_NO_MEMORY : LFU_OK);
    if (entry && !is_unrecorded)
        entry->deadline_ms = ttl_ms ? model_after(&d->model, ttl_ms) : 0;
    if (entry && !ttl_ms) {
        model_drop(&d->model, entry, LFU_EXPIRED);
        overtake(d, key);
    }
}

/* ---- Listing and upkeep ---- */

struct walk {
    struct driver *driver;
    unsigned divisor, seen_count;
    bool seen[MODEL_KEYS];
};

static bool visit(void *context, const lfu_entry *entry)
{
    struct walk *walk = context;
    struct driver *d = walk->driver;
    unsigned key = key_of(d, entry);
    expect_entry(d, entry, model_live(&d->model, key));
    EXPECT(d, !walk->seen[key]);
    walk->seen[key] = true;
    walk->seen_count++;
    return key % walk->divisor == 0;
}

static size_t live_count(const struct driver *d)
{
    size_t count = 0;
    for (unsigned key = 0; key < d->model.keys; key++)
        count += model_live(&d->model, key) != NULL;
    return count;
}

static void call_for_each(struct driver *d)
{
    struct walk walk = {.driver = d, .divisor = 1};
    lfu_status status = lfu_for_each(d->cache, visit, &walk);
    if (!(starved(d) && status == LFU_NO_MEMORY))
        EXPECT(d, status == LFU_OK && walk.seen_count == live_count(d));
}

static void call_remove_if(struct driver *d)
{
    struct walk walk = {.driver = d, .divisor = 2 + choose(d, 64)};
    size_t removed, matched = 0;
    lfu_status status = lfu_remove_if(d->cache, visit, &walk, &removed);
    if (!(starved(d) && status == LFU_NO_MEMORY))
        EXPECT(d, status == LFU_OK && walk.seen_count == live_count(d));
    for (unsigned key = 0; key < d->model.keys; key += walk.divisor) {
        if (walk.seen[key] && d->model.stored[key]) {
            model_drop(&d->model, d->model.stored[key], LFU_REMOVED);
            matched++;
        }
    }
    EXPECT_EQ(d, removed, matched);
    overtake(d, MODEL_KEYS);
}

/* Whether a must be listed before b. Between shards only counts are promised to compare. */
static bool outranks(const struct driver *d, const struct model_entry *a,
                     const struct model_entry *b, bool hottest)
{
    lfu_policy policy = d->model.config.policy;
    bool comparable = a->shard == b->shard ? policy < LFU_POLICY_ADAPTIVE
                                           : policy == LFU_POLICY_LFU && a->count != b->count;
    return comparable && (hottest ? model_colder(b, a) : model_colder(a, b));
}

static void call_hottest_or_coldest(struct driver *d)
{
    bool hottest = choose(d, 2);
    size_t n = choose(d, BATCH + 1), found, live = live_count(d);
    lfu_entry *real[BATCH];
    lfu_status status = (hottest ? lfu_hottest : lfu_coldest)(d->cache, real, n, &found);
    if (starved(d) && status == LFU_NO_MEMORY) {
        EXPECT_EQ(d, found, 0);
        return;
    }
    if (!EXPECT_EQ(d, status, LFU_OK) || !EXPECT_EQ(d, found, n < live ? n : live))
        return;
    struct walk walk = {.driver = d, .divisor = 1};
    for (size_t i = 0; i < found; i++) {
        visit(&walk, real[i]);
        const struct model_entry *listed = model_live(&d->model, key_of(d, real[i]));
        for (unsigned key = 0; listed && key < d->model.keys; key++)
            if (!walk.seen[key] && model_live(&d->model, key))
                EXPECT(d, !outranks(d, d->model.stored[key], listed, hottest));
        lfu_release(d->cache, real[i]);
    }
    for (size_t i = found; i < n; i++)
        EXPECT(d, !real[i]);
}

static void call_resize(struct driver *d)
{
    const lfu_config *first = &d->setup->config;
    size_t max_entries = choose(d, 8) ? first->max_entries : choose(d, d->model.keys);
    uint64_t max_size = choose(d, 8) ? first->max_size : choose(d, d->model.keys) * UINT64_C(50);
    lfu_status status = lfu_resize(d->cache, max_entries, max_size);
    EXPECT_EQ(d, status, max_entries || max_size ? LFU_OK : LFU_INVALID_CAPACITY);
    if (status == LFU_OK)
        model_resize(&d->model, max_entries, max_size);
}

static void call_maintain(struct driver *d)
{
    size_t work = choose(d, 2) ? choose(d, 64) : SIZE_MAX;
    if (work == SIZE_MAX)
        lfu_maintain(d->cache);
    while (work != SIZE_MAX && lfu_maintain_some(d->cache, work))
        continue;
    time_out_loads(d);
    for (unsigned key = 0; key < d->model.keys; key++)
        model_look_up(&d->model, key);
}

static void call_clear(struct driver *d)
{
    /* Rare, or a large cache would never fill. */
    if (choose(d, 1 + d->model.keys / 64))
        return;
    lfu_clear(d->cache);
    model_clear(&d->model);
    overtake(d, MODEL_KEYS);
}

static void pass_time(struct driver *d)
{
    d->model.now_ms += choose(d, 64) ? choose(d, 4) : choose(d, 256);
}

static void change_memory(struct driver *d)
{
    if (d->setup->fail_often && choose(d, 2))
        allocator_fail(&d->allocator, choose(d, 8), choose(d, 2));
    else if (d->setup->fail_often)
        allocator_recover(&d->allocator);
}

const char *make_call(struct driver *d)
{
    /* The weights add up to 256. */
    static const struct {
        unsigned weight;
        void (*run)(struct driver *);
        const char *name;
    } calls[] = {
        {80, call_put, "put"},
        {34, call_get, "get"},
        {8, call_view, "view"},
        {20, call_acquire_or_peek, "acquire or peek"},
        {22, call_get_or_load, "get_or_load"},
        {4, call_get_or_load_many, "get_or_load_many"},
        {18, call_load_begin, "load_begin"},
        {12, call_load_finish, "load_finish"},
        {2, call_stop_waiting, "load_stop_waiting"},
        {8, call_remove, "remove"},
        {2, call_remove_same, "remove_same"},
        {1, call_remove_prefix, "remove_prefix"},
        {7, call_set_ttl, "set_ttl"},
        {4, call_contains, "contains"},
        {2, call_acquire_many, "acquire_many"},
        {2, call_hottest_or_coldest, "hottest or coldest"},
        {1, call_for_each, "for_each"},
        {1, call_remove_if, "remove_if"},
        {1, call_resize, "resize"},
        {1, call_maintain, "maintain"},
        {1, call_clear, "clear"},
        {21, pass_time, "a tick"},
        {4, change_memory, "a change of memory"},
    };
    unsigned i = 0;
    for (unsigned choice = choose(d, 256); choice >= calls[i].weight; i++)
        choice -= calls[i].weight;
    calls[i].run(d);
    return calls[i].name;
}
