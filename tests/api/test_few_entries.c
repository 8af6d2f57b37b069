/* Caches that hold few entries for each shard, as under a limit on size or after shrinking. */
#include "requests.h"

static const uint64_t SIZE = 100;

static const lfu_policy forgetful[] = {LFU_POLICY_LRU, LFU_POLICY_ADAPTIVE, LFU_POLICY_SIZE_AWARE};
enum { FORGETFUL = sizeof forgetful / sizeof *forgetful };

/* In a full cache of dead entries, a loop over half as many new keys soon stops missing. */
static void expect_a_loop_to_settle(uint64_t count)
{
    loop(1000000, count / 2, SIZE, 12);
    for (unsigned round = 0; round < 4; round++)
        CHECK_EQ(loop(1000000, count / 2, SIZE, 1), 0);
}

TEST(few_entries, dead_ones_give_way_whichever_shards_they_are_in)
{
    for (uint64_t seed = 1; seed <= 20; seed++) {
        for (unsigned run = 0; run < 4 * FORGETFUL; run++) {
            uint64_t count = 32U << run / FORGETFUL;
            OPEN(.max_size = count * SIZE, .policy = forgetful[run % FORGETFUL], .seed = seed);
            loop(0, count, SIZE, 3);
            expect_a_loop_to_settle(count);
        }
    }
}

TEST(few_entries, so_they_do_after_shrinking)
{
    for (uint64_t seed = 1; seed <= 20; seed++) {
        for (unsigned i = 0; i < FORGETFUL; i++) {
            uint64_t before = seed == 1 ? 100000 : 1000;
            OPEN(.max_entries = before, .policy = forgetful[i], .seed = seed);
            fill(0, before);
            CHECK_OK(lfu_resize(cache, 32, 0));
            expect_a_loop_to_settle(32);
        }
    }
}

/* Puts a new key in a full LRU cache whose oldest is `held` keys before it. */
static void expect_the_oldest_to_go(uint64_t key, uint64_t held)
{
    CHECK(lfu_contains(cache, NUM(key - held)));
    put_sized(key, SIZE, 0);
    CHECK(!lfu_contains(cache, NUM(key - held)) && lfu_len(cache) == held);
}

TEST(few_entries, lru_evicts_the_oldest_of_the_whole_cache)
{
    for (uint64_t seed = 1; seed <= 10; seed++) {
        uint64_t held = seed % 2 ? 20 : 255;
        OPEN(.max_size = held * SIZE, .policy = LFU_POLICY_LRU, .seed = seed);
        loop(0, held, SIZE, 1);
        for (uint64_t key = held; key < 1000; key++)
            expect_the_oldest_to_go(key, held);
    }
}

TEST(few_entries, so_it_does_under_a_limit_on_memory)
{
    static char value[100 << 10];
    OPEN(.max_memory = 2 << 20, .policy = LFU_POLICY_LRU);
    for (uint64_t key = 0; key < 200; key++) {
        CHECK_OK(lfu_put(cache, NUM(key), value, sizeof value));
        for (uint64_t back = 0; back < lfu_len(cache); back++)
            CHECK(lfu_contains(cache, NUM(key - back)));
    }
    CHECK(lfu_len(cache) > 10 && lfu_len(cache) < 21);
}

TEST(few_entries, recency_from_before_a_resize_still_counts)
{
    OPEN(.max_entries = 5000, .policy = LFU_POLICY_LRU);
    fill(0, 5000);
    for (unsigned i = 0; i < 10000; i++) /* This shard's uses far outnumber the others'. */
        CHECK(hit(0));
    fill(10000, 10020);
    CHECK_OK(lfu_resize(cache, 20, 0));
    for (uint64_t key = 10020; key < 10100; key++)
        expect_the_oldest_to_go(key, 20);
}

static void *put_next(void *key)
{
    put_sized(*(uint64_t *)key, SIZE, 0);
    return NULL;
}

TEST(few_entries, recency_compares_across_threads)
{
    OPEN(.max_size = 40 * SIZE, .policy = LFU_POLICY_LRU);
    for (uint64_t key = 0; key < 40; key++)
        join(start(put_next, &key));
    for (uint64_t key = 40; key < 80; key++)
        expect_the_oldest_to_go(key, 40);
}

TEST(few_entries, lfu_evicts_the_lowest_count_of_the_whole_cache)
{
    OPEN(.max_size = 20 * SIZE);
    for (uint64_t key = 0; key < 20; key++)
        loop(key, 1, SIZE, 21 - (unsigned)key);
    for (uint64_t i = 0; i < 20; i++) {
        loop(100 + i, 1, SIZE, 30);
        CHECK(!lfu_contains(cache, NUM(19 - i)) && lfu_len(cache) == 20);
    }
}

TEST(few_entries, an_expired_one_in_any_shard_goes_before_a_live_one)
{
    OPEN(.max_size = 20 * SIZE, .policy = LFU_POLICY_LRU);
    loop(0, 19, SIZE, 1);
    CHECK_OK(lfu_put_with(cache, NUM(key_in_shard(1, 100)), NULL, 0,
                          OPTIONS(.size = SIZE, .ttl_ms = 1), NULL));
    watch.now_ms += 1;
    put_sized(key_in_shard(2, 100), SIZE, 0);
    CHECK(stats().evictions == 0 && stats().expirations == 1);
}

/* A number that stands for the whole sequence of hits and misses. */
static uint64_t outcomes(lfu_policy policy, unsigned shards)
{
    OPEN(.max_size = 30 * SIZE, .policy = policy, .max_shards = shards);
    uint64_t state = 1;
    uint64_t sequence = 0;
    for (unsigned i = 0; i < 5000; i++) {
        uint64_t key = skewed_key(&state, 8);
        sequence = sequence * 31 + request(key, SIZE + key % 7 * SIZE / 2);
    }
    return sequence;
}

TEST(few_entries, shards_make_no_difference_to_a_promised_order)
{
    for (lfu_policy policy = 0; policy <= LFU_POLICY_LFUDA; policy++)
        CHECK_EQ(outcomes(policy, 16), outcomes(policy, 1));
}
