/* Readers and writers of numbered values work through two tiers while the deployment is disrupted,
 * and every read is checked against the bound. Each disruption is one in which Redis loses no
 * acknowledged write, so that an old value can only be the tier's fault. */
#include "deployment.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { BOUND_MS = 200, TIERS = 2, BUSY_KEYS = 12, KEYS = 18, READERS = 4, MAX_VERSIONS = 1 << 16 };

/* Busy key i is written all the time, through tier i % TIERS. Each of the others shares the slot of
 * one that is moved, and another client writes it once after each disruption, so that no later
 * write can mend a stale copy. Some versions are removals, as version 0 is. */
static struct history {
    char key[16];
    atomic_int begun;
    atomic_int seen[TIERS];                      /* The latest value that each tier has read. */
    _Atomic uint64_t acknowledged[MAX_VERSIONS]; /* In microseconds; 0 if it was not. */
} histories[KEYS];

static lfu_cache *caches[TIERS];
static lfu_redis *tiers[TIERS];
static atomic_bool finished;

static uint64_t now_us(void)
{
    return (uint64_t)(now_ms() * 1000);
}

static bool is_removal(int version)
{
    return version % 5 == 0;
}

static void write_next(struct history *history, lfu_redis *writer)
{
    int version = ++history->begun;
    CHECK(version < MAX_VERSIONS);
    char text[16];
    size_t len = (size_t)snprintf(text, sizeof text, "%d", version), key_len = strlen(history->key);
    lfu_redis_status status = is_removal(version)
                                  ? lfu_redis_remove(writer, history->key, key_len)
                                  : lfu_redis_set(writer, history->key, key_len, text, len,
                                                  version % 2 ? 0 : 10 * WAIT_LIMIT_MS);
    if (status == LFU_REDIS_OK || status == LFU_REDIS_NOT_FOUND)
        history->acknowledged[version] = now_us() + 1;
}

/* The oldest version that a get which began at this time may give. */
static int oldest_allowed(struct history *history, uint64_t began, bool is_own)
{
    uint64_t horizon = began - (is_own ? 0 : BOUND_MS * 1000);
    int version = history->begun;
    while (version &&
           !(history->acknowledged[version] && history->acknowledged[version] <= horizon))
        version--;
    return version;
}

static void check_read(size_t index, unsigned reader, uint64_t began, lfu_redis_status status,
                       lfu_entry *entry)
{
    struct history *history = &histories[index];
    CHECK((status == LFU_REDIS_OK) == (entry != NULL));
    if (status != LFU_REDIS_OK && status != LFU_REDIS_NOT_FOUND)
        return;
    int version = history->begun;
    while (!is_removal(version))
        version--;
    if (entry) {
        size_t len;
        const char *value = lfu_entry_value(entry, &len);
        char text[16];
        snprintf(text, sizeof text, "%.*s", (int)len, value);
        lfu_release(caches[reader], entry);
        history->seen[reader] = version = (int)strtol(text, NULL, 10);
    }
    int oldest = oldest_allowed(history, began, index < BUSY_KEYS && index % TIERS == reader);
    if (version < oldest || version > history->begun)
        fail_at(__FILE__, __LINE__, "tier %u read version %d of %s, but %d was due", reader,
                version, history->key, oldest);
}

static void read_all(unsigned reader)
{
    for (size_t i = 0; i < KEYS; i++) {
        lfu_entry *entry;
        uint64_t began = now_us();
        lfu_redis_status status =
            lfu_redis_get(tiers[reader], histories[i].key, strlen(histories[i].key), &entry);
        check_read(i, reader, began, status, entry);
    }
}

static void read_all_at_once(unsigned reader)
{
    lfu_key keys[KEYS];
    lfu_entry *entries[KEYS];
    lfu_redis_status statuses[KEYS];
    for (size_t i = 0; i < KEYS; i++)
        keys[i] = (lfu_key){histories[i].key, strlen(histories[i].key)};
    uint64_t began = now_us();
    lfu_redis_get_many(tiers[reader], keys, KEYS, entries, statuses);
    for (size_t i = 0; i < KEYS; i++)
        check_read(i, reader, began, statuses[i], entries[i]);
}

