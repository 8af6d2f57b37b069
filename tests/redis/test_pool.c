/* The pool of connections is bounded, fair, and no burden on a server that is full. */
#include "fixture.h"
#include "proxy.h"

#include <stdatomic.h>
#include <string.h>

static void miss_many(void *context, unsigned index)
{
    (void)context;
    for (unsigned i = 0; i < 10; i++) {
        char key[24];
        snprintf(key, sizeof key, "%u-%u", index, i);
        if (get_status(key) != LFU_REDIS_NOT_FOUND)
            fail_at(__FILE__, __LINE__, "%s", lfu_redis_last_error());
    }
}

static long long clients(void)
{
    return instance_figure(&redis, "connected_clients");
}

static void check_a_crowd_is_served(const char *password)
{
    redis_start();
    redis_do("CONFIG SET maxclients 100");
    if (password)
        redis_do("CONFIG SET requirepass %s", password);
    config.password = password;
    tier_open();
    run_threads(200, miss_many, NULL);
    CHECK(stats().connections <= 16 + 1);
    CHECK_EQ(instance_figure(&redis, "rejected_connections"), 0);
    CHECK_EQ(redis_do("CLIENT KILL TYPE pubsub"), 1);
    AWAIT(stats().disconnects == 1);
    warm("k", "value");
}

static void two_hundred_threads_share_sixteen_connections(void)
{
    check_a_crowd_is_served(NULL);
}

static void they_do_so_with_a_password_too(void)
{
    check_a_crowd_is_served("secret");
}

static void idle_connections_close(void)
{
    tier_open();
    run_threads(20, miss_many, NULL);
    AWAIT((sleep_ms(100), clients() == 2)); /* The listener's, and the test's own. */
    CHECK_EQ(stats().disconnects, 0);
    CHECK_EQ(set("k", "v"), LFU_REDIS_OK);
}

static void a_caller_waits_for_a_connection_that_comes_free(void)
{
    config.max_connections = 1;
    proxy_open();
    redis_do("MSET p:a first p:b second");
    proxy_set(DATA, HOLD);
    struct getter first, second;
    getter_start(&first, "a");
    AWAIT(proxy_held(DATA) > 0);
    getter_start(&second, "b");
    AWAIT(stats().reads == 2);
    proxy_set(DATA, PASS);
    CHECK_TEXT(getter_finish(&first), "first");
    CHECK_TEXT(getter_finish(&second), "second");
    CHECK_EQ(proxy_connections(DATA), 1);
}

static void time_out(void *context, unsigned index)
{
    (void)context;
    char key[16];
    snprintf(key, sizeof key, "%u", index);
    CHECK_EQ(get_status(key), LFU_REDIS_TIMEOUT);
}

static void waiting_for_a_connection_counts_towards_the_timeout(void)
{
    config.max_connections = 1;
    config.timeout_ms = 200;
    proxy_open();
    proxy_set(DATA, HOLD);
    double start = now_ms();
    run_threads(200, time_out, NULL);
    /* With a timeout that began afresh at each turn, they would take this long. */
    CHECK(now_ms() - start < 200 * config.timeout_ms);
    proxy_set(DATA, PASS);
    AWAIT(get_status("a") == LFU_REDIS_NOT_FOUND);
}

/* After the first few, attempts are 250 ms apart. */
static void check_few_attempts(long long attempts, double start)
{
    CHECK(attempts > 0 && (double)attempts <= 16 + 6 + (now_ms() - start) / 250);
}

static void callers_share_the_connections_that_a_full_server_allows(void)
{
    tier_open();
    CHECK_EQ(set("k", "v"), LFU_REDIS_OK);
    redis_do("CONFIG SET maxclients %lld", clients());
    double start = now_ms();
    AWAIT((run_threads(50, miss_many, NULL), instance_figure(&redis, "rejected_connections") > 0));
    check_few_attempts(instance_figure(&redis, "rejected_connections"), start);
}

static void be_rejected(void *expected, unsigned index)
{
    (void)index;
    for (int i = 0; i < 100; i++)
        CHECK_EQ(set("k", "v"), *(lfu_redis_status *)expected);
}

static void check_rejections_are_rationed(const char *command, const char *undo,
                                          lfu_redis_status status, const char *message)
{
    tier_open();
    redis_do(command);
    double start = now_ms();
    run_threads(16, be_rejected, &status);
    CHECK_EQ(get_status("k"), status);
    CHECK_CONTAINS(lfu_redis_last_error(), message);
    check_few_attempts((long long)stats().connections - 1, start);
    redis_do(undo);
    AWAIT(set("k", "v") == LFU_REDIS_OK);
}

static void a_full_server_gets_no_storm_of_connections(void)
{
    check_rejections_are_rationed("CONFIG SET maxclients 2", "CONFIG SET maxclients 100",
                                  LFU_REDIS_UNAVAILABLE, "max number of clients");
}

static void nor_does_one_whose_password_has_changed(void)
{
    redis_start();
    redis_do("CONFIG SET requirepass old");
    config.password = "old";
    check_rejections_are_rationed("CONFIG SET requirepass new", "CONFIG SET requirepass old",
                                  LFU_REDIS_DENIED, "WRONGPASS");
}

static atomic_bool finished;

static void crowd_out_the_listener(void *context, unsigned index)
{
    (void)context;
    while (index && !finished)
        get_status((char[]){(char)('a' + index), '\0'});
    if (index)
        return;
    AWAIT(clients() == 2 + 4);
    redis_do("CONFIG SET maxclients %d", 1 + 4);
    CHECK_EQ(redis_do("CLIENT KILL TYPE pubsub"), 1);
    AWAIT(stats().disconnects == 1 && lfu_redis_health(tier) == LFU_REDIS_OK);
    finished = true;
}

static void a_busy_pool_makes_room_for_the_listener(void)
{
    config.max_connections = 4;
    tier_open();
    run_threads(8, crowd_out_the_listener, NULL);
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(idle_connections_close),
        TEST(two_hundred_threads_share_sixteen_connections),
        TEST(they_do_so_with_a_password_too),
        TEST(a_caller_waits_for_a_connection_that_comes_free),
        TEST(waiting_for_a_connection_counts_towards_the_timeout),
        TEST(callers_share_the_connections_that_a_full_server_allows),
        TEST(a_full_server_gets_no_storm_of_connections),
        TEST(nor_does_one_whose_password_has_changed),
        TEST(a_busy_pool_makes_room_for_the_listener),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
