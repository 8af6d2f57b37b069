/* When a cache asks the kernel for pages of its own, and how it does when the kernel refuses. */
#include "bound.h"
#include "kernel.h"

static uint64_t next_key;

static void put_until_memory(uint64_t memory)
{
    while (stats().memory < memory)
        CHECK_OK(put_zeros(next_key++, 4000));
}

static void put_bytes(uint64_t bytes)
{
    for (uint64_t end = next_key + bytes / 4000; next_key < end;)
        CHECK_OK(put_zeros(next_key++, 4000));
}

static void expect_pages_from_512_kib(void)
{
    size_t before = kernel.maps.calls;
    put_until_memory(448 * KIB);
    CHECK_EQ(kernel.maps.calls, before);
    put_bytes(256 * KIB);
    CHECK(kernel.maps.calls > before);
    close_cache();
    CHECK_EQ(kernel.mapped_bytes, 0);
}

TEST(pages, are_taken_only_by_a_cache_that_may_grow_large)
{
    OPEN_PLAIN(.max_memory = 8 * MIB - 1);
    put_bytes(16 * MIB);
    OPEN_PLAIN(.max_size = 3 * MIB);
    put_bytes(8 * MIB);
    OPEN_PLAIN(.max_entries = 750);
    put_bytes(8 * MIB);
    CHECK_EQ(kernel.maps.calls, 0);

    OPEN_PLAIN(.max_memory = 8 * MIB);
    expect_pages_from_512_kib();
    OPEN_PLAIN(.max_size = 8 * MIB);
    expect_pages_from_512_kib();
    OPEN_PLAIN(.max_entries = 3000);
    expect_pages_from_512_kib();
}

TEST(pages, are_never_taken_with_a_custom_allocator)
{
    for (int limits_memory = 0; limits_memory < 2; limits_memory++) {
        OPEN(.max_size = 16 * MIB, .max_memory = limits_memory ? 16 * MIB : 0);
        put_bytes(24 * MIB);
        CHECK_OK(put_zeros(next_key++, 9 * MIB));
        CHECK(watch.allocator.bytes > lfu_size(cache) && stats().memory == watch.allocator.bytes);
        lfu_maintain(cache);
        CHECK_EQ(kernel.maps.calls + kernel.advice.calls, 0);
    }
}

TEST(pages, are_huge_unless_the_user_says_no)
{
    for (int allowed = 0; allowed < 2; allowed++) {
        OPEN_PLAIN(.max_size = 32 * MIB, .no_huge_pages = !allowed);
        put_bytes(24 * MIB);
        CHECK_OK(put_zeros(next_key++, 12 * MIB));
        CHECK_OK(lfu_resize(cache, 0, 2 * MIB));
        lfu_maintain(cache);
        CHECK_OK(lfu_resize(cache, 0, 32 * MIB));
        put_bytes(16 * MIB);
        CHECK(kernel.maps.calls > 0);
        CHECK_EQ(kernel.huge_page_requests > 0, (bool)allowed);
    }
}

static size_t system_calls(void)
{
    return kernel.maps.calls + kernel.unmaps.calls + kernel.advice.calls;
}

static void turn_over(uint64_t times, bool varies)
{
    for (uint64_t written = 0; written < times * 12 * MIB; next_key++) {
        size_t len = varies ? 2 * length_for(next_key) : 1000;
        CHECK_OK(put_zeros(next_key, len));
        written += len;
    }
}

TEST(pages, steady_churn_makes_no_system_calls)
{
    for (unsigned run = 0; run < 4; run++) {
        bool varies = run % 2, limits_memory = run / 2;
        OPEN_PLAIN(.max_size = limits_memory ? 0 : 12 * MIB,
                   .max_memory = limits_memory ? 12 * MIB : 0,
                   .policy = varies ? LFU_POLICY_ADAPTIVE : LFU_POLICY_LRU);
        size_t at_first = system_calls();
        turn_over(6, varies);
        size_t before = system_calls();
        CHECK(before > at_first);
        uint64_t first_key = next_key;
        turn_over(2, varies);
        /* Random lengths now and then want a longer run of pages than is free, and a cache that is
         * at its limit on memory must give back others in exchange. */
        expect_at_most((double)(system_calls() - before) * 1000 / (double)(next_key - first_key),
                       varies && limits_memory ? 1 : 0, "system calls in 1,000 puts, run %u", run);
    }
}

