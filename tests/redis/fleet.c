#include "fleet.h"

#include "fixture.h"

#include <signal.h>
#include <string.h>

struct server server_start_on_redis(void)
{
    char address[32];
    snprintf(address, sizeof address, "127.0.0.1:%d", redis.port);
    return server_start_with((const char *[]){"--redis", address, LONG_TIMEOUT, NULL});
}

struct fleet fleet_start(void)
{
    struct fleet fleet;
    for (size_t i = 0; i < COUNT(fleet.servers); i++) {
        fleet.servers[i] = server_start_on_redis();
        fleet.fds[i] = connect_loopback(fleet.servers[i].port);
    }
    return fleet;
}

void fleet_stop(const struct fleet *fleet)
{
    for (size_t i = 0; i < COUNT(fleet->servers); i++)
        server_stop(&fleet->servers[i], SIGTERM);
}

static bool serves(int fd, const char *value)
{
    return strcmp(http(fd, "GET", "/kv/shared", NULL).body, value) == 0;
}

static bool hits_as(int fd, const char *value)
{
    long long hits = http_metric(fd, "lfu_hits_total");
    return serves(fd, value) && http_metric(fd, "lfu_hits_total") > hits;
}

double fleet_delay_ms(const struct fleet *fleet, bool kill_subscriptions)
{
    AWAIT(http(fleet->fds[0], "PUT", "/kv/shared", "old").status == 204);
    AWAIT(hits_as(fleet->fds[1], "old"));
    if (kill_subscriptions)
        redis_do("CLIENT KILL TYPE pubsub");
    double start = now_ms();
    AWAIT(http(fleet->fds[0], "PUT", "/kv/shared", "new").status == 204);
    while (!serves(fleet->fds[1], "new"))
        CHECK(now_ms() < start + WAIT_LIMIT_MS);
    return now_ms() - start;
}
