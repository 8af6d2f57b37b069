/* Order, shards and limits. */
#include "fixture.h"

TEST(order, the_classic_example_of_two)
{
    CHECK_OK(lfu_create(2, &cache));
    fill(10, 11);
    fill(20, 21);
    CHECK(hit(10));
    fill(30, 31);
    CHECK(!hit(20) && hit(30));
    fill(40, 41);
    CHECK(!hit(10) && hit(30) && hit(40));
}

TEST(order, the_classic_example_of_three)
{
    OPEN(.max_entries = 3);
    put("a", "1");
    put("b", "2");
    put("c", "3");
    use("a", 2);
    put("d", "4");
    CHECK(holds_only("acd"));
}

TEST(order, a_put_is_a_use_and_a_count_is_forgotten_when_its_key_leaves)
{
    OPEN(.max_entries = 1);
    put("a", "1");
    use("a", 2);
    put("a", "2");
    CHECK_EQ(count_of("a"), 4);
    put("b", "1");
    CHECK(holds_only("b"));
    put("a", "3");
    CHECK_EQ(count_of("a"), 1);
}

TEST(order, looking_is_not_a_use)
{
    OPEN(.max_entries = 2);
    put("a", "long");
    put("b", "2");
    char buffer[3] = "xy";
    size_t len;
    CHECK_EQ(lfu_get(cache, STR("a"), buffer, sizeof buffer, &len), LFU_SHORT_BUFFER);
    CHECK(len == 4 && !strcmp(buffer, "xy"));
    CHECK(has("a", "long") && lfu_contains(cache, STR("a")));
    CHECK_EQ(put_with("a", "1", OPTIONS(.if_absent = true)), LFU_EXISTS);
    put("c", "3");
    CHECK(holds_only("bc"));
}

TEST(order, counts_and_ages_stay_exact_past_a_million)
{
    for (lfu_policy policy = LFU_POLICY_LFU; policy <= LFU_POLICY_LFUDA; policy++) {
        OPEN(.max_size = 4, .max_shards = 1, .policy = policy);
        put("a", "1");
        put("b", "2");
        use("b", 1 << 20);
        use("a", 1 << 20);
        CHECK_EQ(count_of("a"), (1 << 20) + 1);
        put("c", "3");
        CHECK(holds_only("ac"));
    }
}

TEST(policies, lru_ignores_counts)
{
    OPEN(.max_entries = 2, .policy = LFU_POLICY_LRU);
    put("a", "1");
    use("a", 9);
    put("b", "2");
    put("c", "3");
    CHECK(holds_only("bc") && count_of("b") == 1);
}

TEST(policies, lfuda_ages_a_favourite_out)
{
    OPEN(.max_entries = 2, .policy = LFU_POLICY_LFUDA);
    put("a", "1");
    use("a", 2); /* Priority 3; b, c and d get 1, 2 and 3. */
    put("b", "2");
    put("c", "3");
    put("d", "4");
    CHECK(holds_only("ad"));
    put("e", "5");
    CHECK(holds_only("de"));
}

TEST(policies, adaptive_keeps_its_favourites_through_a_scan)
{
    OPEN(.max_entries = 1000, .policy = LFU_POLICY_ADAPTIVE);
    for (uint64_t i = 0; i < 20000; i++) {
        if (!hit(i % 300))
            fill(i % 300, i % 300 + 1);
        if (i % 4 == 0)
            fill(1000 + i, 1001 + i);
    }
    fill(100000, 103000);
    unsigned kept = 0;
    for (uint64_t key = 0; key < 300; key++)
        kept += hit(key);
    CHECK(kept >= 270);
}

TEST(shards, their_number_follows_the_limit_and_then_stays)
{
    static const unsigned rows[][3] = {
        /* max_entries, max_shards, shards */
        {1, 0, 1},      {31, 16, 1},  {32, 0, 2},     {63, 0, 2},    {64, 0, 4},
        {255, 0, 8},    {256, 0, 16}, {99999, 0, 16}, {99999, 1, 1}, {99999, 3, 2},
        {99999, 15, 8}, {0, 0, 16},   {0, 7, 4},
    };
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++) {
        OPEN(.max_entries = rows[i][0], .max_size = 10, .max_shards = rows[i][1]);
        CHECK_EQ(lfu_shard_count(cache), rows[i][2]);
        unsigned shard = lfu_shard_of(cache, STR("a"));
        CHECK_OK(lfu_resize(cache, rows[i][0] < 100 ? 5000 : 1, 0));
        CHECK(lfu_shard_count(cache) == rows[i][2] && lfu_shard_of(cache, STR("a")) == shard);
    }
}

