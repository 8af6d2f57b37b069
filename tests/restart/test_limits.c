/* These tests show which entries are restored when not all of them fit. */
#include "setting.h"

static bool holds(uint64_t key)
{
    return lfu_contains(cache, NUM(key));
}

FILE_TEST(limits, each_policy_takes_what_it_values_most)
{
    /* The low keys are used most, and the high ones last. */
    enum { KEYS = 320, ROOM = 100 };
    START(.max_entries = KEYS);
    for (uint64_t key = 0; key < KEYS; key++)
        for (uint64_t i = key; i < KEYS; i++)
            fill(key, key + 1);
    save();
    EACH_POLICY(policy)
    {
        for (int by_size = 0; by_size < 2; by_size++) {
            START(.max_entries = by_size ? 0 : ROOM, .max_size = by_size ? ROOM * 16 + 15 : 0,
                  .policy = policy);
            CHECK_EQ(restore(), ROOM);
            /* Scores are too coarse to tell the last few apart. */
            for (uint64_t i = 0; i < (policy < LFU_POLICY_ADAPTIVE ? ROOM : ROOM - 3); i++)
                CHECK(holds(policy == LFU_POLICY_LRU ? KEYS - 1 - i : i));
        }
    }
}

FILE_TEST(limits, a_smaller_cache_gets_the_hottest_of_a_larger_one)
{
    enum { ROOM = 200 };
    EACH_POLICY(policy)
    {
        START(.max_entries = 1000, .max_shards = 1, .policy = policy);
        uint64_t state = 1;
        for (int i = 0; i < 30000; i++) {
            uint64_t range = 1 + next_random(&state) % 4000;
            uint64_t key = next_random(&state) % range;
            if (!hit(key))
                fill(key, key + 1);
        }
        lfu_entry *hottest[ROOM];
        uint64_t keys[ROOM];
        size_t found;
        CHECK_OK(lfu_hottest(cache, hottest, ROOM, &found));
        for (size_t i = 0; i < ROOM; i++) {
            keys[i] = key_number(hottest[i]);
            lfu_release(cache, hottest[i]);
        }
        save();
        START(.max_entries = ROOM, .policy = policy);
        CHECK_EQ(restore(), ROOM);
        for (size_t i = 0; i < (policy < LFU_POLICY_ADAPTIVE ? ROOM : ROOM * 9 / 10); i++)
            CHECK(holds(keys[i]));
    }
}

FILE_TEST(limits, an_entry_that_does_not_fit_leaves_its_room_to_the_next)
{
    static const uint64_t sizes[] = {UINT64_MAX / 2, 60, 50, 30, 20, 10, 1};
    START(.max_entries = 10);
    for (unsigned i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        const char key[] = {(char)('a' + i), 0};
        CHECK_OK(put_with(key, "", OPTIONS(.size = sizes[i])));
        use(key, 10 - i);
    }
    save();
    START(.max_size = 100);
    CHECK_EQ(restore(), 3);
    CHECK(holds_only("bdf"));
    START(.max_size = UINT64_MAX / 2 + 171);
    CHECK_EQ(restore(), 7);
}

FILE_TEST(limits, the_size_aware_policy_weighs_size_and_cost)
{
    START(.max_size = 10000, .policy = LFU_POLICY_SIZE_AWARE);
    CHECK_OK(put_with("s", "", OPTIONS(.size = 10)));
    CHECK_OK(put_with("c", "", OPTIONS(.size = 1000, .cost = 1000)));
    CHECK_OK(put_with("l", "", OPTIONS(.size = 1000)));
    use("l", 3);
    /* The cost also survives a second restart. */
    for (int i = 0; i < 2; i++) {
        save();
        START(.max_size = 10000, .policy = LFU_POLICY_SIZE_AWARE);
        CHECK_EQ(restore(), 3);
    }
    START(.max_size = 1500, .policy = LFU_POLICY_SIZE_AWARE);
    restore();
    CHECK(holds_only("cs"));
    START(.max_size = 1500, .policy = LFU_POLICY_ADAPTIVE);
    restore();
    CHECK(holds_only("ls"));
}

