/* What each call does while Redis is well. */
#include "fixture.h"

#include <dirent.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void values_are_set_read_and_removed_under_the_prefix(void)
{
    tier_open();
    CHECK_EQ(get_status("k"), LFU_REDIS_NOT_FOUND);
    CHECK_EQ(set("k", "one"), LFU_REDIS_OK);
    CHECK_TEXT(redis_text("GET p:k"), "one");
    CHECK_EQ(redis_do("PTTL p:k"), -1);
    CHECK_TEXT(get("k"), "one");
    CHECK_EQ(lfu_redis_remove(tier, "k", 1), LFU_REDIS_OK);
    CHECK_TEXT(redis_text("GET p:k"), "(nil)");
    CHECK_EQ(get_status("k"), LFU_REDIS_NOT_FOUND);
    CHECK_EQ(lfu_redis_remove(tier, "k", 1), LFU_REDIS_NOT_FOUND);
    AWAIT(stats().invalidations == 2);
    lfu_redis_stats s = stats();
    CHECK(s.reads == 3 && s.writes == 3 && s.errors == 0 && s.connections == 2);
}

static void a_local_hit_does_not_need_redis(void)
{
    config.unix_socket = REDIS_SOCKET;
    tier_open();
    warm("k", "value");
    uint64_t reads = stats().reads, hits = cache_stats().hits;
    instance_pause(&redis);
    for (int i = 0; i < 100; i++)
        CHECK_TEXT(get("k"), "value");
    CHECK_EQ(stats().reads, reads);
    CHECK_EQ(cache_stats().hits, hits + 100);
}

static void check_round_trip(const void *key, size_t key_len, const void *value, size_t value_len)
{
    CHECK_EQ(lfu_redis_set(tier, key, key_len, value, value_len, 0), LFU_REDIS_OK);
    settle();
    lfu_entry *entry;
    CHECK_EQ(lfu_redis_get(tier, key, key_len, &entry), LFU_REDIS_OK);
    size_t len;
    const void *got = lfu_entry_value(entry, &len);
    CHECK(len == value_len && (!len || memcmp(got, value, len) == 0));
    lfu_release(cache, entry);
    CHECK(lfu_contains(cache, key, key_len));
    CHECK_EQ(redis_do("DEL %b%b", config.prefix, config.prefix_len, key ? key : "", key_len), 1);
    AWAIT(!lfu_contains(cache, key, key_len));
}

static void prefixes_keys_and_values_are_any_bytes(void)
{
    static char bytes[8 << 20];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)(i + i / 256);
    const lfu_key prefixes[] = {{"", 0}, {"\0 *%s\r\n", 7}};
    for (size_t i = 0; i < COUNT(prefixes); i++) {
        config.prefix = prefixes[i].data;
        config.prefix_len = prefixes[i].len;
        tier_open();
        check_round_trip(NULL, 0, NULL, 0);
        check_round_trip("a b\r\n%s", 7, "$-1\r\n", 5);
        check_round_trip(bytes, 256, bytes, 256);
        check_round_trip(bytes, LFU_MAX_KEY_LEN, bytes, sizeof bytes);
        tier_close();
    }
}

static void a_time_to_live_reaches_redis(void)
{
    tier_open();
    CHECK_EQ(lfu_redis_set(tier, "k", 1, "v", 1, 5000000000), LFU_REDIS_OK);
    long long left = redis_do("PTTL p:k");
    CHECK(left <= 5000000000 && left > 4999000000);
    CHECK_EQ(lfu_redis_set(tier, "k", 1, "v", 1, LFU_FOREVER), LFU_REDIS_OK);
    CHECK_EQ(redis_do("PTTL p:k"), -1);
    CHECK_EQ(lfu_redis_set(tier, "k", 1, "v", 1, LFU_FOREVER - 1), LFU_REDIS_REFUSED);

    CHECK_EQ(lfu_redis_set(tier, "k", 1, "v", 1, UINT64_C(1) << 62), LFU_REDIS_OK);
    settle();
    CHECK_TEXT(get("k"), "v");
    CHECK(lfu_contains(cache, "k", 1));
}

static void a_value_too_large_for_the_cache_is_still_returned(void)
{
    cache_config.max_size = 4;
    tier_open();
    CHECK_EQ(set("k", "too long"), LFU_REDIS_OK);
    CHECK_TEXT(get("k"), "too long");
    CHECK(lfu_is_empty(cache));
}