/* The shards of 16 keys, as one number. */
static uint64_t placement(uint64_t seed)
{
    close_cache();
    lfu_config config = {.struct_size = sizeof config, .max_entries = 256, .seed = seed};
    CHECK_OK(lfu_create_with(&config, &cache));
    uint64_t shards = 0;
    for (uint64_t key = 0; key < 16; key++)
        shards = shards << 4 | lfu_shard_of(cache, NUM(key));
    return shards;
}

TEST(shards, the_seed_decides_placement_and_is_random_by_default)
{
    uint64_t seeded = placement(7), unseeded = placement(0);
    CHECK(placement(7) == seeded && placement(8) != seeded && placement(0) != unseeded);
}

TEST(shards, consecutive_keys_spread_evenly)
{
    OPEN(.max_entries = 256);
    unsigned keys[16] = {0};
    for (uint64_t key = 0; key < 16000; key++)
        keys[lfu_shard_of(cache, NUM(key))]++;
    for (unsigned shard = 0; shard < 16; shard++)
        CHECK(keys[shard] > 850 && keys[shard] < 1150);
}

TEST(shards, an_emptied_shard_wins_back_half_its_share)
{
    for (lfu_policy policy = 0; policy <= LFU_POLICY_LFUDA; policy++) {
        OPEN(.max_entries = 1024, .policy = policy);
        fill(0, 1024);
        for (uint64_t key = key_in_shard(3, 0); key < 1024; key = key_in_shard(3, key + 1))
            CHECK_OK(lfu_remove(cache, NUM(key), NULL));
        for (uint64_t key = 1024; lfu_len(cache) < 1024; key++)
            if (lfu_shard_of(cache, NUM(key)) != 3)
                fill(key, key + 1);
        fill(10000, 20000);
        unsigned held = 0;
        for (uint64_t key = key_in_shard(3, 0); key < 20000; key = key_in_shard(3, key + 1))
            held += hit(key);
        CHECK(held >= 1024 / 16 / 2);
    }
}

TEST(shards, one_shard_may_hold_the_whole_cache)
{
    OPEN(.max_entries = 1024);
    for (uint64_t key = 0, i = 0; i < 1024; i++, key++) {
        key = key_in_shard(5, key);
        fill(key, key + 1);
    }
    CHECK(lfu_len(cache) == 1024 && stats().evictions == 0);
    CHECK_OK(lfu_put(cache, NUM(key_in_shard(6, 0)), NULL, 0));
    CHECK(stats().evictions == 1 && !hit(key_in_shard(5, 0)));
}

TEST(limits, a_cache_of_100_holds_100)
{
    for (lfu_policy policy = 0; policy <= LFU_POLICY_SIZE_AWARE; policy++) {
        OPEN(.max_entries = 100, .policy = policy);
        fill(0, 100);
        for (uint64_t key = 0; key < 100; key++)
            CHECK(hit(key));
        CHECK_EQ(stats().evictions, 0);
    }
}

static uint64_t keys_each;

static void put_within_the_limit(unsigned thread)
{
    for (uint64_t key = thread * keys_each; key < (thread + 1) * keys_each; key++) {
        fill(key, key + 1);
        CHECK(lfu_len(cache) <= lfu_max_entries(cache));
    }
}

TEST(limits, the_length_never_passes_the_limit_and_ends_at_it)
{
    static const size_t limits[] = {1, 3, 17, 33, 1000};
    for (unsigned run = 0; run < 5 * 2 * POLICIES; run++) {
        unsigned threads = run / 5 % 2 ? 8 : 1;
        size_t limit = limits[run % 5];
        OPEN(.max_entries = limit, .policy = (lfu_policy)(run / 10));
        keys_each = (20 * limit + threads - 1) / threads;
        in_parallel(threads, put_within_the_limit);
        CHECK_EQ(lfu_len(cache), limit);
        CHECK_EQ(watch.left[LFU_EVICTED], keys_each * threads - limit);
    }
}

