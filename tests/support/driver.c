#include "driver.h"

#include "allocator.h"
#include "invariants.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_BYTES = 64, HANDLES = 8, BATCH = 40, MAX_NESTING = 3, UNTOUCHED = 0xee };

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

static void step(struct driver *d);

static bool expect_eq(struct driver *d, const char *name, uint64_t actual, uint64_t expected)
{
    return model_expect(&d->model, actual == expected, "%s is %" PRIu64 ", not %" PRIu64, name,
                        actual, expected);
}

/* A number below the bound, which is at most 65,536. Past the script's end, 0. */
static unsigned choose(struct driver *d, unsigned bound)
{
    unsigned number = 0;
    for (int bytes = bound > 256 ? 2 : 1; bytes && d->left; bytes--, d->left--)
        number = number << 8 | *d->script++;
    return number % bound;
}

/* Favours low keys, so that counts differ, and the key being loaded, so that loads are raced. */
static unsigned choose_key(struct driver *d)
{
    if (d->loading && choose(d, 2))
        return d->loading->key;
    unsigned key = choose(d, d->model.keys);
    return choose(d, 3) ? key : key / 8;
}

/* Keys and values begin with their number, which also decides their length and the other bytes. */
static struct bytes bytes_of(uint32_t number)
{
    struct bytes bytes = {.len = sizeof number + number % 37};
    for (size_t i = 0; i < bytes.len; i++)
        bytes.data[i] = (uint8_t)(number * i);
    memcpy(bytes.data, &number, sizeof number);
    return bytes;
}

static uint32_t number_of(struct driver *d, const void *data, size_t len)
{
    uint32_t number = 0;
    if (len >= sizeof number)
        memcpy(&number, data, sizeof number);
    struct bytes bytes = bytes_of(number);
    return EXPECT(d, len == bytes.len && !memcmp(data, bytes.data, len)) ? number : 0;
}

static unsigned key_of(struct driver *d, const lfu_entry *entry)
{
    size_t len;
    const void *data = lfu_entry_key(entry, &len);
    uint32_t key = number_of(d, data, len);
    return EXPECT(d, key < d->model.keys) ? key : 0;
}

/* Either may be NULL, and then both must be. */
static void expect_entry(struct driver *d, const lfu_entry *real, const struct model_entry *entry)
{
    if (!EXPECT_EQ(d, real != NULL, entry != NULL) || !real || !entry)
        return;
    size_t len;
    const void *value = lfu_entry_value(real, &len);
    EXPECT_EQ(d, key_of(d, real), entry->key);
    EXPECT_EQ(d, number_of(d, value, len), entry->value);
    EXPECT_EQ(d, (uintptr_t)value % 8, 0);
    /* A loaded value that was never stored has no promised count. */
    if (d->model.config.policy != LFU_POLICY_ADAPTIVE && entry->count)
        EXPECT_EQ(d, lfu_entry_count(real), entry->count);
}

static struct model_entry *hold(struct model_entry *entry)
{
    if (entry)
        entry->holders++;
    return entry;
}

static void release(struct driver *d, struct handle handle)
{
    expect_entry(d, handle.real, handle.modelled);
    lfu_release(d->cache, handle.real);
    model_release(&d->model, handle.modelled);
}

/* Keeps a handle for a while, in place of an earlier one. */
static void keep(struct driver *d, lfu_entry *real, struct model_entry *held)
{
    struct handle *slot = &d->handles[choose(d, HANDLES)];
    expect_entry(d, real, held);
    release(d, *slot);
    *slot = (struct handle){real, held};
}

/* Whether an allocation has failed since the last look. */
static bool starved(struct driver *d)
{
    size_t seen = d->failures_seen;
    d->failures_seen = d->allocator.failures;
    return d->failures_seen != seen;
}

