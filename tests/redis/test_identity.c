/* A copy is served only while it is from the server that the listener tracks, and while that server
 * is fit to be read. */
#include "fixture.h"
#include "proxy.h"

#include <string.h>

enum { BOUND_MS = 200 };

static struct instance other;

static void start_other(void)
{
    instance_configure(&other, "other", "\n");
    instance_start(&other);
}

static void a_value_from_another_server_is_not_cached(void)
{
    start_other();
    proxy_open();
    warm("kept", "first");
    instance_do(&other, "SET p:k old");
    proxy_set_future(LISTENER, HOLD);
    proxy_switch(&other);
    proxy_drop(DATA);
    CHECK_TEXT(get("k"), "old");
    CHECK_EQ(lfu_redis_health(tier), LFU_REDIS_UNAVAILABLE);
    CHECK_CONTAINS(lfu_redis_last_error(), "is now a different server");
    instance_do(&other, "SET p:k new");
    CHECK_TEXT(get("k"), "new");
    CHECK_EQ(get_status("kept"), LFU_REDIS_NOT_FOUND);

    proxy_set(LISTENER, PASS);
    warm_on(&other, "k", "tracked");
}

static void an_own_write_to_another_server_is_read_back(void)
{
    start_other();
    proxy_open();
    warm("k", "old");
    /* One connection stays busy, and so open to the first server. */
    proxy_set(DATA, HOLD);
    struct getter getter;
    getter_start(&getter, "elsewhere");
    AWAIT(proxy_held(DATA) > 0);
    proxy_set_future(DATA, PASS);
    proxy_set_future(LISTENER, HOLD);
    proxy_switch(&other);
    CHECK_EQ(set("k", "new"), LFU_REDIS_OK);
    proxy_set(DATA, PASS);
    getter_finish(&getter);
    CHECK_TEXT(get("k"), "new");
}

static void a_switch_is_noticed_although_every_get_is_a_hit(void)
{
    config.max_stale_ms = BOUND_MS;
    start_other();
    proxy_open();
    warm("k", "old");
    proxy_switch(&other);
    instance_do(&other, "SET p:k new");
    check_follows("k", "new");
    warm_on(&other, "k", "tracked");
}

static void old_connections_are_not_read_from_while_a_probe_is_overdue(void)
{
    config.max_stale_ms = BOUND_MS;
    start_other();
    proxy_open();
    warm("k", "old");
    proxy_set_future(DATA, STALL);
    AWAIT(proxy_held(DATA) > 0);
    proxy_set_future(DATA, PASS);
    proxy_switch(&other);
    instance_do(&other, "SET p:k new");
    check_follows("k", "new");
}

static void a_socket_that_another_server_takes_over_is_noticed(void)
{
    config.max_stale_ms = BOUND_MS;
    config.unix_socket = REDIS_SOCKET;
    start_other();
    tier_open();
    warm("k", "old");
    CHECK(rename("other.sock", REDIS_SOCKET) == 0);
    instance_do(&other, "SET p:k new");
    check_follows("k", "new");
}

static bool rests_without_connecting(void)
{
    uint64_t connections = stats().connections;
    sleep_ms(2 * BOUND_MS);
    return stats().connections == connections && lfu_redis_health(tier) == LFU_REDIS_OK;
}

static void a_direct_connection_needs_no_probes(void)
{
    config.max_stale_ms = BOUND_MS;
    tier_open();
    AWAIT(rests_without_connecting());
}

static void probes_can_be_turned_off(void)
{
    config.max_stale_ms = BOUND_MS;
    config.probe_ms = LFU_FOREVER;
    proxy_open();
    AWAIT(rests_without_connecting());
}

static void a_probe_that_is_turned_away_does_not_stop_the_copies(void)
{
    config.probe_ms = 20;
    config.unix_socket = REDIS_SOCKET;
    tier_open();
    warm("k", "value");
    redis_do("CONFIG SET maxclients 1");
    AWAIT(instance_figure(&redis, "rejected_connections") >= 3);
    CHECK_EQ(lfu_redis_health(tier), LFU_REDIS_OK);
    CHECK(lfu_contains(cache, "k", 1));
}

static void a_user_without_info_does_without_the_checks(void)
{
    redis_start();
    redis_do("ACL SETUSER app on >secret resetchannels ~p:* &__redis__:invalidate +get +pttl +set "
             "+del +ping +subscribe +client|id +client|tracking");
    config.user = "app";
    config.password = "secret";
    config.max_stale_ms = BOUND_MS;
    proxy_open();
    warm("k", "value");
    AWAIT(rests_without_connecting());
}

/* Redis 7.0 refuses PING on such a replica, and 6.2 does not. The proxy stands in for that. */
static void a_replica_that_refuses_reads_but_answers_pings_stops_the_copies(void)
{
    start_other();
    instance_configure(&redis, "redis", "replicaof 127.0.0.1 %d\nreplica-serve-stale-data no\n",
                       other.port);
    instance_start(&redis);
    instance_await_sync(&other, &redis);
    config.max_stale_ms = BOUND_MS;
    proxy_set(LISTENER, PONG);
    proxy_open();
    warm_on(&other, "k", "old");
    instance_kill(&other);
    AWAIT(strstr(redis_text("GET p:k"), "MASTERDOWN"));
    sleep_ms(BOUND_MS);
    CHECK_EQ(get_status("k"), LFU_REDIS_UNAVAILABLE);
    AWAIT(lfu_redis_health(tier) == LFU_REDIS_UNAVAILABLE);
    CHECK_CONTAINS(lfu_redis_last_error(), "MASTERDOWN");
    instance_start(&other);
    warm_on(&other, "k", "new");
}

static void a_write_to_a_former_primary_looks_for_the_new_one(void)
{
    start_other();
    proxy_open();
    CHECK_EQ(set("k", "old"), LFU_REDIS_OK);
    redis_do("REPLICAOF 127.0.0.1 %d", other.port);
    AWAIT(set("k", "new") == LFU_REDIS_REFUSED);
    CHECK_CONTAINS(lfu_redis_last_error(), "READONLY");
    proxy_switch(&other);
    AWAIT((sleep_ms(10), set("k", "new") == LFU_REDIS_OK));
    CHECK_TEXT(instance_text(&other, "GET p:k"), "new");
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(a_value_from_another_server_is_not_cached),
        TEST(an_own_write_to_another_server_is_read_back),
        TEST(a_switch_is_noticed_although_every_get_is_a_hit),
        TEST(old_connections_are_not_read_from_while_a_probe_is_overdue),
        TEST(a_socket_that_another_server_takes_over_is_noticed),
        TEST(a_direct_connection_needs_no_probes),
        TEST(probes_can_be_turned_off),
        TEST(a_probe_that_is_turned_away_does_not_stop_the_copies),
        TEST(a_user_without_info_does_without_the_checks),
        TEST(a_replica_that_refuses_reads_but_answers_pings_stops_the_copies),
        TEST(a_write_to_a_former_primary_looks_for_the_new_one),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
