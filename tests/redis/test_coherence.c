/* No stale value is served. A test that sleeps does so to get past a bound, and then checks what
 * must hold from there on, so a slow machine cannot fail it. */
#include "fixture.h"
#include "proxy.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { BOUND_MS = 200 };

static void another_clients_write_drops_that_copy_alone(void)
{
    tier_open();
    warm("other", "kept");
    const char *changes[] = {"SET p:k new", "APPEND p:k er", "DEL p:k", "RENAME p:k p:elsewhere",
                             "EXPIRE p:k 1000"};
    for (size_t i = 0; i < COUNT(changes); i++) {
        warm("k", "old");
        redis_do(changes[i]);
        AWAIT(!lfu_contains(cache, "k", 1));
    }
    redis_do("SET q:other x");
    redis_do("SET other x");
    settle();
    CHECK(lfu_contains(cache, "other", 5));
}

static void a_flush_drops_every_copy(void)
{
    tier_open();
    const char *flushes[] = {"FLUSHALL", "FLUSHDB", "FLUSHALL ASYNC"};
    for (size_t i = 0; i < COUNT(flushes); i++) {
        warm("a", "1");
        warm("b", "2");
        redis_do(flushes[i]);
        AWAIT(stats().flushes == i + 1);
        CHECK(lfu_is_empty(cache));
        CHECK_EQ(get_status("a"), LFU_REDIS_NOT_FOUND);
    }
    CHECK_EQ(stats().disconnects, 0);
}

/* Leaves a get waiting for a reply that Redis has sent. Other calls get through. */
static void start_held_read(struct getter *getter, const char *key)
{
    proxy_set(DATA, HOLD);
    getter_start(getter, key);
    AWAIT(proxy_held(DATA) > 0);
    proxy_set_future(DATA, PASS);
}

static void check_overtakes_a_read(void (*overtake)(void))
{
    proxy_open();
    redis_do("SET p:k old");
    settle();
    struct getter getter;
    start_held_read(&getter, "k");
    overtake();
    proxy_set(DATA, PASS);
    CHECK_TEXT(getter_finish(&getter), "old");
    CHECK_TEXT(get("k"), "new");
}

static void write_elsewhere(void)
{
    redis_do("SET p:k new");
    settle();
}

static void an_invalidation_overtakes_a_read(void)
{
    check_overtakes_a_read(write_elsewhere);
}

static void write_unseen_between_subscriptions(void)
{
    proxy_set(LISTENER, HOLD);
    redis_do("SET p:k new");
    proxy_set_future(LISTENER, PASS);
    proxy_drop(LISTENER);
    AWAIT(stats().disconnects == 1 && lfu_redis_health(tier) == LFU_REDIS_OK);
}

static void a_loss_of_tracking_overtakes_a_read(void)
{
    check_overtakes_a_read(write_unseen_between_subscriptions);
}

static void write_here(void)
{
    proxy_set(LISTENER, HOLD);
    CHECK_EQ(set("k", "new"), LFU_REDIS_OK);
    CHECK_TEXT(get("k"), "new");
}

static void an_own_write_overtakes_a_read(void)
{
    check_overtakes_a_read(write_here);
}

static void own_writes_are_read_while_invalidations_are_delayed(void)
{
    proxy_open();
    warm("k", "old");
    write_here();
    CHECK_EQ(lfu_redis_remove(tier, "k", 1), LFU_REDIS_OK);
    CHECK_EQ(get_status("k"), LFU_REDIS_NOT_FOUND);
}

static void a_read_begun_without_tracking_is_not_stored(void)
{
    proxy_open();
    redis_do("SET p:k old");
    proxy_set(LISTENER, HOLD);
    proxy_drop(LISTENER);
    AWAIT(stats().disconnects == 1);
    struct getter getter;
    start_held_read(&getter, "k");
    redis_do("SET p:k new");
    proxy_set(LISTENER, PASS);
    settle();
    proxy_set(DATA, PASS);
    CHECK_TEXT(getter_finish(&getter), "old");
    CHECK_TEXT(get("k"), "new");
}

