/* The two policies that promise no order, on traffic that sharding or a missing put could spoil. */
#include "requests.h"

#define EACH_UNORDERED(policy)                                                                     \
    for (lfu_policy policy = LFU_POLICY_ADAPTIVE; (policy) <= LFU_POLICY_SIZE_AWARE; (policy)++)

/* Puts ever-new keys and reads each once, `delay` puts later, with no put on a miss. Returns the
 * percentage of hits in the last turnover. */
static uint64_t read_after_write(uint64_t capacity, uint64_t delay, uint64_t turnovers)
{
    uint64_t hits = 0;
    for (uint64_t key = delay; key < delay + turnovers * capacity; key++) {
        fill(key, key + 1);
        hits += hit(key - delay) && key >= delay + (turnovers - 1) * capacity;
    }
    return 100 * hits / capacity;
}

TEST(misses, teach_though_no_put_follows)
{
    for (uint64_t seed = 1; seed <= 3; seed++) {
        EACH_UNORDERED(policy)
        {
            OPEN(.max_entries = 10000, .policy = policy, .seed = seed);
            CHECK(read_after_write(10000, 500, 6) > 95);
        }
    }
}

TEST(misses, teach_at_other_delays_and_under_other_limits)
{
    EACH_UNORDERED(policy)
    {
        OPEN(.max_entries = 2000, .policy = policy, .max_shards = 1);
        CHECK(read_after_write(2000, 600, 20) > 95);
        OPEN(.max_size = 32000, .policy = policy);
        CHECK(read_after_write(2000, 100, 20) > 95);
        OPEN(.max_entries = 30, .policy = policy); /* Here lookups take the mutex. */
        CHECK(read_after_write(30, 5, 20) > 95);
    }
}

TEST(misses, count_towards_a_later_put)
{
    EACH_UNORDERED(policy)
    {
        OPEN(.max_entries = 200, .policy = policy, .max_shards = 1);
        loop(0, 200, 16, 3);
        /* Both are evicted at once, and then only one is asked for. */
        fill(1000, 1002);
        for (uint64_t key = 2000; key < 2100; key++) {
            fill(key, key + 1);
            CHECK(key < 2020 || !hit(1000));
        }
        fill(1000, 1002);
        fill(3000, 3100);
        CHECK(hit(1000));
        CHECK(!hit(1001));
    }
}

/* Reads 100 favourites many times each, then loops over 80 other keys. Returns the last round, from
 * 1, with at most 90% hits. */
static unsigned last_poor_round(lfu_policy policy, unsigned shards, uint64_t seed)
{
    OPEN(.max_entries = 100, .policy = policy, .max_shards = shards, .seed = seed);
    loop(0, 100, 1, seed == 1 ? 1001 : 50);
    unsigned last = 0;
    for (unsigned round = 1; round <= 50; round++)
        last = loop(100, 80, 1, 1) < 8 ? last : round;
    return last;
}

TEST(demand, old_favourites_give_way_on_every_seed_and_under_lfu_never)
{
    for (uint64_t seed = 1; seed <= 100; seed++) {
        CHECK(last_poor_round(LFU_POLICY_ADAPTIVE, 0, seed) < 10);
        if (seed <= 10) {
            CHECK(last_poor_round(LFU_POLICY_ADAPTIVE, 1, seed) < 10);
            CHECK(last_poor_round(LFU_POLICY_SIZE_AWARE, 0, seed) < 10);
        }
    }
    CHECK_EQ(last_poor_round(LFU_POLICY_LFU, 1, 1), 50);
}

/* Requests alternate between 100 keys and 10,000, so the best that a cache of 100 can do is 49.5%.
 */