static void on_remove(void *context, const lfu_entry *entry, lfu_cause cause)
{
    struct driver *d = context;
    unsigned key = key_of(d, entry);
    if (EXPECT(d, d->model.report_count < MODEL_KEYS))
        d->model.reports[d->model.report_count++] = (struct model_report){key, cause, false};
    const struct model_entry *stored = d->model.stored[key];
    size_t len;
    const void *value = lfu_entry_value(entry, &len);
    EXPECT(d, stored && stored->value == number_of(d, value, len));
}

static void on_free(void *context, const void *value, size_t len)
{
    struct driver *d = context;
    d->frees++;
    d->freed_sum += number_of(d, value, len);
}

static uint64_t clock_ms(void *context)
{
    struct driver *d = context;
    const lfu_config *config = &d->setup->config;
    EXPECT(d, config->ttl_ms || config->idle_ms || config->refresh_ms || d->setup->entry_ttls);
    return d->model.now_ms;
}

/* ---- Reading ---- */

static struct model_entry *count_lookup(struct driver *d, unsigned key)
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

/* Overtakes the running loads of a key or, for MODEL_KEYS, of all. */
static void overtake(struct driver *d, unsigned key)
{
    for (struct load *load = d->loading; load; load = load->outer)
        load->overtaken |= key == load->key || key == MODEL_KEYS;
}

static lfu_put_options choose_options(struct driver *d)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    unsigned size = choose(d, 256);
    if (size == 255)
        options.size = d->model.config.max_size * choose(d, 9) / 8 + choose(d, 2);
    else if (size >= 128)
        options.size = size - 127;
    if (d->setup->entry_ttls && choose(d, 2))
        options.ttl_ms = choose(d, 8) ? choose(d, 512) : LFU_FOREVER - choose(d, 2);
    return options;
}

static uint64_t size_of(unsigned key, uint32_t value, const lfu_put_options *options)
{
    return options->size ? options->size : bytes_of(key).len + bytes_of(value).len;
}