static void errors_from_redis_name_their_cause(void)
{
    tier_open();
    redis_do("LPUSH p:list a");
    CHECK_EQ(get_status("list"), LFU_REDIS_WRONG_TYPE);
    CHECK_CONTAINS(lfu_redis_last_error(), "wrong kind of value");
    CHECK_EQ(set("list", "string"), LFU_REDIS_OK);

    redis_do("CONFIG SET maxmemory 1");
    CHECK_EQ(set("k", "v"), LFU_REDIS_REFUSED);
    CHECK_CONTAINS(lfu_redis_last_error(), "maxmemory");
    CHECK_TEXT(get("list"), "string");
    CHECK_EQ(stats().errors, 2);
    CHECK_EQ(stats().connections, 2);

    redis_do("CONFIG SET maxclients 1");
    lfu_redis *second;
    CHECK_EQ(lfu_redis_open(cache, &config, &second), LFU_REDIS_UNAVAILABLE);
    CHECK_CONTAINS(lfu_redis_last_error(), "max number of clients");
}

static void a_wrong_password_is_named(void)
{
    config.password = "wrong";
    check_open_fails(LFU_REDIS_DENIED, "without any password configured");
    redis_do("CONFIG SET requirepass %s", "two words");
    check_open_fails(LFU_REDIS_DENIED, "invalid username-password pair");
    config.password = NULL;
    check_open_fails(LFU_REDIS_DENIED, "Authentication required");
    config.password = "two words";
    tier_open();
    warm("k", "value");

    redis_do("CONFIG SET requirepass changed");
    redis_do("CLIENT KILL TYPE pubsub");
    AWAIT(lfu_redis_health(tier) == LFU_REDIS_DENIED);
    CHECK_CONTAINS(lfu_redis_last_error(), "WRONGPASS");
}

static void a_user_needs_only_the_documented_permissions(void)
{
    redis_start();
    redis_do("ACL SETUSER app on >secret ~p:* &__redis__:invalidate +get +pttl +set +del +ping "
             "+subscribe +client|id");
    config.user = "app";
    config.password = "secret";
    check_open_fails(LFU_REDIS_DENIED, "client|tracking");
    redis_do("ACL SETUSER app +client|tracking");
    tier_open();
    warm("k", "value");
    CHECK_EQ(set("k", "new"), LFU_REDIS_OK);
    CHECK_EQ(lfu_redis_remove(tier, "k", 1), LFU_REDIS_OK);
}

static void a_url_gives_the_address_the_user_and_the_database(void)
{
    redis_start();
    redis_do("ACL SETUSER %s on %s ~* &* +@all", "a:b", ">p@ss/%");
    redis_do("SET p:k zero");
    redis_do("SELECT 3");
    use_url("redis://a%%3Ab:p@ss%%2f%%25@127.0.0.1:%d/3", redis.port);
    tier_open();
    CHECK_EQ(get_status("k"), LFU_REDIS_NOT_FOUND);
    warm("k", "three");
    redis_do("CLIENT KILL USER a:b");
    AWAIT(stats().disconnects == 1);
    warm("k", "still three");
    tier_close();

    use_url("redis://127.0.0.1:%d/16", redis.port);
    check_open_fails(LFU_REDIS_REFUSED, "DB index is out of range");
    use_url("unix://%s", REDIS_SOCKET);
    config.user = "a:b";
    config.password = "p@ss/%";
    tier_open();
    CHECK_TEXT(get("k"), "zero");
    CHECK_CONTAINS(redis_text("CLIENT LIST"), "user=a:b");
}

static void no_lease_is_granted_while_ping_is_refused(void)
{
    redis_start();
    redis_do("ACL SETUSER app on >secret ~* &* +@all -ping");
    config.user = "app";
    config.password = "secret";
    check_open_fails(LFU_REDIS_DENIED, "ping");
    redis_do("ACL SETUSER app +ping");
    tier_open();
    warm("k", "value");

    redis_do("ACL SETUSER app -ping");
    uint64_t connections = stats().connections;
    redis_do("CLIENT KILL TYPE pubsub");
    AWAIT(stats().connections >= connections + 3);
    CHECK_EQ(lfu_redis_health(tier), LFU_REDIS_DENIED);
    CHECK_EQ(stats().disconnects, 1);
    CHECK_TEXT(get("k"), "value");
    CHECK(lfu_is_empty(cache));
    redis_do("ACL SETUSER app +ping");
    warm("k", "again");
}

