/* The tier finds each key's node, and follows slots as they move and primaries as they change. */
#include "deployment.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { BOUND_MS = 300 };

static char key[16]; /* On shard 0, and cached as "old". */

static void open_on_a_cluster(void)
{
    cluster_start();
    tier_open();
    snprintf(key, sizeof key, "%s", cluster_key_on(shards[0], 0));
    warm_on(shards[0], key, "old");
}

static void check_keys_go_straight_to_their_nodes(int count)
{
    static const char *const shapes[][2] = {{"", ""},      {"{user}", ""}, {"{}", "}"},
                                            {"{", "}{x}"}, {"}{{", "}}"},  {"\xff{", ""}};
    tier_open();
    for (int i = 0; i < count; i++) {
        char name[32];
        const char *const *shape = shapes[(size_t)i % COUNT(shapes)];
        snprintf(name, sizeof name, "%s%d%s", shape[0], i, shape[1]);
        CHECK_EQ(set(name, name), LFU_REDIS_OK);
        CHECK_TEXT(instance_text(cluster_owner(name), "GET %s%s", config.prefix, name), name);
        AWAIT(is_cached_as(name, name));
        CHECK_EQ(lfu_redis_remove(tier, name, strlen(name)), LFU_REDIS_OK);
    }
    CHECK_EQ(stats().redirections, 0);
    CHECK_EQ(stats().errors, 0);
    tier_close();
}

static void keys_and_hash_tags_are_routed_from_any_node(void)
{
    cluster_start();
    check_keys_go_straight_to_their_nodes(300);
    /* A tag may begin in the prefix and end in the key. */
    const struct instance *seeds[] = {shard_replica, empty_node};
    const char *prefixes[] = {"{p", "{p}:"};
    for (size_t i = 0; i < COUNT(seeds); i++) {
        config.url = NULL;
        config.port = seeds[i]->port;
        config.prefix = prefixes[i];
        config.prefix_len = strlen(prefixes[i]);
        redis.port = seeds[i]->port; /* So that the fixture starts no other. */
        check_keys_go_straight_to_their_nodes(30);
    }
}

static void a_migration_is_followed_at_each_step_and_spares_other_copies(void)
{
    open_on_a_cluster();
    char bystander[16];
    snprintf(bystander, sizeof bystander, "%s", cluster_key_on(shards[0], 1));
    warm_on(shards[0], bystander, "kept");

    cluster_begin_move(key, empty_node);
    CHECK_TEXT(get(key), "old");
    cluster_move_keys(key, empty_node);
    CHECK_EQ(set(key, "asked"), LFU_REDIS_OK);
    CHECK_TEXT(get(key), "asked");
    CHECK(stats().redirections >= 2 && !lfu_contains(cache, key, strlen(key)));
    instance_do(empty_node, "ASKING");
    CHECK_TEXT(instance_text(empty_node, "GET p:%s", key), "asked");

    cluster_end_move(key, empty_node);
    CHECK_TEXT(get(key), "asked");
    AWAIT(is_cached_as(key, "asked"));
    warm_on(empty_node, key, "tracked");
    CHECK(lfu_contains(cache, bystander, strlen(bystander)));

    /* A node that is left with no slots is let go. */
    cluster_move(key, shards[1]);
    AWAIT(is_cached_as(key, "tracked") && instance_figure(empty_node, "tracking_clients") == 0);
    CHECK_EQ(stats().errors, 0);
}

static void a_key_made_on_the_target_of_a_migration_ends_an_absence(void)
{
    config.max_stale_ms = BOUND_MS;
    config.absent_ttl_ms = WAIT_LIMIT_MS;
    open_on_a_cluster();
    AWAIT((get("absent"), stats().absent_hits > 0));
    cluster_begin_move("absent", empty_node);
    instance_do(empty_node, "ASKING");
    instance_do(empty_node, "SET p:absent value");
    check_follows("absent", "value");
}

static void a_slot_that_is_reassigned_without_its_keys_loses_its_copies(void)
{
    config.max_stale_ms = BOUND_MS;
    open_on_a_cluster();
    cluster_begin_move(key, shards[1]);
    cluster_end_move(key, shards[1]);
    check_follows(key, lfu_redis_strerror(LFU_REDIS_NOT_FOUND));
    warm_on(shards[1], key, "tracked");
}

static void a_manual_failover_is_followed(void)
{
    config.max_stale_ms = BOUND_MS;
    open_on_a_cluster();
    cluster_fail_over();
    instance_do(shards[0], "SET p:%s new", key);
    check_follows(key, "new");
    CHECK_EQ(set(key, "own"), LFU_REDIS_OK);
    CHECK_TEXT(instance_text(shards[0], "GET p:%s", key), "own");
    warm_on(shards[0], key, "tracked");
    AWAIT(instance_figure(shard_replica, "tracking_clients") == 0);
}

