/* lfu-server --redis, from outside. */
#include "deployment.h"
#include "fleet.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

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

static void a_request_waits_for_redis_as_long_as_it_is_told(void)
{
    redis_start();
    struct server server = server_start_on_redis();
    int fd = connect_loopback(server.port);
    instance_pause(&redis);
    http_send(fd, "GET", "/kv/a", NULL, 0);
    sleep_ms(1200); /* Past the default. */
    instance_resume(&redis);
    CHECK_EQ(http_receive(fd).status, 404);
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
    server_refuses(1, "Authentication required", "--port=0", flag, LONG_TIMEOUT, NULL);
    CHECK(setenv("LFU_REDIS_PASSWORD", "secret", 1) == 0);
    server = server_start_on_redis();
    server_stop(&server, SIGTERM);
    instance_kill(&redis);
    server_refuses(1, "Connection refused", "--port=0", flag, LONG_TIMEOUT, NULL);
}

static void check_serves_from_the_url(void)
{
    struct server server =
        server_start_with((const char *[]){"--redis", config.url, LONG_TIMEOUT, NULL});
    check_routes(&server);
    server_stop(&server, SIGTERM);
}

static void a_url_may_lead_to_a_cluster(void)
{
    cluster_start();
    check_serves_from_the_url();
}

static void a_url_takes_its_secrets_from_the_environment_unless_it_has_them(void)
{
    sentinels_start("secret");
    instance_do(&sentinels[0], "ACL SETUSER default >own");
    CHECK(setenv("LFU_REDIS_SENTINEL_PASSWORD", "own", 1) == 0);
    CHECK(setenv("LFU_REDIS_PASSWORD", "secret", 1) == 0);
    CHECK(setenv("LFU_REDIS_CA_FILE", "only for TLS", 1) == 0);
    use_url("redis+sentinel://127.0.0.1:%d/main", sentinels[0].port);
    check_serves_from_the_url();
    CHECK(setenv("LFU_REDIS_PASSWORD", "wrong", 1) == 0);
    use_url("redis://:secret@127.0.0.1:%d/1", primary->port);
    check_serves_from_the_url();
}

#ifdef HAVE_TLS
static void the_files_for_tls_come_from_the_environment(void)
{
    make_certificates("IP:127.0.0.1");
    instances_use_tls = true;
    redis_start();
    redis_do("CONFIG SET tls-auth-clients yes");
    use_url("rediss://127.0.0.1:%d", redis.port);
    server_refuses(1, "cannot verify", "--port=0", "--redis", config.url, LONG_TIMEOUT, NULL);
    CHECK(setenv("LFU_REDIS_CA_FILE", "ca.crt", 1) == 0);
    CHECK(setenv("LFU_REDIS_CERT_FILE", "client.crt", 1) == 0);
    CHECK(setenv("LFU_REDIS_KEY_FILE", "client.key", 1) == 0);
    check_serves_from_the_url();
}
#endif

static void no_message_of_the_server_has_a_password(void)
{
    char url[64];
    snprintf(url, sizeof url, "redis://app:secret@127.0.0.1:%d", reserve_port());
    const struct {
        int code;
        const char *flag, *value;
    } cases[] = {
        {1, "--redis", url},
        {1, "--redis", "redis://app:secret"},
        {2, "--redis", strstr(url, "app")},
        {2, "--redis", "app:secret"},
        {2, url, NULL},
        {2, "--bind", url},
        {2, "--workers", url},
        {2, "--rediss=redis://app:secret@host", NULL},
        {1, "--db", url},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        server_refuses(cases[i].code, "lfu-server: ", "--port=0", cases[i].flag, cases[i].value,
                       NULL);
        CHECK(!strstr(file_text("refused.log"), "secret"));
    }
}

static void the_server_shows_redis_which_keys_are_in_use(void)
{
    redis_start();
    redis_do("SET hot value");
    struct server server = server_start_on_redis();
    int fd = connect_loopback(server.port);
    AWAIT((sleep_ms(50), http(fd, "GET", "/kv/hot", NULL),
           http_metric(fd, "lfu_replacements_total") > 0));
    CHECK(instance_figure(&redis, "cmdstat_get:calls") >= 2);
    server_stop(&server, SIGTERM);
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(the_server_shows_redis_which_keys_are_in_use),
        TEST(a_url_may_lead_to_a_cluster),
        TEST(a_url_takes_its_secrets_from_the_environment_unless_it_has_them),
#ifdef HAVE_TLS
        TEST(the_files_for_tls_come_from_the_environment),
#endif
        TEST(no_message_of_the_server_has_a_password),
        TEST(the_routes_are_those_of_sqlite),
        TEST(a_write_through_one_server_is_seen_through_another),
        TEST(a_write_is_seen_just_after_the_subscriptions_are_killed),
        TEST(an_outage_is_a_503),
        TEST(a_request_waits_for_redis_as_long_as_it_is_told),
        TEST(the_server_needs_redis_and_its_password),
    };
    unsetenv("LFU_REDIS_USER");
    unsetenv("LFU_REDIS_PASSWORD");
    return run_tests(tests, COUNT(tests), argc, argv);
}
