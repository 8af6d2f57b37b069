/* A cached absence has the guarantee of a cached value. */
#include "fixture.h"
#include "proxy.h"

enum { BOUND_MS = 200 };

static bool is_cached_as_absent(const char *key)
{
    uint64_t reads = stats().reads;
    return get_status(key) == LFU_REDIS_NOT_FOUND && stats().reads == reads;
}

static void open_with_an_absence(void)
{
    config.absent_ttl_ms = 10 * WAIT_LIMIT_MS;
    proxy_open();
    AWAIT(is_cached_as_absent("k"));
}

static void an_absence_is_not_cached_by_default(void)
{
    tier_open();
    CHECK(!is_cached_as_absent("k") && !is_cached_as_absent("k"));
    CHECK_EQ(stats().absent_hits, 0);
}

static void an_absence_needs_neither_redis_nor_room_in_the_cache(void)
{
    open_with_an_absence();
    instance_pause(&redis);
    CHECK(is_cached_as_absent("k"));
    CHECK_CONTAINS(lfu_redis_last_error(), lfu_redis_strerror(LFU_REDIS_NOT_FOUND));
    CHECK_EQ(stats().absent_hits, 2);
    CHECK(lfu_is_empty(cache));
}

static void an_own_set_ends_an_absence_at_once(void)
{
    open_with_an_absence();
    proxy_set(LISTENER, HOLD);
    CHECK_EQ(set("k", ""), LFU_REDIS_OK);
    CHECK_TEXT(get("k"), "");
    CHECK_EQ(lfu_redis_remove(tier, "k", 1), LFU_REDIS_OK);
    CHECK(!is_cached_as_absent("k") && is_cached_as_absent("k"));
}

static void anyones_write_of_any_type_ends_an_absence(void)
{
    open_with_an_absence();
    redis_do("LPUSH p:k a");
    settle();
    CHECK_EQ(get_status("k"), LFU_REDIS_WRONG_TYPE);
    CHECK_EQ(get_status("k"), LFU_REDIS_WRONG_TYPE);
}

static void a_write_overtakes_a_read_that_found_nothing(void)
{
    open_with_an_absence();
    proxy_set(DATA, HOLD);
    struct getter getter;
    getter_start(&getter, "late");
    AWAIT(proxy_held(DATA) > 0);
    redis_do("SET p:late value");
    settle();
    proxy_set(DATA, PASS);
    CHECK_TEXT(getter_finish(&getter), lfu_redis_strerror(LFU_REDIS_NOT_FOUND));
    CHECK_TEXT(get("late"), "value");
}

static void an_absence_ends_with_its_subscription(void)
{
    open_with_an_absence();
    proxy_set(LISTENER, HOLD);
    redis_do("SET p:k value");
    proxy_drop(LISTENER);
    AWAIT(stats().disconnects == 1);
    CHECK(!is_cached_as_absent("other") && !is_cached_as_absent("other"));
    proxy_set(LISTENER, PASS);
    settle();
    CHECK_TEXT(get("k"), "value");
}

static void a_silent_subscription_ends_an_absence_within_the_bound(void)
{
    config.max_stale_ms = BOUND_MS;
    open_with_an_absence();
    proxy_set(LISTENER, HOLD);
    redis_do("SET p:k value");
    check_follows("k", "value");
}

static void check_absence_lasts_for_the_bound(void)
{
    tier_open();
    AWAIT(is_cached_as_absent("k"));
    sleep_ms(BOUND_MS);
    CHECK(!is_cached_as_absent("k"));
    tier_close();
}

static void an_absence_lasts_for_the_lesser_of_its_limits(void)
{
    config.absent_ttl_ms = BOUND_MS;
    check_absence_lasts_for_the_bound();
    config.absent_ttl_ms = WAIT_LIMIT_MS;
    config.max_copy_ms = BOUND_MS;
    check_absence_lasts_for_the_bound();
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(an_absence_is_not_cached_by_default),
        TEST(an_absence_needs_neither_redis_nor_room_in_the_cache),
        TEST(an_own_set_ends_an_absence_at_once),
        TEST(anyones_write_of_any_type_ends_an_absence),
        TEST(a_write_overtakes_a_read_that_found_nothing),
        TEST(an_absence_ends_with_its_subscription),
        TEST(a_silent_subscription_ends_an_absence_within_the_bound),
        TEST(an_absence_lasts_for_the_lesser_of_its_limits),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
