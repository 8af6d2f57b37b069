/* What the cache allocates, and how it does without. test_model.c fails each allocation of long
 * scripts; the tests here aim at single calls. */
#include "fixture.h"

#include "invariants.h"

static char loaded[] = "loaded";

TEST(memory, follows_the_contents_and_not_the_limits)
{
    for (lfu_policy policy = 0; policy <= LFU_POLICY_SIZE_AWARE; policy++) {
        OPEN(.max_entries = SIZE_MAX, .max_size = UINT64_MAX, .policy = policy);
        fill(0, 10);
        CHECK(lfu_len(cache) == 10 && watch.allocator.bytes < 64 << 10);
        fill(0, 50000);
        CHECK_EQ(stats().memory, watch.allocator.bytes);
        size_t full = watch.allocator.bytes;
        for (uint64_t key = 10; key < 50000; key++)
            CHECK_OK(lfu_remove(cache, NUM(key), NULL));
        lfu_maintain(cache);
        CHECK(watch.allocator.bytes < full / 10);
        CHECK_EQ(stats().memory, watch.allocator.bytes);
    }
}

TEST(memory, stays_level_under_churn)
{
    for (lfu_policy policy = 0; policy <= LFU_POLICY_SIZE_AWARE; policy++) {
        OPEN(.max_entries = 2000, .policy = policy);
        fill(0, 20000);
        size_t early = watch.allocator.bytes;
        fill(20000, 150000);
        CHECK(watch.allocator.bytes < early + early / 2);
    }
}

TEST(memory, maintain_frees_what_is_pending)
{
    static char large[10000];
    OPEN(.max_entries = 100);
    put("a", "1");
    size_t before = watch.allocator.bytes;
    CHECK_OK(lfu_put(cache, STR("a"), large, sizeof large));
    put("a", "1");
    lfu_maintain(cache);
    CHECK(watch.allocator.bytes < before + sizeof large);
}

TEST(memory, a_hit_allocates_nothing)
{
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        OPEN(.max_entries = 1000, .policy = (lfu_policy)(run / 2), .idle_ms = run % 2);
        fill(0, 1000);
        size_t calls = watch.allocator.calls;
        for (uint64_t i = 0; i < 20000; i++) {
            lfu_entry *entry;
            CHECK(hit(i % 1000));
            CHECK_OK(lfu_get_or_load(cache, NUM(i % 1000), load_string, loaded, &entry));
            lfu_release(cache, entry);
        }
        CHECK_EQ(watch.allocator.calls, calls);
    }
}

static void read_remove_and_shrink(unsigned thread)
{
    (void)thread;
    lfu_entry *entries[3];
    CHECK(hit(1) && !hit(5000) && lfu_contains(cache, NUM(2)));
    CHECK_OK(lfu_peek(cache, NUM(1), &entries[0]));
    CHECK_EQ(lfu_acquire_many(cache, &(lfu_key){NUM(2)}, 1, &entries[1]), 1);
    CHECK_OK(lfu_remove(cache, NUM(2), &entries[2]));
    for (uint64_t key = 1000; key < 3000; key++)
        CHECK_OK(lfu_remove(cache, NUM(key), NULL));
    for (uint64_t key = 3000; key < 5000; key++)
        CHECK(hit(key));
    CHECK_OK(lfu_resize(cache, 100, 0));
    CHECK_EQ(lfu_len(cache), 100);
    for (size_t i = 0; i < 3; i++)
        lfu_release(cache, entries[i]);
}

TEST(memory, a_new_thread_reads_removes_and_clears_with_none)
{
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        OPEN(.max_entries = 5000, .policy = (lfu_policy)(run / 2), .ttl_ms = 10);
        fill(0, 5000);
        allocator_fail(&watch.allocator, 0, true);
        in_parallel(1, read_remove_and_shrink);
        CHECK(stats().hits == 2002 && stats().misses == 1 && !invariants_check(cache));
        watch.now_ms = 10;
        (run % 2 ? lfu_clear : lfu_maintain)(cache);
        CHECK(lfu_is_empty(cache) && watch.frees == 5000);
        allocator_recover(&watch.allocator);
        fill(0, 200);
        allocator_fail(&watch.allocator, 0, true);
    }
}

enum { STORED = 600, CALLS = 8 };

static bool is_odd(void *context, const lfu_entry *entry)
{
    (void)context;
    return key_number(entry) % 2;
}

/* Returns the status of a call that removes nothing but odd keys. */
static lfu_status make_call(unsigned call, size_t *removed)
{
    static lfu_entry *out[STORED];
    size_t found = 0;
    lfu_status status;
    memset(out, 0, sizeof out);
    switch (call) {
    case 0:
        status = lfu_put(cache, STR("new"), STR("1"));
        break;
    case 1:
        status = put_with("new", "1", OPTIONS(.ttl_ms = 5));
        break;
    case 2:
        status = lfu_put_with(cache, NUM(0), NUM(0), OPTIONS(.ttl_ms = 5), out);
        break;
    case 3:
        status = lfu_get_or_load(cache, STR("new"), load_string, loaded, out);
        break;
    case 4:
        status = lfu_for_each(cache, is_odd, NULL);
        break;
    case 5:
        status = lfu_remove_if(cache, is_odd, NULL, removed);
        break;
    default:
        status = (call == 6 ? lfu_hottest : lfu_coldest)(cache, out, STORED, &found);
        CHECK_EQ(found, status == LFU_OK ? STORED : 0);
    }
    for (size_t i = 0; i < STORED; i++) {
        CHECK(status == LFU_OK || !out[i]);
        lfu_release(cache, out[i]);
    }
    return status;
}