static void bad_arguments_are_refused_before_a_byte_is_read(void)
{
    tier_open();
    lfu_entry *entry;
    lfu_redis *other;
    CHECK_EQ(lfu_redis_open(NULL, &config, &other), LFU_REDIS_INVALID_ARGUMENT);
    CHECK_EQ(lfu_redis_open(cache, &config, NULL), LFU_REDIS_INVALID_ARGUMENT);
    CHECK_EQ(lfu_redis_get(NULL, "k", 1, &entry), LFU_REDIS_INVALID_ARGUMENT);
    CHECK_EQ(lfu_redis_get(tier, NULL, 1, &entry), LFU_REDIS_INVALID_ARGUMENT);
    CHECK_EQ(lfu_redis_get(tier, "k", 1, NULL), LFU_REDIS_INVALID_ARGUMENT);
    CHECK_EQ(lfu_redis_set(tier, "k", 1, NULL, 1, 0), LFU_REDIS_INVALID_ARGUMENT);
    CHECK_EQ(lfu_redis_remove(NULL, "k", 1), LFU_REDIS_INVALID_ARGUMENT);
    CHECK_EQ(lfu_redis_health(NULL), LFU_REDIS_INVALID_ARGUMENT);
    CHECK_EQ(lfu_redis_get(tier, "k", LFU_MAX_KEY_LEN + 1, &entry), LFU_REDIS_TOO_LARGE);
    CHECK_EQ(lfu_redis_set(tier, "k", 1, "v", LFU_REDIS_MAX_VALUE_LEN + 1, 0), LFU_REDIS_TOO_LARGE);
    CHECK(!entry && !other && stats().reads + stats().writes == 0);
    CHECK_TEXT(lfu_redis_strerror((lfu_redis_status)99), "unknown status");
    lfu_redis_close(NULL);
    lfu_redis_get_stats(tier, NULL);
}

static void structs_of_other_versions_work(void)
{
    tier_open();
    set("k", "v");
    lfu_redis_stats older = {.struct_size = offsetof(lfu_redis_stats, errors), .errors = 7};
    lfu_redis_get_stats(tier, &older);
    CHECK(older.writes == 1 && older.errors == 7);
    lfu_redis_close(tier);

    struct {
        lfu_redis_config known;
        uint64_t added;
    } newer = {config, 1};
    newer.known.struct_size = sizeof newer;
    CHECK_EQ(lfu_redis_open(cache, &newer.known, &tier), LFU_REDIS_INVALID_ARGUMENT);
    newer.added = 0;
    CHECK_EQ(lfu_redis_open(cache, &newer.known, &tier), LFU_REDIS_OK);
    lfu_redis_close(tier);

    config.struct_size = offsetof(lfu_redis_config, prefix);
    tier_open();
    CHECK_TEXT(get("p:k"), "v");
}

static int count_descriptors(void)
{
    DIR *directory = opendir("/proc/self/fd");
    CHECK(directory);
    int count = 0;
    while (readdir(directory))
        count++;
    closedir(directory);
    return count;
}

static void opening_and_closing_leave_nothing_behind(void)
{
    redis_start();
    int descriptors = count_descriptors();
    CHECK_EQ(lfu_create(10, &cache), LFU_OK);
    CHECK_EQ(lfu_put(cache, "k", 1, "untracked", 9), LFU_OK);
    tier_open();
    CHECK_EQ(get_status("k"), LFU_REDIS_NOT_FOUND);
    warm("k", "value");
    lfu_entry *entry;
    CHECK_EQ(lfu_redis_get(tier, "k", 1, &entry), LFU_REDIS_OK);
    instance_pause(&redis);
    lfu_redis_close(tier);
    tier = NULL;
    CHECK(lfu_is_empty(cache));
    CHECK_EQ(count_descriptors(), descriptors);
    CHECK(memcmp(lfu_entry_value(entry, NULL), "value", 5) == 0);
    lfu_release(cache, entry);
}

static _Atomic int signals_open_to_listener = -1;

static void note_signal_mask(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context, (void)entry, (void)cause;
    sigset_t mask;
    pthread_sigmask(SIG_SETMASK, NULL, &mask);
    signals_open_to_listener = !sigismember(&mask, SIGTERM) + !sigismember(&mask, SIGALRM);
}

static void the_listener_takes_no_signals_and_changes_none(void)
{
    cache_config.on_remove = note_signal_mask;
    tier_open();
    settle();
    AWAIT(signals_open_to_listener >= 0);
    CHECK_EQ(signals_open_to_listener, 0);
    note_signal_mask(NULL, NULL, LFU_REMOVED);
    CHECK_EQ(signals_open_to_listener, 2);
    CHECK(signal(SIGPIPE, SIG_DFL) == SIG_DFL);
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(values_are_set_read_and_removed_under_the_prefix),
        TEST(a_local_hit_does_not_need_redis),
        TEST(prefixes_keys_and_values_are_any_bytes),
        TEST(a_time_to_live_reaches_redis),
        TEST(a_value_too_large_for_the_cache_is_still_returned),
        TEST(errors_from_redis_name_their_cause),
        TEST(a_wrong_password_is_named),
        TEST(a_user_needs_only_the_documented_permissions),
        TEST(a_url_gives_the_address_the_user_and_the_database),
        TEST(no_lease_is_granted_while_ping_is_refused),
        TEST(bad_arguments_are_refused_before_a_byte_is_read),
        TEST(structs_of_other_versions_work),
        TEST(opening_and_closing_leave_nothing_behind),
        TEST(the_listener_takes_no_signals_and_changes_none),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