static void a_crash_stops_only_that_primarys_keys_until_its_replica_takes_over(void)
{
    open_on_a_cluster();
    const char *other = cluster_key_on(shards[2], 0);
    warm_on(shards[2], other, "kept");
    instance_await_sync(shards[0], shard_replica);
    instance_kill(shards[0]);
    AWAIT(get_status(key) == LFU_REDIS_UNAVAILABLE);
    AWAIT(lfu_redis_health(tier) == LFU_REDIS_UNAVAILABLE);
    CHECK(is_cached_as(other, "kept"));
    uint64_t reads = stats().reads;
    CHECK(reads_as(other, "kept") && stats().reads == reads);

    cluster_notice_failures();
    AWAIT((sleep_ms(10), is_cached_as(key, "old")));
    warm_on(shard_replica, key, "tracked");
}

static void a_cluster_that_is_down_is_unavailable(void)
{
    config.max_stale_ms = BOUND_MS;
    open_on_a_cluster();
    instance_kill(shards[2]);
    cluster_notice_failures();
    AWAIT((sleep_ms(10), strstr(instance_text(shards[0], "GET p:%s", key), "CLUSTERDOWN")));
    sleep_ms(BOUND_MS);
    CHECK_EQ(get_status(key), LFU_REDIS_UNAVAILABLE);
    CHECK_CONTAINS(lfu_redis_last_error(), "CLUSTERDOWN");
    CHECK_EQ(set(key, "v"), LFU_REDIS_UNAVAILABLE);
    AWAIT(lfu_redis_health(tier) == LFU_REDIS_UNAVAILABLE);
    instance_start(shards[2]);
    AWAIT((sleep_ms(10), lfu_redis_health(tier) == LFU_REDIS_OK && is_cached_as(key, "old")));
}

static void a_replica_is_asked_when_no_primary_answers(void)
{
    open_on_a_cluster();
    instance_await_sync(shards[0], shard_replica);
    for (int i = 0; i < SHARDS; i++)
        instance_kill(shards[i]);
    instance_do(shard_replica, "CLUSTER FAILOVER TAKEOVER");
    AWAIT((sleep_ms(10), is_cached_as(key, "old")));
}

static atomic_bool finished;

static void crowd_out_the_watcher(void *context, unsigned index)
{
    (void)context;
    while (index && !finished)
        set(key, "busy");
    if (index)
        return;
    /* The pool's three, the listener's, the watcher's and the test's own, but not the bus. */
    AWAIT(instance_figure(shards[2], "connected_clients") == 6);
    const char *line = strstr(instance_text(shards[2], "CLIENT LIST"), "cmd=cluster|nodes");
    CHECK(line);
    while (strncmp(line, "id=", 3) != 0)
        line--;
    long long watcher = strtoll(line + 3, NULL, 10);
    instance_do(shards[2], "CONFIG SET maxclients %lld",
                5 + instance_figure(shards[2], "cluster_connections"));
    CHECK_EQ(instance_do(shards[2], "CLIENT KILL ID %lld", watcher), 1);
    AWAIT(strstr(instance_text(shards[2], "CLIENT LIST"), "cmd=cluster|nodes"));
    finished = true;
}

static void a_busy_pool_makes_room_for_the_watcher(void)
{
    config.max_connections = 3;
    cluster_start();
    tier_open();
    snprintf(key, sizeof key, "%s", cluster_key_on(shards[2], 0));
    run_threads(7, crowd_out_the_watcher, NULL);
}

/* The permissions that a single server needs, which are all that version 1.0 asked for. */
static void add_basic_user(struct instance *node)
{
    instance_do(node, "ACL SETUSER app on >secret resetchannels ~p:* &__redis__:invalidate "
                      "+get +pttl +set +del +ping +subscribe +client|id +client|tracking");
}

static void a_user_needs_the_documented_permissions_and_database_0(void)
{
    cluster_start();
    use_url("redis://127.0.0.1:%d/1", shards[0]->port);
    check_open_fails(LFU_REDIS_REFUSED, "SELECT is not allowed");
    for (int i = 0; i < SHARDS; i++) {
        add_basic_user(shards[i]);
        instance_do(shards[i], "ACL SETUSER app +cluster|info +cluster|nodes +asking");
    }
    use_url("redis://app:secret@127.0.0.1:%d", shards[0]->port);
    tier_open();
    warm_on(cluster_owner("k"), "k", "value");
    struct instance *target = cluster_owner("k") == shards[0] ? shards[1] : shards[0];
    cluster_begin_move("k", target);
    cluster_move_keys("k", target);
    CHECK_EQ(set("k", "asked"), LFU_REDIS_OK);
}