/* Returns whether the call made as many allocations as it takes to reach the failure. */
static bool survives_failure(lfu_policy policy, unsigned call, size_t after, bool lasting)
{
    OPEN(.max_entries = STORED + 1, .policy = policy);
    fill(0, STORED);
    allocator_fail(&watch.allocator, after, lasting);
    size_t removed = 0;
    lfu_status status = make_call(call, &removed);
    bool failed = watch.allocator.failures > 0;
    CHECK(status == LFU_OK || (status == LFU_NO_MEMORY && failed));
    if (call < 2)
        CHECK_EQ(has("new", "1"), status == LFU_OK);

    size_t kept = 0;
    for (uint64_t key = 0; key < STORED; key++) {
        kept += hit(key);
        CHECK(key % 2 || hit(key));
    }
    CHECK_EQ(kept + removed, STORED);
    CHECK_EQ(stats().memory, watch.allocator.bytes);
    allocator_recover(&watch.allocator);
    CHECK(!invariants_check(cache));
    return failed;
}

TEST(memory, each_allocation_of_each_call_may_fail)
{
    for (unsigned run = 0; run < POLICIES * CALLS * 2; run++) {
        size_t after = 0;
        while (survives_failure((lfu_policy)(run / 2 / CALLS), run / 2 % CALLS, after, run % 2))
            after++;
    }
}

/* Puts the key, failing each allocation in turn until the put gets by with what it has. */
static void put_against_failures(uint64_t key)
{
    for (size_t after = 0;; after++) {
        size_t len = lfu_len(cache);
        uint64_t frees = watch.frees;
        allocator_fail(&watch.allocator, after, key % 2);
        lfu_status status = lfu_put(cache, NUM(key), NUM(key));
        if (status == LFU_OK)
            return;
        CHECK(status == LFU_NO_MEMORY && lfu_len(cache) == len && watch.frees == frees);
        CHECK(!lfu_contains(cache, NUM(key)));
    }
}

TEST(memory, a_growing_cache_loses_nothing_to_failures)
{
    enum { N = 12000 };
    for (lfu_policy policy = 0; policy <= LFU_POLICY_SIZE_AWARE; policy++) {
        OPEN(.max_entries = N, .max_shards = 1, .policy = policy, .ttl_ms = 10);
        for (uint64_t key = 0; key < N; key++)
            put_against_failures(key);
        for (uint64_t key = 0; key < N; key++)
            CHECK(hit(key));
        for (uint64_t key = N; key < (uint64_t)2 * N; key++)
            put_against_failures(key);
        CHECK(lfu_len(cache) == N && stats().evictions == N && !invariants_check(cache));
        watch.now_ms = 10;
        lfu_maintain(cache);
        CHECK(lfu_is_empty(cache));
    }
}

TEST(memory, a_put_with_no_memory_to_list_its_victims_evicts_none)
{
    OPEN(.max_size = 16000, .max_shards = 1);
    fill(0, 1000);
    lfu_status status = LFU_NO_MEMORY;
    for (uint64_t after = 0; status == LFU_NO_MEMORY; after++) {
        CHECK_EQ(lfu_len(cache), 1000);
        allocator_fail(&watch.allocator, after, true);
        status = put_with("big", "", OPTIONS(.size = 8000));
    }
    CHECK_OK(status);
    CHECK_EQ(lfu_len(cache), 501);
    CHECK(stats().refusals >= 2); /* The entry, and then the list. */
}

static void put_the_key_first(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context, (void)entry;
    if (watch.left[cause]++ == 0 && cause == LFU_EVICTED)
        put_with("big", "2", OPTIONS(.size = 1, .if_absent = true));
}

/* A put that reported its first victims before it had stored would lose to the callback's. */
TEST(memory, a_put_with_many_victims_evicts_nothing_unless_it_stores)
{
    for (unsigned run = 0; run < POLICIES * 2 * 2 * 8; run++) {
        OPEN(.max_size = 16000, .max_shards = run % 2 ? 16 : 1, .policy = (lfu_policy)(run / 32),
             .on_remove = put_the_key_first);
        fill(0, 1000);
        allocator_fail(&watch.allocator, run / 4 % 8, run / 2 % 2);
        lfu_status status = put_with("big", "1", OPTIONS(.size = 8000, .if_absent = true));
        CHECK(status == LFU_OK || status == LFU_NO_MEMORY);
        CHECK_EQ(watch.left[LFU_EVICTED], status == LFU_OK ? 500 : 0);
        CHECK_EQ(has("big", "1"), status == LFU_OK);
    }
}

static size_t cap = SIZE_MAX;

static void *alloc_under_cap(void *context, size_t size)
{
    return watch.allocator.bytes + size > cap ? NULL : allocator_alloc(context, size);
}

TEST(memory, a_put_frees_what_is_pending_before_it_gives_up)
{
    OPEN(.max_entries = 1000, .alloc = alloc_under_cap, .dealloc = allocator_dealloc);
    fill(0, 1000);
    for (uint64_t key = 0; key < 60; key++)
        CHECK_OK(lfu_remove(cache, NUM(key), NULL));
    cap = watch.allocator.bytes;
    fill(0, 60);
    cap = SIZE_MAX;
}

TEST(memory, maintenance_shrinks_a_table_that_one_put_emptied)
{
    enum { N = 100000 };
    OPEN(.max_size = (uint64_t)N * 16, .max_shards = 1);
    fill(0, N);
    CHECK_OK(put_with("big", "", OPTIONS(.size = (uint64_t)N * 16)));
    lfu_maintain(cache);
    CHECK(lfu_len(cache) == 1 && stats().memory < 16384);
}
