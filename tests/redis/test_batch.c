/* A batch is as many gets, in one round trip for each server. */
#include "deployment.h"
#include "proxy.h"

#include <stdatomic.h>
#include <string.h>

enum { MAX_KEYS = 1000, BOUND_MS = 200 };

/* Gets the keys that are the words of the text. Gives each one's value, or # and its status, valid
 * until the thread's next call. */
static const char *get_words(const char *words)
{
    static _Thread_local char result[256];
    lfu_key keys[16] = {0};
    lfu_entry *entries[COUNT(keys)];
    lfu_redis_status statuses[COUNT(keys)];
    size_t n = 0;
    for (const char *word = words; *word; word += strspn(word, " ")) {
        keys[n] = (lfu_key){word, strcspn(word, " ")};
        word += keys[n++].len;
    }
    size_t handles = lfu_redis_get_many(tier, keys, n, entries, statuses);
    int used = 0;
    for (size_t i = 0; i < n; i++) {
        CHECK((statuses[i] == LFU_REDIS_OK) == (entries[i] != NULL));
        size_t len, room = sizeof result - (size_t)used;
        const char *value = lfu_entry_value(entries[i], &len);
        used += value ? snprintf(result + used, room, "%.*s ", (int)len, value)
                      : snprintf(result + used, room, "#%d ", statuses[i]);
        handles -= value != NULL;
        lfu_release(cache, entries[i]);
    }
    CHECK_EQ(handles, 0);
    result[used ? used - 1 : 0] = '\0';
    return result;
}

static char names[MAX_KEYS][8];
static lfu_key numbered[MAX_KEYS];

/* Each key's value is its name. Returns once their invalidations have been applied. */
static void set_numbered(size_t n)
{
    uint64_t invalidations = stats().invalidations;
    for (size_t i = 0; i < n; i++) {
        numbered[i] = (lfu_key){
            names[i], (size_t)snprintf(names[i], sizeof names[i], "%u", (unsigned)(i % MAX_KEYS))};
        CHECK_EQ(set(names[i], names[i]), LFU_REDIS_OK);
    }
    AWAIT(stats().invalidations == invalidations + n);
}

static void check_numbered(const lfu_key *keys, size_t n)
{
    lfu_entry *entries[MAX_KEYS];
    CHECK_EQ(lfu_redis_get_many(tier, keys, n, entries, NULL), n);
    for (size_t i = 0; i < n; i++) {
        size_t len;
        CHECK(memcmp(lfu_entry_value(entries[i], &len), keys[i].data, keys[i].len) == 0);
        CHECK_EQ(len, keys[i].len);
        lfu_release(cache, entries[i]);
    }
}

static void each_key_gets_its_own_result(void)
{
    tier_open();
    redis_do("MSET p:a one p:b two");
    redis_do("LPUSH p:list x");
    warm("hit", "local");
    uint64_t reads = stats().reads;
    CHECK_TEXT(get_words("missing a hit list b a list missing"),
               "#1 one local #103 two one #103 #1");
    CHECK_CONTAINS(lfu_redis_last_error(), "WRONGTYPE");
    CHECK_EQ(stats().reads, reads + 4);
    CHECK_EQ(stats().errors, 1);
    CHECK_TEXT(get_words("b missing a"), "two #1 one");
    CHECK_TEXT(lfu_redis_last_error(), lfu_redis_strerror(LFU_REDIS_NOT_FOUND));
    CHECK_EQ(stats().reads, reads + 5);
    instance_kill(&redis);
    AWAIT(stats().disconnects == 1);
    CHECK_TEXT(get_words("a missing"), "#100 #100");
    CHECK_CONTAINS(lfu_redis_last_error(), "Connection refused");
}