/* ---- Failures ---- */

enum { KEYS = 600 };

static size_t stored_len[KEYS]; /* 0 for a key that is absent. */

/* The value starts and ends with its key. */
static void try_put(uint64_t key, size_t len, const struct system_call *failing)
{
    static char value[9 * MIB];
    memcpy(value, &key, sizeof key);
    memcpy(value + len - sizeof key, &key, sizeof key);
    size_t failures = failing->failures;
    lfu_status status = lfu_put(cache, NUM(key), value, len);
    CHECK(status == LFU_OK ||
          (status == LFU_NO_MEMORY && failing == &kernel.maps && failing->failures > failures));
    if (status == LFU_OK)
        stored_len[key] = len;
}

static void check_nothing_is_lost(void)
{
    for (uint64_t key = 0; key < KEYS; key++) {
        lfu_entry *entry;
        size_t len;
        lfu_peek(cache, NUM(key), &entry);
        const char *value = lfu_entry_value(entry, &len);
        CHECK_EQ(len, stored_len[key]);
        CHECK(!entry || (!memcmp(value, NUM(key)) && !memcmp(value + len - sizeof key, NUM(key))));
        lfu_release(cache, entry);
    }
}

/* Takes a cache into its own pages, over two regions and a mapping for one value, and back out.
 * Returns whether that made as many calls as it takes to reach the failure. */
static bool survives(struct system_call *failing, size_t after, bool lasting)
{
    OPEN_PLAIN(.max_size = 64 * MIB, .policy = (lfu_policy)(after % POLICIES));
    memset(stored_len, 0, sizeof stored_len);
    kernel_fail(failing, after, lasting);
    for (uint64_t key = 0; key < KEYS; key++)
        try_put(key, key % 100 ? 16000 : 100000, failing);
    try_put(1, 9 * MIB, failing);
    check_nothing_is_lost();

    for (uint64_t key = 0; key < KEYS; key++) {
        if (key % 4) {
            CHECK_EQ(lfu_remove(cache, NUM(key), NULL), stored_len[key] ? LFU_OK : LFU_NOT_FOUND);
            stored_len[key] = 0;
        }
    }
    lfu_maintain(cache);
    check_nothing_is_lost();

    bool failed = failing->failures > 0;
    kernel_recover(failing);
    for (uint64_t key = 1; key < KEYS; key += 8)
        try_put(key, 5000, failing);
    check_nothing_is_lost();
    close_cache();
    CHECK_EQ(kernel.mapped_bytes, 0);
    return failed;
}

/* Trimming makes hundreds of calls that are alike, so the later ones are sampled. */
static void sweep(struct system_call *failing)
{
    enum { EVERY_ONE_UNTIL = 16 };
    for (int lasting = 0; lasting < 2; lasting++) {
        size_t after = 0;
        while (survives(failing, after, lasting))
            after += after < EVERY_ONE_UNTIL ? 1 : after;
        CHECK(after >= 3);
    }
}

TEST(pages, each_mmap_may_fail)
{
    sweep(&kernel.maps);
}

TEST(pages, madvise_may_fail)
{
    sweep(&kernel.advice);
}

TEST(pages, a_put_that_cannot_map_evicts_nothing)
{
    OPEN_PLAIN(.max_memory = 16 * MIB);
    put_bytes(20 * MIB);
    lfu_stats before = stats();
    kernel_fail(&kernel.maps, 0, true);
    CHECK_EQ(put_zeros(next_key, 10 * MIB), LFU_NO_MEMORY);
    CHECK(stats().entries == before.entries && stats().refusals == before.refusals + 1);
    CHECK_OK(lfu_set_max_memory(cache, 8 * MIB));
    CHECK(stats().memory <= 8 * MIB && lfu_size(cache) > 4 * MIB);
}

/* As under a limit on address space, which the regions that the cache still has may fill. */
TEST(pages, a_cache_that_was_emptied_does_not_depend_on_mapping_more)
{
    OPEN_PLAIN(.max_size = 64 * MIB);
    put_bytes(48 * MIB);
    kernel_fail(&kernel.maps, 0, true);
    for (uint64_t key = 0; key < next_key; key++) {
        CHECK_OK(lfu_remove(cache, NUM(key), NULL));
        CHECK_OK(put_zeros(next_key, 100));
    }
}
