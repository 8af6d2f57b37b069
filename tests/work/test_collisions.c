/* Keys that share their whole hash make a call linear in their number at worst. */
#include "meter.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { SEED = 42, HOUR = 3600000 };

struct key {
    uint64_t words[4];
};

/* XXH3 multiplies the first two words of a 32-byte key, after masking each. A first word that
 * equals its mask makes the product zero, whatever the second is. */
static struct key colliding_key(uint64_t group, uint64_t number)
{
    uint64_t mask;
    memcpy(&mask, XXH3_kSecret, sizeof mask);
    return (struct key){{mask + SEED, number, group, 1}};
}

static struct {
    uint64_t keys, groups;
    lfu_policy policy;
    double dearest; /* The most work of any call since the last check. */
} run;

enum call { PUT, GET, REMOVE };

static lfu_status make_call(enum call call, uint64_t number)
{
    struct key key = colliding_key(number % run.groups, number);
    uint64_t value = number;
    lfu_status status = call == PUT   ? lfu_put(cache, &key, sizeof key, NUM(number))
                        : call == GET ? lfu_get(cache, &key, sizeof key, &value, sizeof value, NULL)
                                      : lfu_remove(cache, &key, sizeof key, NULL);
    CHECK_EQ(value, number);
    double work = meter_read().total;
    run.dearest = work > run.dearest ? work : run.dearest;
    return status;
}

static void call_each(enum call call, uint64_t first, uint64_t end)
{
    for (uint64_t number = first; number < end; number++)
        CHECK_OK(make_call(call, number));
}

/* Linear is taken to be the work of four puts for each key in the cache. */
static void expect_linear(const char *what)
{
    double work = meter_read().total;
    expect_at_most(work > run.dearest ? work : run.dearest, 4 * (double)run.keys,
                   "the work of %s, %d keys in %d groups, policy %d", what, (int)run.keys,
                   (int)run.groups, run.policy);
    run.dearest = 0;
}

static void open_and_read_all(uint64_t keys, uint64_t groups, lfu_policy policy, uint64_t idle_ms)
{
    struct key one = colliding_key(0, 1), other = colliding_key(0, 2);
    CHECK_EQ(XXH3_64bits_withSeed(&one, sizeof one, SEED),
             XXH3_64bits_withSeed(&other, sizeof other, SEED));

    OPEN_PLAIN(.max_entries = keys, .seed = SEED, .policy = policy, .idle_ms = idle_ms,
               .max_shards = groups > 1 ? 1 : 16);
    run.keys = keys, run.groups = groups, run.policy = policy, run.dearest = 0;
    meter_read();
    call_each(PUT, 0, keys);
    expect_linear("a put with room");
    watch.now_ms = HOUR / 2;
    call_each(GET, 0, keys);
    expect_linear("a get");
}

TEST(collisions, one_more_put_after_4000_keys_were_read)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        open_and_read_all(4000, 1, policy, 0);
        call_each(PUT, 4000, 4001);
        expect_linear("one more put");
        CHECK_EQ(stats().evictions, 1);
    }
}

TEST(collisions, each_write_among_one_group_or_several)
{
    enum { KEYS = 1200, SOME = 20 };
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        for (uint64_t groups = 1; groups <= 16; groups *= 4) {
            open_and_read_all(KEYS, groups, policy, 0);
            call_each(PUT, 0, SOME);
            expect_linear("a replacement");
            call_each(PUT, KEYS, KEYS + SOME);
            expect_linear("an evicting put");
            for (uint64_t number = 0; number < KEYS / 2; number++)
                make_call(number % 2 ? REMOVE : GET, number);
            expect_linear("a removal");
            CHECK_OK(lfu_resize(cache, lfu_len(cache) - 1, 0));
            expect_linear("lfu_resize by one");
            lfu_clear(cache);
            expect_linear("lfu_clear");
        }
    }
}

TEST(collisions, deadlines_that_are_shared_too)
{
    enum { KEYS = 1200 };
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        open_and_read_all(KEYS, policy % 2 ? 4 : 1, policy, HOUR);
        watch.now_ms = HOUR;
        lfu_maintain(cache);
        expect_linear("lfu_maintain after the deadlines moved");
        call_each(REMOVE, 0, 1);
        expect_linear("a removal");
        watch.now_ms = (uint64_t)2 * HOUR;
        call_each(PUT, KEYS, KEYS + 2);
        expect_linear("a put after all has expired");
        CHECK(stats().evictions == 0 && stats().expirations > 0);
    }
}

TEST(collisions, the_exact_policies_keep_their_order)
{
    enum { KEYS = 300 };
    for (lfu_policy policy = 0; policy <= LFU_POLICY_LRU; policy++) {
        open_and_read_all(KEYS, 3, policy, 0);
        for (uint64_t number = KEYS; number--;)
            CHECK_OK(make_call(GET, number));
        for (uint64_t left = KEYS - 1; left > 0; left--) {
            CHECK_OK(lfu_resize(cache, left, 0));
            CHECK_EQ(make_call(GET, left), LFU_NOT_FOUND);
        }
    }
}