static void bad_arguments_fail_only_what_they_touch(void)
{
    tier_open();
    CHECK_EQ(lfu_redis_set(tier, NULL, 0, "empty", 5, 0), LFU_REDIS_OK);
    const lfu_key keys[] = {{NULL, 1}, {NULL, 0}, {"k", LFU_MAX_KEY_LEN + 1}};
    lfu_entry *entries[COUNT(keys)];
    lfu_redis_status statuses[COUNT(keys)];
    CHECK_EQ(lfu_redis_get_many(tier, keys, COUNT(keys), entries, statuses), 1);
    CHECK(statuses[0] == LFU_REDIS_INVALID_ARGUMENT && statuses[2] == LFU_REDIS_TOO_LARGE);
    CHECK(!entries[0] && entries[1] && !entries[2]);
    lfu_release(cache, entries[1]);
    CHECK_EQ(lfu_redis_get_many(NULL, keys, COUNT(keys), entries, statuses), 0);
    CHECK(!entries[1] && statuses[1] == LFU_REDIS_INVALID_ARGUMENT);
    CHECK_EQ(lfu_redis_get_many(tier, NULL, 1, entries, NULL), 0);
    CHECK_EQ(lfu_redis_get_many(tier, keys, 1, NULL, NULL), 0);
    CHECK_EQ(lfu_redis_get_many(tier, NULL, 0, NULL, NULL), 0);
}

/* Runs the first thread's batch, and the other's steps while Redis's replies are held. */
struct held_batch {
    const char *words, *expected;
    void (*meanwhile)(void);
};

static void hold_or_get(void *context, unsigned index)
{
    const struct held_batch *batch = context;
    if (index == 0 && batch->words) {
        CHECK_TEXT(get_words(batch->words), batch->expected);
    } else if (index == 0) {
        check_numbered(numbered, MAX_KEYS);
    } else {
        AWAIT(proxy_held(DATA) > 0);
        proxy_set_future(DATA, PASS);
        batch->meanwhile();
        proxy_set(DATA, PASS);
    }
}

static void run_held(struct held_batch batch)
{
    proxy_set(DATA, HOLD);
    run_threads(2, hold_or_get, &batch);
}

static void await_every_read(void)
{
    AWAIT(instance_figure(&redis, "cmdstat_pttl:calls") == MAX_KEYS);
}

static void every_key_is_asked_for_before_any_reply_comes(void)
{
    proxy_open();
    set_numbered(MAX_KEYS);
    run_held((struct held_batch){.meanwhile = await_every_read});
    CHECK_EQ(lfu_len(cache), MAX_KEYS);
    CHECK_EQ(proxy_connections(DATA), 1);
}

static void write_two_keys(void)
{
    redis_do("MSET p:b new p:missing made");
    settle();
}

static void a_write_overtakes_only_its_key(void)
{
    config.absent_ttl_ms = WAIT_LIMIT_MS;
    proxy_open();
    redis_do("MSET p:a old p:b old");
    settle();
    run_held((struct held_batch){"a b missing absent", "old old #1 #1", write_two_keys});
    CHECK_TEXT(get_words("a b missing absent"), "old new made #1");
    CHECK_EQ(stats().reads, 4 + 2);
}

static struct getter joiners[3];

static void join_each_key(void)
{
    static const char *const keys[] = {"a", "missing", "list"};
    uint64_t misses = cache_stats().misses;
    for (size_t i = 0; i < COUNT(joiners); i++)
        getter_start(&joiners[i], keys[i]);
    AWAIT(cache_stats().misses == misses + COUNT(joiners));
}

static void callers_that_share_a_batch_get_their_own_keys_results(void)
{
    proxy_open();
    redis_do("SET p:a one");
    redis_do("LPUSH p:list x");
    settle();
    run_held((struct held_batch){"a missing list", "one #1 #103", join_each_key});
    CHECK_TEXT(getter_finish(&joiners[0]), "one");
    CHECK_TEXT(getter_finish(&joiners[1]), lfu_redis_strerror(LFU_REDIS_NOT_FOUND));
    CHECK_TEXT(getter_finish(&joiners[2]), lfu_redis_strerror(LFU_REDIS_WRONG_TYPE));
    CHECK_CONTAINS(joiners[2].message, "WRONGTYPE");
}

static void get_overlapping(void *context, unsigned index)
{
    (void)context;
    for (int i = 0; i < 200; i++) {
        lfu_clear(cache);
        if (index % 2)
            CHECK_TEXT(get_words("a list missing b"), "one #103 #1 two");
        else
            CHECK_TEXT(get_words("b missing a"), "two #1 one");
    }
}

static void overlapping_batches_do_not_mix_up_their_results(void)
{
    config.max_connections = 1;
    tier_open();
    redis_do("MSET p:a one p:b two");
    redis_do("LPUSH p:list x");
    run_threads(6, get_overlapping, NULL);
}

