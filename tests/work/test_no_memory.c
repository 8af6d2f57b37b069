/* A call that works with no free memory takes at most ten times its usual work without any, and a
 * put asks for memory in proportion to its victims. */
#include "meter.h"

#include <stdlib.h>

enum { ENTRIES = 40000, HOUR = 3600000 };

static bool is_failing;
static uint64_t bytes_asked;

static void *alloc_or_fail(void *context, size_t size)
{
    (void)context;
    bytes_asked += size;
    return is_failing ? NULL : malloc(size);
}

static void dealloc(void *context, void *block)
{
    (void)context;
    free(block);
}

static void halve(void)
{
    CHECK_OK(lfu_resize(cache, ENTRIES / 2, 0));
}

static void expire_half(void)
{
    for (uint64_t key = 0; key < ENTRIES; key += 2)
        CHECK(hit(key));
    watch.now_ms += HOUR - 1;
    lfu_maintain(cache);
}

static void remove_half(void)
{
    for (uint64_t key = 0; key < ENTRIES; key += 2)
        CHECK_OK(lfu_remove(cache, NUM(key), NULL));
}

/* Each function leaves half of the entries. The reads before it give the trees work to do. */
static void compare(void (*shrink)(void), const char *what, lfu_config config)
{
    config.struct_size = sizeof config;
    config.max_entries = ENTRIES;
    config.alloc = alloc_or_fail;
    config.dealloc = dealloc;
    double work[2];
    for (int fails = 0; fails < 2; fails++) {
        open_plain(config);
        fill(0, ENTRIES);
        is_failing = fails;
        uint64_t random = 1;
        for (int i = 0; i < ENTRIES; i++)
            CHECK(hit(next_random(&random) % ENTRIES));
        watch.now_ms = 1;
        meter_read();
        shrink();
        work[fails] = meter_read().total;
        is_failing = false;
        CHECK_EQ(lfu_len(cache), ENTRIES / 2);
    }
    expect_at_most(work[1] / work[0], 10, "%s with no memory over the usual, %u shards, policy %d",
                   what, config.max_shards, config.policy);
}

TEST(no_memory, halving_a_cache)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        compare(halve, "lfu_resize", (lfu_config){.policy = policy, .max_shards = 16});
        compare(halve, "lfu_resize", (lfu_config){.policy = policy, .max_shards = 1});
    }
}

TEST(no_memory, expiring_and_removing)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        lfu_config config = {.policy = policy, .max_shards = policy % 2 ? 1 : 16, .idle_ms = HOUR};
        compare(expire_half, "lfu_maintain", config);
        compare(remove_half, "lfu_remove", config);
    }
}

/* The cost keeps the size-aware policy from evicting the large entry first. */
static void put_sized(uint64_t key, uint64_t size)
{
    CHECK_OK(lfu_put_with(cache, NUM(key), NUM(key), OPTIONS(.size = size, .cost = size), NULL));
}

static void expect_memory_by_victims(uint64_t key, uint64_t size, lfu_policy policy)
{
    enum { BYTES_PER_VICTIM = 64 };
    /* A few tree nodes, and for the adaptive policy a step in the growth of its history. */
    uint64_t allowance = policy >= LFU_POLICY_ADAPTIVE ? 64 * KIB : 8 * KIB;
    uint64_t before = stats().evictions;
    bytes_asked = 0;
    put_sized(key, size);
    uint64_t victims = stats().evictions - before;
    CHECK(victims > 0);
    expect_at_most((double)bytes_asked, (double)(allowance + BYTES_PER_VICTIM * victims),
                   "the bytes asked by a put of %d that evicts %d, policy %d", (int)size,
                   (int)victims, policy);
}

TEST(no_memory, one_tiny_entry_does_not_make_a_put_ask_for_more)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        uint64_t entries = policy == LFU_POLICY_LFU ? 200000 : ENTRIES;
        OPEN_PLAIN(.max_size = 1 + MIB + entries * KIB, .max_shards = 1, .policy = policy,
                   .alloc = alloc_or_fail, .dealloc = dealloc);
        /* In the order in which the exact policies evict them. */
        uint64_t key = 0;
        put_sized(key++, KIB);
        put_sized(key++, KIB);
        put_sized(key++, MIB);
        put_sized(key++, 1);
        /* The last of these evicts, so that what a policy keeps about its victims is in place. */
        for (uint64_t i = 0; i < entries - 1; i++)
            put_sized(key++, KIB);
        expect_memory_by_victims(key++, KIB, policy);
        expect_memory_by_victims(key++, MIB, policy);
    }
}