static void write_as_another_client(struct history *history)
{
    int version = history->begun + 1 + is_removal(history->begun + 1);
    history->begun = version;
    struct instance *server = sentinels[0].port ? primary : cluster_owner(history->key);
    AWAIT(strcmp(instance_text(server, "SET p:%s %d", history->key, version), "OK") == 0);
    history->acknowledged[version] = now_us() + 1;
}

/* Lets the bound pass, and then waits until both tiers are well and have read new values. */
static void await_recovery(void)
{
    for (size_t i = BUSY_KEYS; i < KEYS; i++)
        write_as_another_client(&histories[i]);
    sleep_ms(2 * BOUND_MS);
    for (size_t i = 0; i < KEYS; i++) {
        int version = histories[i].begun;
        for (size_t t = 0; t < TIERS; t++)
            AWAIT(histories[i].seen[t] >= version && lfu_redis_health(tiers[t]) == LFU_REDIS_OK);
    }
}

static void (*disrupt)(void);

static void play_part(void *context, unsigned index)
{
    (void)context;
    if (index == TIERS + READERS) {
        await_recovery();
        disrupt();
        finished = true;
    }
    for (; !finished; sleep_ms(index < TIERS ? 10 : 2)) {
        if (index >= TIERS)
            (index < 2 * TIERS ? read_all : read_all_at_once)(index % TIERS);
        for (size_t i = index; index < TIERS && i < BUSY_KEYS; i += TIERS)
            write_next(&histories[i], tiers[index]);
    }
}

static void check_bound_holds_through(void (*disruptions)(void))
{
    config.max_stale_ms = BOUND_MS;
    config.absent_ttl_ms = WAIT_LIMIT_MS;
    config.max_connections = 2;
    for (int i = 0; i < BUSY_KEYS; i++)
        snprintf(histories[i].key, sizeof histories[i].key, "key%d", i);
    for (int i = BUSY_KEYS; i < KEYS; i++)
        snprintf(histories[i].key, sizeof histories[i].key, "{p:key%d}", 2 * (i - BUSY_KEYS));
    for (size_t t = 0; t < TIERS; t++) {
        tier_open();
        caches[t] = cache;
        tiers[t] = tier;
        cache = NULL;
    }
    disrupt = disruptions;
    run_threads(TIERS + READERS + 1, play_part, NULL);
    for (size_t t = 0; t < TIERS; t++) {
        cache = caches[t];
        tier = tiers[t];
        CHECK(cache_stats().hits > 100 && stats().absent_hits > 0);
        tier_close();
    }
}

/* Makes a primary refuse writes, but not reads, and lets its replica catch up. */
static void freeze(struct instance *server, struct instance *follower)
{
    instance_do(server, "CONFIG SET min-replicas-to-write 9");
    instance_await_sync(server, follower);
}

static void reshard_and_fail_over(void)
{
    for (int i = 0; i < BUSY_KEYS; i += 2) {
        const char *key = histories[i].key;
        struct instance *to = i % 4 ? shards[0] : empty_node;
        to = cluster_owner(key) == to ? shards[1] : to;
        cluster_begin_move(key, to);
        sleep_ms(20 * i);
        cluster_move_keys(key, to);
        sleep_ms(20 * (BUSY_KEYS - i));
        cluster_end_move(key, to);
    }
    await_recovery();
    cluster_fail_over();
    await_recovery();
    freeze(shards[0], shard_replica);
    instance_kill(shards[0]);
    cluster_fail_over();
    await_recovery();
}

static void the_bound_holds_while_slots_move_and_primaries_fail_over(void)
{
    cluster_start();
    check_bound_holds_through(reshard_and_fail_over);
}

static void cut_subscriptions_and_fail_over(void)
{
    instance_do(primary, "CLIENT KILL TYPE pubsub");
    await_recovery();
    freeze(primary, replica);
    sentinels_fail_over();
    await_recovery();
}

static void the_bound_holds_while_the_sentinels_fail_over(void)
{
    sentinels_start(NULL);
    check_bound_holds_through(cut_subscriptions_and_fail_over);
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(the_bound_holds_while_slots_move_and_primaries_fail_over),
        TEST(the_bound_holds_while_the_sentinels_fail_over),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