static void each_copy_expires_with_its_own_key(void)
{
    proxy_open();
    proxy_set(LISTENER, HOLD);
    redis_do("MSET p:lasting value");
    redis_do("SET p:long value PX %d", 100 * WAIT_LIMIT_MS);
    double expiry;
    AWAIT((redis_do("SET p:short value PX %d", BOUND_MS), expiry = now_ms() + BOUND_MS + 2,
           get_words("lasting short long"), lfu_contains(cache, "short", 5)));
    sleep_ms(expiry - now_ms());
    uint64_t reads = stats().reads;
    CHECK_TEXT(get_words("lasting short long"), "value #1 value");
    CHECK_EQ(stats().reads, reads + 1);
}

static void a_batch_keeps_the_bound_when_the_subscription_is_silent(void)
{
    config.max_stale_ms = BOUND_MS;
    proxy_open();
    warm("k", "old");
    proxy_set(LISTENER, HOLD);
    redis_do("SET p:k new");
    sleep_ms(BOUND_MS);
    CHECK_TEXT(get_words("k k"), "new new");
    CHECK(!lfu_contains(cache, "k", 1));
}

static void a_failed_refresh_in_a_batch_gives_its_status(void)
{
    cache_config.clock_ms = read_cache_time;
    cache_config.refresh_ms = 100;
    proxy_open();
    warm("gone", "old");
    warm("list", "old");
    warm("k", "old");
    proxy_set(LISTENER, HOLD);
    redis_do("DEL p:gone p:list");
    redis_do("LPUSH p:list x");
    redis_do("SET p:k new");
    cache_time += 101;
    CHECK_TEXT(get_words("gone list k"), "#1 #103 new");
    CHECK_EQ(lfu_len(cache), 1);
}

static void get_in_either_order(void *context, unsigned index)
{
    (void)context;
    lfu_key keys[30];
    for (size_t i = 0; i < COUNT(keys); i++)
        keys[index % 2 ? i : COUNT(keys) - 1 - i] = numbered[index * COUNT(keys) + i];
    for (int i = 0; i < 50; i++) {
        lfu_clear(cache);
        check_numbered(keys, COUNT(keys));
    }
}

static void a_batch_spans_nodes_and_follows_slots_that_move(void)
{
    config.max_connections = 1;
    cluster_start();
    tier_open();
    set_numbered(300);
    run_threads(6, get_in_either_order, NULL);
    CHECK_EQ(stats().redirections, 0);

    cluster_begin_move("7", empty_node);
    cluster_move_keys("7", empty_node);
    cluster_move("8", empty_node);
    lfu_clear(cache);
    check_numbered(numbered, 300);
    CHECK(stats().redirections > 0 && stats().errors == 0);
    CHECK(!lfu_contains(cache, "7", 1));
}

static void a_silent_node_fails_only_its_own_keys(void)
{
    config.timeout_ms = 2 * BOUND_MS;
    config.max_stale_ms = 10 * BOUND_MS;
    cluster_start();
    tier_open();
    char words[64] = "";
    for (int i = 0; i < SHARDS; i++) {
        const char *key = cluster_key_on(shards[i], 0);
        instance_do(shards[i], "SET p:%s %d", key, i);
        snprintf(words + strlen(words), sizeof words - strlen(words), "%s ", key);
    }
    AWAIT(strcmp(get_words(words), "0 1 2") == 0);
    instance_pause(shards[0]);
    /* First its idle connection is silent, and then its new ones are. */
    for (int round = 0; round < 2; round++)
        AWAIT((lfu_clear(cache), strcmp(get_words(words), "#101 1 2") == 0));
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(a_batch_spans_nodes_and_follows_slots_that_move),
        TEST(a_silent_node_fails_only_its_own_keys),
        TEST(each_key_gets_its_own_result),
        TEST(bad_arguments_fail_only_what_they_touch),
        TEST(every_key_is_asked_for_before_any_reply_comes),
        TEST(a_write_overtakes_only_its_key),
        TEST(callers_that_share_a_batch_get_their_own_keys_results),
        TEST(overlapping_batches_do_not_mix_up_their_results),
        TEST(each_copy_expires_with_its_own_key),
        TEST(a_batch_keeps_the_bound_when_the_subscription_is_silent),
        TEST(a_failed_refresh_in_a_batch_gives_its_status),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
