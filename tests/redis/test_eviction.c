/* Redis does not see local hits, so under allkeys-lru it evicts the hottest keys unless the cache
 * refreshes them. */
#include "fixture.h"

/* Redis measures idleness in whole seconds. It has room for the cold keys of 16 rounds, which take
 * at least 4 seconds, and a slower machine only makes the hot keys stand out more. */
enum { HOT = 100, ROUND_MS = 250, COLD_PER_ROUND = 200, ROUNDS_OF_ROOM = 16, ROUNDS = 26 };

static int hot_keys_evicted(void)
{
    redis_start();
    redis_do("CONFIG SET maxmemory-policy allkeys-lru");
    char keys[HOT][8];
    for (int i = 0; i < HOT; i++) {
        snprintf(keys[i], sizeof keys[i], "%d", i);
        redis_do("SET p:%s hot", keys[i]);
    }
    tier_open();
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < HOT; i++)
            get(keys[i]);
        if (round == ROUNDS_OF_ROOM)
            redis_do("CONFIG SET maxmemory %lld", instance_figure(&redis, "used_memory"));
        for (int i = 0; i < COLD_PER_ROUND; i++)
            redis_do("SETRANGE cold:%d:%d 1000 x", round, i);
        sleep_ms(ROUND_MS);
    }
    CHECK(instance_figure(&redis, "evicted_keys") > 1000);
    int evicted = 0;
    for (int i = 0; i < HOT; i++)
        evicted += !redis_do("EXISTS p:%s", keys[i]);
    printf("# Redis evicted %d of %d hot keys\n", evicted, HOT);
    return evicted;
}

static void redis_evicts_keys_that_are_hot_only_locally(void)
{
    CHECK(hot_keys_evicted() > HOT / 2);
}

/* Redis evicts the idlest of a random sample, so a few may go. */
static void a_refresh_keeps_them_in_redis(void)
{
    cache_config.refresh_ms = ROUND_MS;
    CHECK(hot_keys_evicted() <= HOT / 10);
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(redis_evicts_keys_that_are_hot_only_locally),
        TEST(a_refresh_keeps_them_in_redis),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