static bool too_large(const struct driver *d, uint64_t size)
{
    return d->model.config.max_size && size > d->model.config.max_size;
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
    uint32_t value = ++d->last_value;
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
    if (too_large(d, size) && (expected == LFU_OK || status == LFU_TOO_LARGE))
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
    struct model_entry *entry = model_new(&d->model, key, value, size, options.ttl_ms);
    model_store(&d->model, entry, 1);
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

/* ---- Loading ---- */

static bool is_loading(const struct load *load, unsigned key)
{
    return load && ((load->key == key && !load->overtaken) || is_loading(load->outer, key));
}

static bool needs_loader(const struct driver *d, unsigned key, const struct model_entry *entry)
{
    uint64_t refresh_ms = d->model.config.refresh_ms;
    return !is_loading(d->loading, key) &&
           (!entry || (refresh_ms && d->model.now_ms - entry->written_ms >= refresh_ms));
}

static lfu_status loader(void *context, const void *key, size_t key_len, lfu_load *real)
{
    struct load *load = context;
    struct driver *d = load->driver;
    EXPECT(d, !load->ran && number_of(d, key, key_len) == load->key);
    load->ran = true;
    load->old = hold(count_lookup(d, load->key));
    EXPECT(d, needs_loader(d, load->key, load->old));
    model_settle(&d->model);

    d->loading = load;
    while (load->depth < MAX_NESTING && !d->model.error[0] && choose(d, 3) == 1)
        step(d);
    d->loading = load->outer;

    unsigned outcome = choose(d, 16);
    load->status = outcome == 1 ? LFU_NOT_FOUND : outcome == 2 ? LFU_LOAD_FAILED : LFU_OK;
    for (int sets = outcome == 3 ? 0 : outcome == 4 ? 2 : 1; sets; sets--) {
        lfu_put_options options = choose_options(d);
        uint32_t value = ++d->last_value;
        struct bytes bytes = bytes_of(value);
        lfu_status status = lfu_load_set(real, bytes.data, bytes.len, &options);
        if (status != LFU_OK) {
            EXPECT(d, starved(d) && status == LFU_NO_MEMORY);
            return load->status = status;
        }
        model_release(&d->model, load->loaded);
        load->loaded = model_new(&d->model, load->key, value, size_of(load->key, value, &options),
                                 options.ttl_ms);
    }
    return load->status;
}

/* Stores what the loader gave, if it may be, and returns the entry that the caller is to get. */
static struct model_entry *finish_load(struct driver *d, struct load *load)
{
    d->model.stats.loads++;
    if (load->status != LFU_OK || !load->loaded) {
        d->model.stats.load_failures++;
        model_release(&d->model, load->loaded);
        return load->old;
    }
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(d->cache, &stats);
    bool refused = starved(d) && stats.refusals != d->model.stats.refusals;
    if (!load->overtaken && (refused || too_large(d, load->loaded->size)))
        d->model.stats.refusals++;
    else if (!load->overtaken)
        model_store(&d->model, load->loaded, 0); /* A refresh's lookup was its use. */
    model_release(&d->model, load->old);
    return load->loaded;
}

static void call_get_or_load(struct driver *d)
{
    struct load load = {.driver = d,
                        .outer = d->loading,
                        .key = choose_key(d),
                        .depth = d->loading ? d->loading->depth + 1 : 0};
    struct bytes name = bytes_of(load.key);
    lfu_entry *real;
    lfu_status status = lfu_get_or_load(d->cache, name.data, name.len, loader, &load, &real);

    struct model_entry *entry;
    lfu_status failure = LFU_DEADLOCK;
    if (load.ran) {
        entry = finish_load(d, &load);
        failure = load.status == LFU_OK ? LFU_LOAD_FAILED : load.status;
    } else {
        entry = hold(count_lookup(d, load.key));
        if (needs_loader(d, load.key, entry) && EXPECT(d, starved(d)))
            failure = LFU_NO_MEMORY;
    }
    EXPECT_EQ(d, status, entry ? LFU_OK : failure);
    keep(d, real, entry);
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
    bool comparable = a->shard == b->shard ? policy != LFU_POLICY_ADAPTIVE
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
    lfu_maintain(d->cache);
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

/* ---- Running ---- */

static void compare_totals(struct driver *d)
{
    const lfu_stats *expected = &d->model.stats;
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(d->cache, &stats);
    EXPECT_EQ(d, stats.hits, expected->hits);
    EXPECT_EQ(d, stats.misses, expected->misses);
    EXPECT_EQ(d, stats.inserts, expected->inserts);
    EXPECT_EQ(d, stats.replacements, expected->replacements);
    EXPECT_EQ(d, stats.evictions, expected->evictions);
    EXPECT_EQ(d, stats.removals, expected->removals);
    EXPECT_EQ(d, stats.refusals, expected->refusals);
    EXPECT_EQ(d, stats.entries, expected->entries);
    EXPECT_EQ(d, stats.size, expected->size);
    EXPECT_EQ(d, stats.memory, d->allocator.bytes);
    EXPECT_EQ(d, stats.expirations, expected->expirations);
    /* Whether a running load counts yet is left open. */
    if (!d->loading) {
        EXPECT_EQ(d, stats.loads, expected->loads);
        EXPECT_EQ(d, stats.load_failures, expected->load_failures);
    }
    EXPECT_EQ(d, lfu_len(d->cache), expected->entries);
    EXPECT_EQ(d, lfu_is_empty(d->cache), expected->entries == 0);
    EXPECT_EQ(d, lfu_size(d->cache), expected->size);
    EXPECT_EQ(d, lfu_max_entries(d->cache), d->model.config.max_entries);
    EXPECT_EQ(d, lfu_max_size(d->cache), d->model.config.max_size);
}

static void compare_frees(struct driver *d)
{
    EXPECT_EQ(d, d->frees, d->model.frees);
    EXPECT_EQ(d, d->freed_sum, d->model.freed_sum);
}

static void step(struct driver *d)
{
    /* The weights add up to 256. */
    static const struct {
        unsigned weight;
        void (*run)(struct driver *);
        const char *name;
    } calls[] = {
        {90, call_put, "put"},
        {60, call_get, "get"},
        {24, call_acquire_or_peek, "acquire or peek"},
        {30, call_get_or_load, "get_or_load"},
        {12, call_remove, "remove"},
        {6, call_contains, "contains"},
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
    starved(d);
    calls[i].run(d);
    model_settle(&d->model);
    compare_totals(d);
    compare_frees(d);
    if (d->model.error[0] && !d->call)
        d->call = calls[i].name;
}

/* Returns the number of steps taken. */
static size_t run_script(struct driver *d)
{
    d->model.shards = lfu_shard_count(d->cache);
    for (unsigned key = 0; key < d->model.keys; key++) {
        struct bytes name = bytes_of(key);
        d->model.shard_of[key] = lfu_shard_of(d->cache, name.data, name.len);
        EXPECT(d, d->model.shard_of[key] < d->model.shards);
    }
    size_t steps = 0;
    for (; d->left && !d->model.error[0]; steps++) {
        step(d);
        /* The check walks the whole cache, so its share of the time is kept level. */
        if (steps % (1 + d->model.keys / 16) == 0 || !d->left || starved(d)) {
            const char *broken = invariants_check(d->cache);
            model_expect(&d->model, !broken, "broken invariant: %s", broken ? broken : "");
        }
    }
    for (size_t i = 0; i < HANDLES; i++)
        release(d, d->handles[i]);
    return steps;
}

struct driver_result driver_run(const struct driver_setup *setup, const uint8_t *script, size_t len)
{
    struct driver *d = calloc(1, sizeof *d);
    if (!d)
        return (struct driver_result){.error = "no memory for the model"};
    d->setup = setup;
    d->script = script;
    d->left = len;
    d->model.keys = setup->keys;

    lfu_config *config = &d->model.config;
    *config = setup->config;
    config->context = d;
    config->on_remove = on_remove;
    config->on_free = on_free;
    config->alloc = allocator_alloc;
    config->dealloc = allocator_dealloc;
    config->clock_ms = clock_ms;
    if (setup->fail_at)
        allocator_fail(&d->allocator, setup->fail_at - 1, setup->fail_lasting);

    lfu_status status = lfu_create_with(config, &d->cache);
    EXPECT(d, status == LFU_OK || (status == LFU_NO_MEMORY && starved(d) && !d->cache));
    size_t steps = status == LFU_OK ? run_script(d) : 0;
    struct driver_result result = {.stats = d->model.stats};

    lfu_destroy(d->cache);
    model_clear(&d->model);
    model_settle(&d->model);
    compare_frees(d);
    EXPECT_EQ(d, d->allocator.blocks, 0);

    result.failed_allocations = d->allocator.failures;
    if (d->model.error[0])
        snprintf(result.error, sizeof result.error, "step %zu, %s: %s", steps,
                 d->call ? d->call : "between calls", d->model.error);
    free(d);
    return result;
}

struct driver_result driver_fuzz(const uint8_t *script, size_t len)
{
    static const unsigned capacities[] = {1, 2, 5, 31, 32, 33, 100, 256};
    uint8_t head[6] = {0};
    size_t used = 0;
    for (; used < sizeof head && used < len; used++)
        head[used] = script[used];

    unsigned capacity = capacities[head[0] % 8], limits = head[1] % 3, features = head[2];
    struct driver_setup setup = {.config = LFU_CONFIG_INIT,
                                 .keys = 3 * capacity + 1,
                                 .entry_ttls = features & 1,
                                 .fail_often = features & 2};
    setup.config.max_entries = limits == 1 ? 0 : capacity;
    setup.config.max_size = limits == 0 ? 0 : capacity * 55;
    setup.config.ttl_ms = features & 4 ? 40 : 0;
    setup.config.idle_ms = features & 8 ? 25 : 0;
    setup.config.refresh_ms = features & 16 ? 10 : 0;
    setup.config.policy = (lfu_policy)(head[3] % 4);
    setup.config.max_shards = head[4] % 17;
    setup.config.seed = head[5] + 1U;
    return driver_run(&setup, used ? script + used : script, len - used);
}
