/* The cache against the model, on seeded scripts. */
#include "driver.h"
#include "fixture.h"

#include <inttypes.h>

static uint8_t script[1 << 17];

static void write_script(uint64_t seed, size_t len)
{
    for (size_t i = 0; i < len; i++)
        script[i] = (uint8_t)(next_random(&seed) >> 24);
}

static struct driver_result agree(const struct driver_setup *setup, size_t len)
{
    struct driver_result result = driver_run(setup, script, len);
    const lfu_config *config = &setup->config;
    if (result.error[0])
        fail(__FILE__, __LINE__,
             "%s (policy %d, limits %zu and %" PRIu64 ", %u shards, failure %zu%s)", result.error,
             config->policy, config->max_entries, config->max_size, config->max_shards,
             setup->fail_at, setup->fail_lasting ? " on" : "");
    return result;
}

/* Runs the setup under every policy, with one shard and 16, limited by entries, size and both. */
static void agree_in_every_shape(struct driver_setup setup, unsigned capacity)
{
    setup.config.struct_size = sizeof setup.config;
    setup.keys = 3 * capacity + 1;
    lfu_stats total = {0};
    for (unsigned shape = 0; shape < POLICIES * 2 * 3; shape++) {
        unsigned limits = shape / POLICIES / 2;
        setup.config.policy = (lfu_policy)(shape % POLICIES);
        if (setup.no_callbacks && setup.config.policy >= LFU_POLICY_ADAPTIVE)
            continue;
        setup.config.max_shards = shape / POLICIES % 2 ? 16 : 1;
        setup.config.max_entries = limits == 1 ? 0 : capacity;
        setup.config.max_size = limits == 0 ? 0 : capacity * 55;
        setup.config.seed = shape + 1;
        write_script(capacity * 100 + shape, sizeof script);
        struct driver_result result = agree(&setup, sizeof script);
        CHECK(result.stats.evictions && result.stats.hits && result.stats.load_failures);
        CHECK_EQ(result.failed_allocations > 0, setup.fail_often);
        total.expirations += result.stats.expirations;
    }
    CHECK_EQ(total.expirations > 0,
             setup.entry_ttls || setup.config.ttl_ms || setup.config.idle_ms);
}

TEST(model, tiny_caches)
{
    agree_in_every_shape((struct driver_setup){0}, 1);
    agree_in_every_shape((struct driver_setup){0}, 3);
}

TEST(model, either_side_of_32_entries)
{
    agree_in_every_shape((struct driver_setup){0}, 31);
    agree_in_every_shape((struct driver_setup){0}, 32);
}

TEST(model, sixteen_full_shards)
{
    agree_in_every_shape((struct driver_setup){0}, 256);
}

TEST(model, without_callbacks)
{
    agree_in_every_shape((struct driver_setup){.no_callbacks = true}, 7);
    agree_in_every_shape((struct driver_setup){.no_callbacks = true}, 40);
}

TEST(model, times_to_live_of_single_entries)
{
    agree_in_every_shape((struct driver_setup){.entry_ttls = true}, 64);
}

TEST(model, idle_expiry)
{
    agree_in_every_shape((struct driver_setup){.config = {.idle_ms = 40}}, 40);
}

TEST(model, refresh)
{
    agree_in_every_shape((struct driver_setup){.config = {.refresh_ms = 5}}, 20);
}

TEST(model, timeouts_and_retries)
{
    struct driver_setup setup = {
        .config = {.refresh_ms = 5, .load_timeout_ms = 8, .refresh_retry_ms = 7}};
    agree_in_every_shape(setup, 10);
}

TEST(model, every_deadline_at_once)
{
    struct driver_setup setup = {.config = {.ttl_ms = 500, .idle_ms = 350, .refresh_ms = 30},
                                 .entry_ttls = true};
    agree_in_every_shape(setup, 256);
}

TEST(model, memory_that_comes_and_goes)
{
    agree_in_every_shape((struct driver_setup){.fail_often = true}, 100);
    agree_in_every_shape(
        (struct driver_setup){.config = {.refresh_ms = 9}, .entry_ttls = true, .fail_often = true},
        40);
}

TEST(model, setups_taken_from_the_script)
{
    for (size_t len = 0; len < 400; len++) {
        write_script(len, len * 10);
        struct driver_result result = driver_fuzz(script, len * 10);
        if (result.error[0])
            fail(__FILE__, __LINE__, "seed %zu: %s", len, result.error);
    }
}

/* Fails the first allocation of a script, then the second, and so on until none is left. */
static void fail_each_allocation(struct driver_setup setup, size_t len)
{
    setup.config.struct_size = sizeof setup.config;
    setup.config.seed = 1;
    for (unsigned run = 0; run < POLICIES * 2; run++) {
        setup.config.policy = (lfu_policy)(run / 2);
        setup.fail_lasting = run % 2;
        write_script(run / 2, len);
        for (setup.fail_at = 1; agree(&setup, len).failed_allocations;)
            setup.fail_at++;
        CHECK(setup.fail_at > 20);
    }
}

TEST(model, each_allocation_fails_in_one_shard)
{
    fail_each_allocation(
        (struct driver_setup){.config = {.max_entries = 70, .max_shards = 1}, .keys = 200}, 4000);
}

TEST(model, each_allocation_fails_in_many_shards_with_deadlines)
{
    struct driver_setup setup = {
        .config = {.max_size = 2000, .idle_ms = 60, .refresh_ms = 4, .load_timeout_ms = 6},
        .keys = 100,
        .entry_ttls = true};
    fail_each_allocation(setup, 3000);
}
