/* lfu-server --redis, from outside. */
#include "fixture.h"
#include "fleet.h"

#include <signal.h>
#include <stdlib.h>

static void the_routes_are_those_of_sqlite(void)
{
    redis_start();
    struct server server = server_start_on_redis();
    check_routes(&server);
    check_binary_data(&server);
    check_reads_follow_writes(&server);
    CHECK_TEXT(redis_text("GET a+b"), "/kv/a+b");
    server_stop(&server, SIGTERM);
}

/* A loaded machine can spoil any one round, so this waits for an unbroken run of good ones. A
 * design that needs a heartbeat or a long reconnection to notice the write never has such a run. */
static void check_seen_within_100_ms(int rounds, bool kill_subscriptions)
{
    redis_start();
    struct fleet fleet = fleet_start();
    int run = 0;
    AWAIT((run = fleet_delay_ms(&fleet, kill_subscriptions) <= 100 ? run + 1 : 0) == rounds);
    CHECK(http_metric(fleet.fds[1], "lfu_redis_invalidations_total") > 0);
    if (kill_subscriptions)
        AWAIT(http_metric(fleet.fds[1], "lfu_redis_disconnects_total") >= rounds);
    fleet_stop(&fleet);
}

static void a_write_through_one_server_is_seen_through_another(void)
{
    check_seen_within_100_ms(10, false);
}

static void a_write_is_seen_just_after_the_subscriptions_are_killed(void)
{
    check_seen_within_100_ms(5, true);
}

static void an_outage_is_a_503(void)
{
    redis_start();
    struct server server = server_start_on_redis();
    int fd = connect_loopback(server.port);
    redis_do("LPUSH list a");
    AWAIT(http(fd, "GET", "/kv/list", NULL).status == 500);
    CHECK_CONTAINS(file_text(server.log), "WRONGTYPE");
    instance_kill(&redis);
    CHECK_EQ(http(fd, "GET", "/kv/a", NULL).status, 503);
    CHECK_EQ(http(fd, "PUT", "/kv/a", "x").status, 503);
    AWAIT(http_metric(fd, "lfu_redis_tracking") == 0);
    redis_start();
    AWAIT(http_metric(fd, "lfu_redis_tracking") == 1);
    AWAIT(http(fd, "PUT", "/kv/a", "x").status == 204);
    server_stop(&server, SIGTERM);
}

static void the_server_needs_redis_and_its_password(void)
{
    redis_start();
    char flag[32];
    snprintf(flag, sizeof flag, "--redis=[127.0.0.1]:%d", redis.port);
    CHECK(setenv("LFU_REDIS_USER", "", 1) == 0 && setenv("LFU_REDIS_PASSWORD", "", 1) == 0);
    struct server server = server_start_on_redis();
    server_stop(&server, SIGTERM);
    redis_do("CONFIG SET requirepass secret");
    server_refuses(1, "Authentication required", "--port=0", flag, NULL);
    CHECK(setenv("LFU_REDIS_PASSWORD", "secret", 1) == 0);
    server = server_start_on_redis();
    server_stop(&server, SIGTERM);
    instance_kill(&redis);
    server_refuses(1, "Connection refused", "--port=0", flag, NULL);
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(the_routes_are_those_of_sqlite),
        TEST(a_write_through_one_server_is_seen_through_another),
        TEST(a_write_is_seen_just_after_the_subscriptions_are_killed),
        TEST(an_outage_is_a_503),
        TEST(the_server_needs_redis_and_its_password),
    };
    unsetenv("LFU_REDIS_USER");
    unsetenv("LFU_REDIS_PASSWORD");
    return run_tests(tests, COUNT(tests), argc, argv);
}