static void concurrent_misses_share_one_read(void)
{
    proxy_open();
    redis_do("SET p:k value");
    settle();
    struct getter getters[8];
    start_held_read(&getters[0], "k");
    for (size_t i = 1; i < COUNT(getters); i++)
        getter_start(&getters[i], "k");
    sleep_ms(20); /* Only makes it likely that they wait rather than hit. */
    proxy_set(DATA, PASS);
    for (size_t i = 0; i < COUNT(getters); i++)
        CHECK_TEXT(getter_finish(&getters[i]), "value");
    CHECK_EQ(stats().reads, 1);
}

static void callers_that_share_a_read_share_its_error(void)
{
    proxy_open();
    redis_do("LPUSH p:k a");
    settle();
    struct getter first, second;
    start_held_read(&first, "k");
    getter_start(&second, "k");
    sleep_ms(20); /* As above. */
    proxy_set(DATA, PASS);
    getter_finish(&first);
    CHECK_TEXT(getter_finish(&second), lfu_redis_strerror(LFU_REDIS_WRONG_TYPE));
    CHECK_CONTAINS(second.message, "WRONGTYPE");
}

static void check_nothing_is_cached_until_tracking_is_back(void)
{
    CHECK(lfu_redis_health(tier) != LFU_REDIS_OK);
    CHECK_TEXT(get("k"), "new");
    CHECK(!lfu_contains(cache, "k", 1));
    redis_do("SET p:k newer");
    CHECK_TEXT(get("k"), "newer");
    proxy_set(LISTENER, PASS);
    warm("k", "newest");
}

static void a_dropped_subscription_stops_caching_at_once(void)
{
    proxy_open();
    warm("k", "old");
    proxy_set(LISTENER, HOLD);
    proxy_drop(LISTENER);
    redis_do("SET p:k new");
    AWAIT(stats().disconnects == 1);
    CHECK(lfu_is_empty(cache));
    check_nothing_is_cached_until_tracking_is_back();
}

static void a_silent_subscription_stops_caching_within_the_bound(void)
{
    config.max_stale_ms = BOUND_MS;
    proxy_open();
    warm("k", "old");
    proxy_set(LISTENER, HOLD);
    redis_do("SET p:k new");
    sleep_ms(BOUND_MS);
    CHECK_TEXT(get("k"), "new");
    AWAIT(proxy_has_unanswered(LISTENER)); /* The listener has given up and is trying again. */
    check_nothing_is_cached_until_tracking_is_back();
}

/* Bytes keep coming, and whole invalidations too, but the one that matters is far behind. */
/* The pong is from before the writes, and arrives after them. */
static void neither_a_late_pong_nor_a_backlog_extends_the_bound(void)
{
    config.max_stale_ms = BOUND_MS;
    proxy_open();
    warm("k", "old");
    proxy_set(LISTENER, HOLD);
    AWAIT(proxy_held(LISTENER) > 0);
    for (int i = 0; i < 100; i++)
        redis_do("SET p:%d x", i);
    redis_do("SET p:k new");
    proxy_set(LISTENER, DRIP);
    sleep_ms(BOUND_MS);
    CHECK_TEXT(get("k"), "new");
}

static atomic_bool trapped, released;

/* Holds the thread that removes the key "!". */
static void trap_removal(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context, (void)cause;
    if (memcmp(lfu_entry_key(entry, NULL), "!", 1) != 0)
        return;
    trapped = true;
    AWAIT(released);
}

static void lay_trap(void)
{
    CHECK_EQ(lfu_put(cache, "!", 1, "", 0), LFU_OK);
}

static void the_bound_holds_while_the_listener_is_stalled(void)
{
    config.max_stale_ms = BOUND_MS;
    cache_config.on_remove = trap_removal;
    tier_open();
    warm("k", "old");
    lay_trap();
    AWAIT((redis_do("SET p:! x"), trapped));
    redis_do("SET p:k new");
    sleep_ms(BOUND_MS);
    CHECK_TEXT(get("k"), "new");
    CHECK(lfu_redis_health(tier) != LFU_REDIS_OK);
    released = true;
    warm("k", "newer");
}

static bool stays_cached_for_two_bounds(void)
{
    warm("k", "value");
    uint64_t reads = stats().reads;
    sleep_ms(2 * BOUND_MS);
    get("k");
    return stats().reads == reads;
}

static void heartbeats_keep_copies_in_use(void)
{
    config.max_stale_ms = BOUND_MS;
    tier_open();
    AWAIT(stays_cached_for_two_bounds());
}