FILE_TEST(limits, expired_entries_give_up_their_room_and_their_keys)
{
    START(.max_entries = 500);
    fill(0, 500);
    save();
    START(.max_entries = 500, .ttl_ms = 100000);
    fill(250, 750);
    watch.now_ms = 100000;
    CHECK_EQ(restore(), lfu_len(cache));
    for (uint64_t key = 0; key < 500; key++)
        CHECK(holds(key));
}

FILE_TEST(limits, room_that_shards_have_set_aside_is_used)
{
    enum { ROOM = 20000 };
    START(.max_entries = (size_t)2 * ROOM);
    fill(0, ROOM + 1);
    save();
    START(.max_entries = ROOM, .max_size = (uint64_t)ROOM * 16);
    fill(ROOM - 100, ROOM + 100);
    CHECK_EQ(restore(), ROOM - 200);
}

/* Saves entries that are the more valued the higher their keys, under LFU and LRU. */
static void save_ascending(uint64_t keys, size_t least_len, size_t spread)
{
    static const char value[4096];
    uint64_t state = 1;
    START_WITH_OWN_PAGES(.max_entries = (size_t)keys, .ttl_ms = 1000);
    for (uint64_t key = 0; key < keys; key++)
        CHECK_OK(lfu_put(cache, NUM(key), value, least_len + next_random(&state) % spread));
    save();
}

static void check_restore_under(uint64_t limit, uint64_t keys, unsigned least_percent)
{
    enum { HELD = 20 };
    fill(keys, keys + HELD);
    size_t restored = restore();
    CHECK(restored < keys);
    CHECK(stats().memory <= limit);
    lfu_maintain(cache);
    CHECK(stats().memory >= limit / 100 * least_percent);
    CHECK_EQ(lfu_len(cache), restored + HELD);
    for (uint64_t i = 0; i < restored * 85 / 100; i++)
        CHECK(holds(keys - 1 - i));
}

FILE_TEST(limits, max_memory_is_filled_and_never_evicts)
{
    enum { KEYS = 30000 };
    for (size_t spread = 1; spread <= 400; spread *= 400) {
        save_ascending(KEYS, 8, spread);
        unsigned turn = 0;
        for (uint64_t limit = LFU_MIN_MEMORY; limit < 2000000; limit += limit / 5, turn++) {
            unsigned shards = turn % 2 ? 1 : 16;
            START(.max_memory = limit, .max_shards = shards, .policy = turn / 2 % 2);
            check_restore_under(limit, KEYS, shards == 1 ? 70 : 90);
        }
    }
}

FILE_TEST(limits, so_it_is_with_the_caches_own_pages)
{
    enum { KEYS = 12000, LIMIT = 9 << 20 };
    save_ascending(KEYS, 8, 3000);
    for (unsigned shards = 1; shards <= 16; shards *= 16) {
        START_WITH_OWN_PAGES(.max_memory = LIMIT, .max_shards = shards, .policy = LFU_POLICY_LRU);
        check_restore_under(LIMIT, KEYS, 90);
    }
}

FILE_TEST(limits, one_entry_may_take_most_of_max_memory_but_not_more)
{
    enum { LIMIT = 1 << 20 };
    static const char value[LIMIT];
    START(.max_entries = 10, .policy = LFU_POLICY_LRU);
    put("s", "");
    CHECK_OK(lfu_put(cache, STR("m"), value, LIMIT * 4 / 5));
    put("t", "");
    CHECK_OK(lfu_put(cache, STR("l"), value, LIMIT));
    save();
    START(.max_memory = LIMIT, .policy = LFU_POLICY_LRU);
    CHECK_EQ(restore(), 3);
    CHECK(holds_only("mst"));
}

FILE_TEST(limits, a_full_cache_loses_nothing_to_either_call)
{
    EACH_POLICY(policy)
    {
        START(.max_memory = LFU_MIN_MEMORY, .policy = policy);
        fill(0, 5000);
        uint64_t evictions = stats().evictions;
        size_t saved = save();
        restore();
        CHECK_EQ(stats().evictions, evictions);
        START(.max_memory = LFU_MIN_MEMORY, .policy = policy);
        CHECK(restore() >= saved * 9 / 10);
        CHECK(stats().memory <= LFU_MIN_MEMORY);
    }
}
