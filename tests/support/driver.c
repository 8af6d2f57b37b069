#include "driver_calls.h"
#include "invariants.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool expect_eq(struct driver *d, const char *name, uint64_t actual, uint64_t expected)
{
    return model_expect(&d->model, actual == expected, "%s is %" PRIu64 ", not %" PRIu64, name,
                        actual, expected);
}

unsigned choose(struct driver *d, unsigned bound)
{
    unsigned number = 0;
    for (int bytes = bound > 256 ? 2 : 1; bytes && d->left; bytes--, d->left--)
        number = number << 8 | *d->script++;
    return number % bound;
}

struct bytes bytes_of(uint32_t number)
{
    struct bytes bytes = {.len = sizeof number + number % LENGTHS};
    for (size_t i = 0; i < bytes.len; i++)
        bytes.data[i] = (uint8_t)(number * i);
    memcpy(bytes.data, &number, sizeof number);
    return bytes;
}

uint32_t number_of(struct driver *d, const void *data, size_t len)
{
    uint32_t number = 0;
    if (len >= sizeof number)
        memcpy(&number, data, sizeof number);
    struct bytes bytes = bytes_of(number);
    return EXPECT(d, len == bytes.len && !memcmp(data, bytes.data, len)) ? number : 0;
}

unsigned key_of(struct driver *d, const lfu_entry *entry)
{
    size_t len;
    const void *data = lfu_entry_key(entry, &len);
    uint32_t key = number_of(d, data, len);
    return EXPECT(d, key < d->model.keys) ? key : 0;
}

void expect_entry(struct driver *d, const lfu_entry *real, const struct model_entry *entry)
{
    if (!EXPECT_EQ(d, real != NULL, entry != NULL) || !real || !entry)
        return;
    size_t len;
    const void *value = lfu_entry_value(real, &len);
    EXPECT_EQ(d, key_of(d, real), entry->key);
    EXPECT_EQ(d, number_of(d, value, len), entry->value);
    EXPECT_EQ(d, (uintptr_t)value % 8, 0);
    EXPECT_EQ(d, lfu_entry_size(real), entry->size);
    /* A loaded value that was never stored has no promised count or time to live. */
    if (entry->count)
        EXPECT_EQ(d, lfu_entry_ttl(d->cache, real), model_time_left(&d->model, entry));
    if (d->model.config.policy < LFU_POLICY_ADAPTIVE && entry->count)
        EXPECT_EQ(d, lfu_entry_count(real), entry->count);
}

void release(struct driver *d, struct handle handle)
{
    expect_entry(d, handle.real, handle.modelled);
    lfu_release(d->cache, handle.real);
    model_release(&d->model, handle.modelled);
}

bool starved(struct driver *d)
{
    size_t seen = d->failures_seen;
    d->failures_seen = d->allocator.failures;
    return d->failures_seen != seen;
}

bool can_starve(const struct driver *d)
{
    return d->setup->fail_at || d->setup->fail_often;
}

static void on_remove(void *context, const lfu_entry *entry, lfu_cause cause)
{
    struct driver *d = context;
    catch_up_with_batch(d);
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
    EXPECT(d, config->ttl_ms || config->idle_ms || config->refresh_ms || config->load_timeout_ms ||
                  d->setup->entry_ttls);
    return d->model.now_ms;
}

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
    EXPECT_EQ(d, stats.loads, expected->loads);
    EXPECT_EQ(d, stats.load_failures, expected->load_failures);
    EXPECT_EQ(d, stats.evicted_size, expected->evicted_size);
    EXPECT_EQ(d, lfu_len(d->cache), expected->entries);
    EXPECT_EQ(d, lfu_is_empty(d->cache), expected->entries == 0);
    EXPECT_EQ(d, lfu_size(d->cache), expected->size);
    EXPECT_EQ(d, lfu_max_entries(d->cache), d->model.config.max_entries);
    EXPECT_EQ(d, lfu_max_size(d->cache), d->model.config.max_size);
}

static void compare_frees(struct driver *d)
{
    if (d->setup->no_callbacks)
        return;
    EXPECT_EQ(d, d->frees, d->model.frees);
    EXPECT_EQ(d, d->freed_sum, d->model.freed_sum);
}

void step(struct driver *d)
{
    starved(d);
    const char *call = make_call(d);
    model_settle(&d->model);
    compare_waits(d);
    compare_totals(d);
    compare_frees(d);
    if (d->model.error[0] && !d->call)
        d->call = call;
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
    finish_loads(d);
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
    d->model.unreported = setup->no_callbacks;

    lfu_config *config = &d->model.config;
    *config = setup->config;
    config->context = d;
    config->on_remove = setup->no_callbacks ? NULL : on_remove;
    config->on_free = setup->no_callbacks ? NULL : on_free;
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
    setup.config.load_timeout_ms = features & 64 ? 8 : 0;
    setup.config.refresh_retry_ms = features & 128 ? 6 : 0;
    setup.config.policy = (lfu_policy)(head[3] % 5);
    setup.no_callbacks = (features & 32) && !setup.entry_ttls && !setup.config.ttl_ms &&
                         !setup.config.idle_ms && setup.config.policy < LFU_POLICY_ADAPTIVE;
    setup.config.max_shards = head[4] % 17;
    setup.config.seed = head[5] + 1U;
    return driver_run(&setup, used ? script + used : script, len - used);
}