static void a_write_that_ran_succeeds_although_its_asking_was_denied(void)
{
    cluster_start();
    for (int i = 0; i < SHARDS; i++) {
        add_basic_user(shards[i]);
        instance_do(shards[i], "ACL SETUSER app +cluster|info +cluster|nodes");
    }
    use_url("redis://app:secret@127.0.0.1:%d", shards[0]->port);
    tier_open();
    struct instance *source = shards[SHARDS - 1], *target = shards[0];
    snprintf(key, sizeof key, "%s", cluster_key_on(source, 0));
    cluster_begin_move(key, target);
    CHECK_EQ(set(key, "value"), LFU_REDIS_DENIED);
    CHECK_CONTAINS(lfu_redis_last_error(), "asking");

    /* The target needs no ASKING once it has the slot. Its epoch is the lower, so calls still go to
     * the source first, and the gossip soon takes the slot back. */
    int slot = cluster_slot(key);
    instance_do(target, "MULTI");
    instance_do(target, "CLUSTER DELSLOTS %d", slot);
    instance_do(target, "CLUSTER ADDSLOTS %d", slot);
    instance_do(target, "EXEC");
    lfu_redis_status status = set(key, "value");
    CHECK_EQ(status == LFU_REDIS_OK, instance_figure(target, "cmdstat_set:calls") == 1);
}

static void start_lone_node(void)
{
    instance_configure(&redis, "redis", "cluster-enabled yes\ncluster-port %d\n", reserve_port());
    instance_start(&redis);
}

static void give_it_every_slot(void)
{
    redis_do("CLUSTER ADDSLOTSRANGE 0 16383");
    AWAIT((sleep_ms(10), strstr(redis_text("CLUSTER INFO"), "state:ok")));
}

static void a_lone_node_that_does_not_know_its_address_is_a_cluster(void)
{
    start_lone_node();
    check_open_fails(LFU_REDIS_UNAVAILABLE, "no slots");
    give_it_every_slot();
    tier_open();
    warm("k", "value");
}

static void a_lone_node_is_a_single_server_to_a_user_who_may_not_see_the_cluster(void)
{
    static const char *const grants[] = {"-cluster", "+cluster|nodes", "+cluster|info"};
    start_lone_node();
    give_it_every_slot();
    add_basic_user(&redis);
    use_url("redis://app:secret@127.0.0.1:%d", redis.port);
    for (size_t i = 0; i < COUNT(grants); i++) {
        tier_close();
        redis_do("ACL SETUSER app -cluster %s", grants[i]);
        tier_open();
        CHECK_EQ(set("k", "own"), LFU_REDIS_OK);
        AWAIT(is_cached_as("k", "own"));
        redis_do("SET p:k new");
        AWAIT(is_cached_as("k", "new"));
        CHECK_EQ(stats().errors, 0);
    }

    /* Permissions that come later do not keep the listener from coming back. */
    redis_do("ACL SETUSER app +cluster");
    CHECK(redis_do("CLIENT KILL TYPE pubsub") >= 1);
    redis_do("SET p:k later");
    AWAIT(stats().disconnects == 1 && is_cached_as("k", "later"));
}

static void check_names_the_permissions(lfu_redis_status status, const char *redirection)
{
    CHECK_EQ(status, LFU_REDIS_REFUSED);
    CHECK_CONTAINS(lfu_redis_last_error(), redirection);
    CHECK_CONTAINS(lfu_redis_last_error(), "+cluster|info +cluster|nodes");
}

static void a_redirection_fails_for_a_user_who_may_not_see_the_cluster(void)
{
    cluster_start();
    add_basic_user(shards[0]);
    use_url("redis://app:secret@127.0.0.1:%d", shards[0]->port);
    tier_open();
    snprintf(key, sizeof key, "%s", cluster_key_on(shards[0], 0));
    warm_on(shards[0], key, "old");
    check_names_the_permissions(set(cluster_key_on(shards[1], 0), "v"), "MOVED");
    CHECK(!lfu_contains(cache, key, strlen(key))); /* Its slot might have gone there too. */

    AWAIT(is_cached_as(key, "old"));
    cluster_begin_move(key, shards[1]);
    cluster_move_keys(key, shards[1]);
    AWAIT(get_status(key) != LFU_REDIS_OK);
    check_names_the_permissions(get_status(key), "ASK");
    cluster_end_move(key, shards[1]);
    check_names_the_permissions(get_status(key), "MOVED");
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(a_cluster_that_is_down_is_unavailable),
        TEST(a_crash_stops_only_that_primarys_keys_until_its_replica_takes_over),
        TEST(keys_and_hash_tags_are_routed_from_any_node),
        TEST(a_migration_is_followed_at_each_step_and_spares_other_copies),
        TEST(a_key_made_on_the_target_of_a_migration_ends_an_absence),
        TEST(a_slot_that_is_reassigned_without_its_keys_loses_its_copies),
        TEST(a_manual_failover_is_followed),
        TEST(a_replica_is_asked_when_no_primary_answers),
        TEST(a_busy_pool_makes_room_for_the_watcher),
        TEST(a_user_needs_the_documented_permissions_and_database_0),
        TEST(a_write_that_ran_succeeds_although_its_asking_was_denied),
        TEST(a_lone_node_that_does_not_know_its_address_is_a_cluster),
        TEST(a_lone_node_is_a_single_server_to_a_user_who_may_not_see_the_cluster),
        TEST(a_redirection_fails_for_a_user_who_may_not_see_the_cluster),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