static void a_dropped_data_connection_loses_no_invalidation(void)
{
    proxy_open();
    warm("k", "old");
    proxy_drop(DATA);
    write_elsewhere();
    CHECK_TEXT(get("k"), "new");
    CHECK_EQ(stats().disconnects, 0);
}

/* Sets a key that will expire unannounced, and gives a time by which it has. */
static double set_expiring(int ttl_ms)
{
    proxy_set(LISTENER, HOLD);
    redis_do("SET p:k value PX %d", ttl_ms);
    return now_ms() + ttl_ms + 2;
}

static void check_gone_by(double time)
{
    sleep_ms(time - now_ms());
    CHECK_EQ(get_status("k"), LFU_REDIS_NOT_FOUND);
}

static void a_copy_expires_with_its_key(void)
{
    cache_config.ttl_ms = (uint64_t)10 * WAIT_LIMIT_MS;
    proxy_open();
    double expiry;
    AWAIT((expiry = set_expiring(BOUND_MS), get("k"), lfu_contains(cache, "k", 1)));
    check_gone_by(expiry);
}

/* Like start_held_read, but a slow machine may find the key gone, which these tests allow. */
static double start_expiring_read(struct getter *getter)
{
    proxy_open();
    double expiry = set_expiring(BOUND_MS);
    start_held_read(getter, "k");
    return expiry;
}

static void a_slow_reply_does_not_extend_a_time_to_live(void)
{
    struct getter getter;
    double expiry = start_expiring_read(&getter);
    sleep_ms(BOUND_MS / 2.0);
    proxy_set(DATA, PASS);
    getter_finish(&getter);
    check_gone_by(expiry);
}

static void a_get_after_the_expiry_does_not_share_an_earlier_value(void)
{
    struct getter early, late;
    sleep_ms(start_expiring_read(&early) - now_ms());
    getter_start(&late, "k");
    sleep_ms(20); /* Only makes it likely that it joins the read. */
    proxy_set(DATA, PASS);
    getter_finish(&early);
    CHECK_TEXT(getter_finish(&late), lfu_redis_strerror(LFU_REDIS_NOT_FOUND));
}

static atomic_bool slow_clock;

static uint64_t read_clock_slowly(void *context)
{
    (void)context;
    if (slow_clock)
        sleep_ms(BOUND_MS / 4.0);
    return (uint64_t)now_ms();
}

static void a_slow_store_does_not_extend_a_time_to_live(void)
{
    cache_config.clock_ms = read_clock_slowly;
    struct getter getter;
    double expiry = start_expiring_read(&getter);
    slow_clock = true;
    proxy_set(DATA, PASS);
    getter_finish(&getter);
    slow_clock = false;
    check_gone_by(expiry);
}

/* The storing thread is held in the callback of its eviction, with the late copy in the cache. */
static void a_late_copy_is_not_served_while_its_thread_is_stalled(void)
{
    cache_config.max_entries = 1;
    cache_config.clock_ms = read_clock_slowly;
    cache_config.on_remove = trap_removal;
    struct getter getter;
    double expiry = start_expiring_read(&getter);
    lay_trap();
    slow_clock = true;
    proxy_set(DATA, PASS);
    sleep_ms(expiry - now_ms() - 10);
    slow_clock = false;
    check_gone_by(expiry);
    released = true;
    getter_finish(&getter);
}

enum { WRITERS = 4, READERS = 4, VERSIONS = 400 };

static atomic_long written[WRITERS];

static void check_not_older(unsigned writer)
{
    long floor = written[writer];
    const char *text = get((char[]){(char)('a' + writer), '\0'});
    if (strtol(text, NULL, 10) < floor)
        fail_at(__FILE__, __LINE__, "read \"%s\" after %ld was written", text, floor);
}

static void write_read_or_disrupt(void *context, unsigned index)
{
    (void)context;
    for (long version = 1; version <= VERSIONS; version++) {
        if (index < WRITERS) {
            char key = (char)('a' + index), text[24];
            size_t len = (size_t)snprintf(text, sizeof text, "%ld", version);
            CHECK_EQ(lfu_redis_set(tier, &key, 1, text, len, version % 2 ? 0 : 10 * WAIT_LIMIT_MS),
                     LFU_REDIS_OK);
            written[index] = version;
        }
        if (index == WRITERS && version % 100 == 0)
            redis_do("CLIENT KILL TYPE pubsub");
        for (unsigned writer = 0; writer < WRITERS; writer++)
            check_not_older(writer);
    }
}