TEST(demand, a_working_set_that_only_just_fits_is_kept_on_every_seed)
{
    enum { WARM = 2000, COUNTED = 2000 };
    for (uint64_t seed = 1; seed <= 100; seed++) {
        OPEN(.max_entries = 100, .policy = LFU_POLICY_ADAPTIVE, .seed = seed);
        uint64_t state = 1;
        unsigned hits = 0;
        for (unsigned i = 0; i < WARM + COUNTED; i++) {
            hits += request((next_random(&state) >> 8) % 100, 1) && i >= WARM;
            request(100 + (next_random(&state) >> 8) % 10000, 1);
        }
        CHECK(hits >= COUNTED * 95 / 100);
    }
}

TEST(demand, one_shard_grows_to_hold_all_the_live_keys)
{
    EACH_UNORDERED(policy)
    {
        OPEN(.max_entries = 4096, .policy = policy);
        fill(0, 4096);
        static uint64_t keys[2048];
        for (uint64_t i = 0, key = 5000; i < 2048; i++, key++)
            keys[i] = key = key_in_shard(3, key);
        unsigned misses = 0;
        for (unsigned i = 0; i < 12 * 2048; i++)
            misses += !request(keys[i % 2048], 1) && i >= 11 * 2048;
        CHECK_EQ(misses, 0);
    }
}

/* 64 MiB of 4 KiB entries, of which 60% are hot. The nth key put is n * stride, which decides where
 * the dead ones lie. Returns the hot misses. */
static unsigned misses_beside_large_puts(lfu_policy policy, unsigned shards, uint64_t stride)
{
    enum { COUNT = 16384, HOT = COUNT * 6 / 10 };
    OPEN(.max_size = 64 << 20, .policy = policy, .max_shards = shards, .seed = stride);
    for (uint64_t i = 0; i < COUNT; i++)
        put_sized(i * stride % COUNT, 4096, 0);
    unsigned misses = 0;
    for (uint64_t pass = 0; pass < 12; pass++) {
        misses += loop(0, HOT, 4096, 1);
        put_sized(COUNT + 2 * pass, 2 << 20, 0);
        put_sized(COUNT + 2 * pass + 1, 2 << 20, 0);
    }
    return misses;
}

TEST(demand, a_large_put_takes_the_coldest_of_the_whole_cache)
{
    static const uint64_t strides[] = {1, 5003, 16383};
    for (size_t i = 0; i < sizeof strides / sizeof *strides; i++) {
        lfu_policy policy = i == 1 ? LFU_POLICY_SIZE_AWARE : LFU_POLICY_ADAPTIVE;
        unsigned with_one = misses_beside_large_puts(policy, 1, strides[i]);
        CHECK(with_one < 1000);
        CHECK(misses_beside_large_puts(policy, 0, strides[i]) <= 2 * with_one);
    }
}

TEST(demand, a_resize_takes_the_coldest_of_the_whole_cache)
{
    EACH_UNORDERED(policy)
    {
        OPEN(.max_entries = 4096, .policy = policy);
        fill(0, 4096);
        for (uint64_t i = 0; i < 16384; i++)
            if (lfu_shard_of(cache, NUM(i % 4096)) < 2)
                CHECK(hit(i % 4096));
        CHECK_OK(lfu_resize(cache, 1024, 0));
        unsigned lost = 0;
        for (uint64_t key = 0; key < 4096; key++)
            lost += lfu_shard_of(cache, NUM(key)) < 2 && !hit(key);
        CHECK(lost < 25);
    }
}

static unsigned hits_on_skewed_sizes(lfu_policy policy, unsigned shards)
{
    OPEN(.max_size = 200000, .policy = policy, .max_shards = shards);
    uint64_t state = 1;
    unsigned hits = 0;
    for (unsigned i = 0; i < 50000; i++) {
        uint64_t key = skewed_key(&state, 14);
        hits += request(key, (uint64_t)16 << key * 2654435761U % 11);
    }
    return hits;
}

TEST(demand, sharding_costs_under_a_point_where_sizes_vary_a_thousandfold)
{
    EACH_UNORDERED(policy)
    {
        CHECK(hits_on_skewed_sizes(policy, 0) + 500 > hits_on_skewed_sizes(policy, 1));
    }
}
