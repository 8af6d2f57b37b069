/* The size-aware policy, and what size and cost mean to the others. */
#include "requests.h"

/* The key that the cache values least. */
static uint64_t coldest_key(void)
{
    lfu_entry *entry;
    size_t found;
    CHECK_OK(lfu_coldest(cache, &entry, 1, &found));
    uint64_t key = key_number(entry);
    lfu_release(cache, entry);
    return key;
}

TEST(size_aware, an_entry_is_worth_its_frequency_times_its_cost_over_its_size)
{
    OPEN(.max_size = 100000, .policy = LFU_POLICY_SIZE_AWARE);
    put_sized(1, 100, 1);
    put_sized(2, 150, 0);
    CHECK_EQ(coldest_key(), 2);
    put_sized(3, 20000, 100);
    CHECK_EQ(coldest_key(), 3);
    loop(3, 1, 0, 8);
    CHECK_EQ(coldest_key(), 2);
}

TEST(size_aware, the_largest_costs_and_sizes_compare_rightly)
{
    OPEN(.max_size = UINT64_MAX, .policy = LFU_POLICY_SIZE_AWARE, .max_shards = 1);
    put_sized(1, 1, UINT64_MAX);
    put_sized(2, UINT64_MAX / 2, 1);
    put_sized(3, UINT64_MAX / 4, UINT64_MAX);
    put_sized(4, 1, 1);
    CHECK_EQ(coldest_key(), 2);
    put_sized(5, UINT64_MAX / 2, 1);
    CHECK(!hit(2) && hit(1) && hit(3) && hit(4));
}

TEST(size_aware, a_replacement_keeps_the_frequency_and_takes_the_new_size_and_cost)
{
    for (unsigned grows = 0; grows < 2; grows++) {
        OPEN(.max_size = 100000, .policy = LFU_POLICY_SIZE_AWARE, .max_shards = 1);
        for (uint64_t key = 0; key < 900; key++)
            put_sized(key, 100, 100);
        put_sized(400, grows ? 1000 : 100, grows ? 100 : 10);
        put_sized(0, 10, 100);
        put_sized(1, 150, 100);
        CHECK_EQ(coldest_key(), 400);
        CHECK_OK(lfu_resize(cache, 0, lfu_size(cache) - 2000));
        CHECK(!hit(400) && hit(0) && hit(1) && !hit(2));
    }
}

TEST(size_aware, a_replacement_that_differs_only_in_cost_takes_the_new_one)
{
    OPEN(.max_size = 100000, .policy = LFU_POLICY_SIZE_AWARE, .max_shards = 1);
    for (uint64_t key = 0; key < 900; key++)
        CHECK_OK(lfu_put_with(cache, NUM(key), NUM(key), OPTIONS(.cost = 1000), NULL));
    CHECK_OK(lfu_put_with(cache, NUM(400), NUM(0), OPTIONS(.cost = 2), NULL));
    CHECK_EQ(coldest_key(), 400);
}

TEST(size_aware, replacements_that_keep_changing_size_take_no_more_memory)
{
    OPEN(.max_size = 1 << 20, .policy = LFU_POLICY_SIZE_AWARE);
    uint64_t state = 1;
    for (unsigned i = 0; i < 50000; i++)
        put_sized(i % 500, 1 + (next_random(&state) >> 8) % 1000, 0);
    lfu_maintain(cache);
    CHECK(stats().evictions == 0 && stats().memory < 150000);
}

TEST(size_aware, under_a_limit_on_memory_size_is_what_an_entry_occupies)
{
    static char value[4000];
    OPEN(.max_memory = 1 << 20, .policy = LFU_POLICY_SIZE_AWARE);
    CHECK_OK(lfu_put_with(cache, NUM(1), value, sizeof value, OPTIONS(.size = 1), NULL));
    CHECK_OK(lfu_put_with(cache, NUM(2), value, 8, OPTIONS(.size = 100000), NULL));
    CHECK_EQ(coldest_key(), 1);

    /* Ten times the bytes at four times the cost is the better buy, given what any entry takes. */
    lfu_clear(cache);
    CHECK_OK(lfu_put(cache, NUM(1), value, 8));
    CHECK_OK(lfu_put_with(cache, NUM(2), value, 152, OPTIONS(.cost = 4), NULL));
    CHECK_EQ(coldest_key(), 1);
}

static lfu_status load_costly(void *context, const void *key, size_t key_len, lfu_load *load)
{
    (void)context;
    return lfu_load_set(load, key, key_len, OPTIONS(.cost = 50));
}

TEST(size_aware, a_loader_can_give_a_cost)
{
    OPEN(.max_size = 1000, .policy = LFU_POLICY_SIZE_AWARE);
    lfu_entry *entry;
    CHECK_OK(lfu_get_or_load(cache, NUM(1), load_costly, NULL, &entry));
    lfu_release(cache, entry);
    put_sized(2, 16, 10);
    CHECK_EQ(coldest_key(), 2);
}

/* The total cost of the misses. One key in five has the given size and cost, and the rest 100
 * and 1.
 */
static uint64_t miss_cost(lfu_policy policy, uint64_t size, uint64_t cost, bool tells_cost)
{
    OPEN(.max_size = 100000, .policy = policy);
    uint64_t state = 1;
    uint64_t total = 0;
    for (unsigned i = 0; i < 50000; i++) {
        uint64_t key = skewed_key(&state, 13);
        bool is_special = key % 5 == 0;
        if (hit(key))
            continue;
        total += is_special ? cost : 1;
        put_sized(key, is_special ? size : 100, is_special && tells_cost ? cost : 0);
    }
    return total;
}

TEST(size_aware, it_spares_costly_entries_which_the_other_policies_ignore)
{
    uint64_t adaptive = miss_cost(LFU_POLICY_ADAPTIVE, 100, 100, true);
    CHECK(miss_cost(LFU_POLICY_SIZE_AWARE, 100, 100, true) < adaptive * 7 / 10);
    for (lfu_policy policy = 0; policy < LFU_POLICY_SIZE_AWARE; policy++)
        CHECK_EQ(miss_cost(policy, 100, 100, true), miss_cost(policy, 100, 100, false));
}

TEST(size_aware, it_misses_less_where_sizes_differ_and_no_more_where_they_do_not)
{
    CHECK(miss_cost(LFU_POLICY_SIZE_AWARE, 5000, 1, true) <
          miss_cost(LFU_POLICY_ADAPTIVE, 5000, 1, true) * 9 / 10);
    CHECK(miss_cost(LFU_POLICY_SIZE_AWARE, 100, 1, true) <
          miss_cost(LFU_POLICY_ADAPTIVE, 100, 1, true) * 102 / 100);
}

TEST(size_aware, among_equals_it_withstands_a_scan_and_a_long_loop)
{
    OPEN(.max_size = 100000, .policy = LFU_POLICY_SIZE_AWARE);
    loop(0, 900, 100, 3);
    loop(10000, 10000, 100, 1);
    CHECK(loop(0, 900, 100, 1) < 30);
    lfu_clear(cache);
    CHECK(loop(0, 2000, 100, 6) < 1100);
}

TEST(size_aware, dead_entries_give_way_however_small_or_costly)
{
    for (uint64_t cost = 1; cost <= 1000000; cost *= 1000000) {
        OPEN(.max_size = 2000000, .policy = LFU_POLICY_SIZE_AWARE);
        for (uint64_t key = 0; key < 10000; key++)
            put_sized(key, 200, cost);
        CHECK_EQ(loop(100000, 80, 12000, 40), 0);
    }
}
