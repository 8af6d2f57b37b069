/* The tier follows the primary that the sentinels name, and trusts it no longer than they do. */
#include "deployment.h"

#include <string.h>

enum { BOUND_MS = 300 };

static void open_on_sentinels(void)
{
    config.max_stale_ms = BOUND_MS;
    sentinels_start(NULL);
    tier_open();
    warm_on(primary, "k", "old");
}

static void check_writes_reach_the_primary(void)
{
    for (int i = 0; i < 98; i++) {
        char key[16];
        snprintf(key, sizeof key, "%d", i);
        AWAIT(set(key, "kept") == LFU_REDIS_OK);
        CHECK_TEXT(instance_text(primary, "GET p:%s", key), "kept");
    }
}

static void a_failover_is_followed_while_the_old_primary_takes_writes(void)
{
    open_on_sentinels();
    sentinels_fail_over();
    instance_do(primary, "SET p:k new");
    check_follows("k", "new");
    check_writes_reach_the_primary();
    warm_on(primary, "k", "tracked");
}

static void a_crashed_primary_is_not_taken_back_when_it_restarts(void)
{
    open_on_sentinels();
    sentinels_lose_primary();
    instance_start(replica);
    instance_text(replica, "SET p:k stale");
    instance_do(primary, "SET p:k new");
    check_follows("k", "new");
    check_writes_reach_the_primary();
}

/* A sentinel that watches the old primary alone, as one does that is cut off together with it. */
static void start_isolated_sentinel(struct instance *sentinel, struct instance *server)
{
    instance_configure(sentinel, "sentinel-alone", "sentinel monitor main 127.0.0.1 %d 2\n",
                       server->port);
    instance_start(sentinel);
}

static void the_newest_configuration_wins_over_a_sentinel_that_is_behind(void)
{
    static struct instance behind;
    config.max_stale_ms = BOUND_MS;
    redis_start();
    redis_do("SET p:k stale");
    start_isolated_sentinel(&behind, &redis);
    sentinels_start(NULL);
    use_url("redis+sentinel://127.0.0.1:%d,127.0.0.1:%d/main", behind.port, sentinels[2].port);
    sentinels_fail_over();
    instance_do(primary, "SET p:k new");
    tier_open();
    AWAIT(is_cached_as("k", "new"));

    instance_kill(&sentinels[2]);
    AWAIT(lfu_redis_health(tier) == LFU_REDIS_UNAVAILABLE);
    CHECK_CONTAINS(lfu_redis_last_error(), "disagree");
    CHECK(!reads_as("k", "stale"));
}

static void one_sentinel_is_enough(void)
{
    config.max_stale_ms = BOUND_MS;
    sentinels_start(NULL);
    instance_kill(&sentinels[0]);
    instance_pause(&sentinels[1]);
    tier_open();
    warm_on(primary, "k", "value");
}

static void without_sentinels_calls_go_on_until_a_replica_leaves(void)
{
    config.timeout_ms = BOUND_MS;
    open_on_sentinels();
    for (int i = 0; i < SENTINELS; i++)
        instance_pause(&sentinels[i]);
    sleep_ms(BOUND_MS);
    CHECK(lfu_redis_health(tier) != LFU_REDIS_OK);
    AWAIT(set("k", "uncached") == LFU_REDIS_OK);
    AWAIT(reads_as("k", "uncached"));
    CHECK(!lfu_contains(cache, "k", 1));

    /* Sentinels that we cannot reach might do this. */
    instance_do(replica, "REPLICAOF NO ONE");
    AWAIT(instance_figure(primary, "connected_slaves") == 0);
    sleep_ms(BOUND_MS);
    CHECK_EQ(get_status("k"), LFU_REDIS_TIMEOUT);
    CHECK_CONTAINS(lfu_redis_last_error(), "the sentinel at");
    CHECK_EQ(set("k", "lost"), LFU_REDIS_TIMEOUT);
    CHECK_TEXT(instance_text(primary, "GET p:k"), "uncached");

    for (int i = 0; i < SENTINELS; i++)
        instance_resume(&sentinels[i]);
    warm_on(primary, "k", "again");
}

static void a_replica_is_not_used_although_the_sentinels_name_it(void)
{
    open_on_sentinels();
    redis_start();
    instance_do(primary, "REPLICAOF 127.0.0.1 %d", redis.port);
    instance_do(primary, "CLIENT KILL TYPE pubsub");
    AWAIT(get_status("k") == LFU_REDIS_UNAVAILABLE && strstr(lfu_redis_last_error(), "replica"));
    CHECK(lfu_redis_health(tier) != LFU_REDIS_OK);
}

static void the_wrong_kind_of_server_or_name_is_named(void)
{
    sentinels_start(NULL);
    use_url("redis://127.0.0.1:%d/3", sentinels[0].port);
    check_open_fails(LFU_REDIS_REFUSED, "is a sentinel");
    use_url("redis://:secret@127.0.0.1:%d", sentinels[0].port);
    check_open_fails(LFU_REDIS_REFUSED, "redis+sentinel://");
    use_url("redis+sentinel://127.0.0.1:%d/main", primary->port);
    check_open_fails(LFU_REDIS_REFUSED, "not a sentinel");
    use_url("redis+sentinel://127.0.0.1:%d,127.0.0.1:%d/other", reserve_port(), sentinels[0].port);
    check_open_fails(LFU_REDIS_REFUSED, "No such master");
    use_url("redis+sentinel://127.0.0.1:%d/main", reserve_port());
    check_open_fails(LFU_REDIS_UNAVAILABLE, "cannot connect to the sentinel at 127.0.0.1:");
}

static void check_opens_and_writes_to_database_3(void)
{
    tier_open();
    CHECK_EQ(set("k", "v"), LFU_REDIS_OK);
    instance_do(primary, "SELECT 3");
    CHECK_EQ(instance_do(primary, "DEL p:k"), 1);
    tier_close();
}

static void sentinels_have_no_password_or_the_servers_or_their_own(void)
{
    sentinels_start("shared");
    use_url("redis+sentinel://:shared@127.0.0.1:%d/main/3", sentinels[0].port);
    check_opens_and_writes_to_database_3();
    instance_do(&sentinels[0], "ACL SETUSER default >shared");
    check_opens_and_writes_to_database_3();
    instance_do(&sentinels[0], "ACL SETUSER default resetpass >own -@all +sentinel|master "
                               "+sentinel|get-master-addr-by-name");
    check_open_fails(LFU_REDIS_DENIED, "sentinel_password");
    config.sentinel_password = "own";
    check_opens_and_writes_to_database_3();
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(a_failover_is_followed_while_the_old_primary_takes_writes),
        TEST(a_crashed_primary_is_not_taken_back_when_it_restarts),
        TEST(the_newest_configuration_wins_over_a_sentinel_that_is_behind),
        TEST(one_sentinel_is_enough),
        TEST(without_sentinels_calls_go_on_until_a_replica_leaves),
        TEST(a_replica_is_not_used_although_the_sentinels_name_it),
        TEST(the_wrong_kind_of_server_or_name_is_named),
        TEST(sentinels_have_no_password_or_the_servers_or_their_own),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