TEST(limits, a_large_entry_takes_room_from_every_shard)
{
    static char large[900 << 10];
    for (lfu_policy policy = 0; policy <= LFU_POLICY_SIZE_AWARE; policy++) {
        OPEN(.max_size = 1 << 20, .policy = policy);
        fill(0, (1 << 20) / 16);
        CHECK(lfu_size(cache) == 1 << 20 && stats().evictions == 0);
        CHECK_OK(lfu_put(cache, STR("large"), large, sizeof large));
        CHECK(lfu_contains(cache, STR("large")));
        CHECK(lfu_size(cache) <= 1 << 20 && lfu_size(cache) > (1 << 20) - 16);
    }
}

TEST(limits, an_entry_may_be_as_large_as_the_limit_and_no_larger)
{
    OPEN(.max_size = 1000);
    fill(0, 10);
    CHECK_EQ(put_with("a", "1", OPTIONS(.size = 1001)), LFU_TOO_LARGE);
    CHECK_EQ(lfu_put_with(cache, NUM(0), NUM(1), OPTIONS(.size = 1001), NULL), LFU_TOO_LARGE);
    for (uint64_t key = 0; key < 10; key++)
        CHECK(hit(key));
    CHECK(watch.left[LFU_EVICTED] == 0 && watch.left[LFU_REPLACED] == 0 && watch.frees == 0);
    CHECK_OK(put_with("a", "1", OPTIONS(.size = 1000)));
    CHECK(holds_only("a"));
}

TEST(limits, an_entry_that_grows_is_not_its_own_victim)
{
    OPEN(.max_size = 10, .max_shards = 1);
    CHECK_OK(put_with("a", "1", OPTIONS(.size = 5)));
    CHECK_OK(put_with("b", "2", OPTIONS(.size = 2)));
    CHECK_OK(put_with("c", "3", OPTIONS(.size = 1)));
    use("a", 5);
    use("b", 5);
    CHECK_OK(put_with("c", "4", OPTIONS(.size = 4)));
    CHECK(holds_only("bc") && lfu_size(cache) == 6);
}

TEST(limits, huge_sizes_do_not_wrap)
{
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        uint64_t limit = UINT64_MAX - run % 2;
        OPEN(.max_size = limit, .policy = (lfu_policy)(run / 2));
        CHECK_OK(put_with("a", "1", OPTIONS(.size = limit / 2)));
        CHECK_OK(put_with("b", "2", OPTIONS(.size = limit - limit / 2)));
        CHECK(holds_only("ab") && lfu_size(cache) == limit);
        CHECK_OK(put_with("b", "3", OPTIONS(.size = limit - 1)));
        CHECK(holds_only("b") && lfu_size(cache) == limit - 1);
        CHECK_OK(put_with("c", "4", OPTIONS(.size = limit)));
        CHECK(holds_only("c") && lfu_size(cache) == limit);
        CHECK_EQ(put_with("d", "5", OPTIONS(.size = UINT64_MAX)), run % 2 ? LFU_TOO_LARGE : LFU_OK);
        put("e", "6");
        CHECK(holds_only("e") && lfu_size(cache) == 2);
    }
}

TEST(limits, without_a_size_limit_the_sum_still_does_not_wrap)
{
    OPEN(.max_entries = 1000);
    CHECK_OK(put_with("a", "1", OPTIONS(.size = UINT64_MAX - 1)));
    lfu_status status = put_with("b", "2", OPTIONS(.size = 5));
    CHECK(status == LFU_OK ? holds_only("b") && lfu_size(cache) == 5 : holds_only("a"));
}

TEST(limits, resizing_evicts_the_coldest_and_only_what_it_must)
{
    OPEN(.max_entries = 100, .max_shards = 1);
    fill(0, 100);
    CHECK(hit(0) && hit(1));
    CHECK_EQ(lfu_resize(cache, 0, 0), LFU_INVALID_CAPACITY);
    CHECK_EQ(lfu_max_entries(cache), 100);
    CHECK_OK(lfu_resize(cache, 0, 3 * 16 + 15));
    CHECK(lfu_max_entries(cache) == 0 && lfu_max_size(cache) == 63);
    CHECK(watch.left[LFU_EVICTED] == 97 && hit(0) && hit(1) && hit(99));
    CHECK_OK(lfu_resize(cache, 5000, 0));
    fill(0, 5000);
    CHECK(watch.left[LFU_EVICTED] == 97 && lfu_len(cache) == 5000);
    CHECK_OK(lfu_resize(cache, 0, 1));
    CHECK(lfu_is_empty(cache));
}