static void check_refresh_gives(const char *key, lfu_redis_status status)
{
    CHECK(lfu_contains(cache, key, strlen(key)));
    CHECK_EQ(get_status(key), status);
    CHECK(!lfu_contains(cache, key, strlen(key)));
}

static void a_failed_refresh_gives_its_status_and_drops_the_copy(void)
{
    cache_config.clock_ms = read_cache_time;
    cache_config.refresh_ms = 100;
    proxy_open();
    warm("gone", "old");
    warm("list", "old");
    warm("k", "old");
    proxy_set(LISTENER, HOLD);
    redis_do("DEL p:gone p:list");
    redis_do("LPUSH p:list a");
    cache_time += 101;
    check_refresh_gives("gone", LFU_REDIS_NOT_FOUND);
    check_refresh_gives("list", LFU_REDIS_WRONG_TYPE);
    proxy_set(DATA, CUT);
    check_refresh_gives("k", LFU_REDIS_UNAVAILABLE);
}

/* Whether the copy of a key that lives so long, or for ever with 0, is kept for about this long. */
static bool copy_lives(uint64_t key_ms, uint64_t copy_ms)
{
    CHECK_EQ(lfu_redis_set(tier, "k", 1, "v", 1, key_ms), LFU_REDIS_OK);
    settle();
    CHECK_TEXT(get("k"), "v");
    cache_time += copy_ms / 2;
    bool kept = lfu_contains(cache, "k", 1);
    cache_time += copy_ms / 2;
    return kept && !lfu_contains(cache, "k", 1);
}

static void a_copy_lives_for_the_lesser_of_its_limits(void)
{
    const uint64_t hour = 3600000;
    cache_config.clock_ms = read_cache_time;
    cache_config.ttl_ms = hour;
    tier_open();
    CHECK(copy_lives(0, hour));
    CHECK(copy_lives(4 * hour, 4 * hour));
    tier_close();
    config.max_copy_ms = (uint32_t)(16 * hour);
    tier_open();
    CHECK(copy_lives(0, 16 * hour));
    CHECK(copy_lives(4 * hour, 4 * hour));
    CHECK(copy_lives(64 * hour, 16 * hour));
}

static void a_pool_of_workers_never_reads_behind_its_writes(void)
{
    tier_open();
    run_threads(WRITERS + READERS, write_read_or_disrupt, NULL);
    CHECK_EQ(stats().writes, WRITERS * VERSIONS);
    CHECK_EQ(stats().errors, 0);
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(another_clients_write_drops_that_copy_alone),
        TEST(a_flush_drops_every_copy),
        TEST(an_invalidation_overtakes_a_read),
        TEST(a_loss_of_tracking_overtakes_a_read),
        TEST(an_own_write_overtakes_a_read),
        TEST(own_writes_are_read_while_invalidations_are_delayed),
        TEST(a_read_begun_without_tracking_is_not_stored),
        TEST(concurrent_misses_share_one_read),
        TEST(callers_that_share_a_read_share_its_error),
        TEST(a_dropped_subscription_stops_caching_at_once),
        TEST(a_silent_subscription_stops_caching_within_the_bound),
        TEST(neither_a_late_pong_nor_a_backlog_extends_the_bound),
        TEST(the_bound_holds_while_the_listener_is_stalled),
        TEST(heartbeats_keep_copies_in_use),
        TEST(a_dropped_data_connection_loses_no_invalidation),
        TEST(a_copy_expires_with_its_key),
        TEST(a_slow_reply_does_not_extend_a_time_to_live),
        TEST(a_get_after_the_expiry_does_not_share_an_earlier_value),
        TEST(a_slow_store_does_not_extend_a_time_to_live),
        TEST(a_late_copy_is_not_served_while_its_thread_is_stalled),
        TEST(a_failed_refresh_gives_its_status_and_drops_the_copy),
        TEST(a_copy_lives_for_the_lesser_of_its_limits),
        TEST(a_pool_of_workers_never_reads_behind_its_writes),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
