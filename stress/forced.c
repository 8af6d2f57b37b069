/* Holds a thread at a pause point, where the explorer is not enough: ThreadSanitizer must see the
 * ordering, or the state is too large to explore. Closing the cache adds the checks that no use,
 * value or block was lost. */
#include "actor.h"
#include "base/tuning.h"
#include "tracked.h"

enum {
    KEY = 0, /* The oldest key, and so the first victim. */
    CAPACITY = 64,
    LARGE_CAPACITY = 9000, /* In one shard, hits on the coldest entries take the lock. */
    FRESH = 100000,        /* Keys from here on are not in the cache at first. */

    /* Enough writes to free and reuse all that no reader holds back. With the shortest values they
     * retire far less than the 256 KiB at which a writer may wait for a held reader. */
    CHURN = 400,
};

static lfu_policy policy;
static enum callbacks callbacks;

/* ---- Operations: each returns the serial that the key has after it or that it saw, or 0 ---- */

typedef uint64_t (*operation)(uint32_t key);

static uint64_t acquire(uint32_t key)
{
    return tracked_release(tracked_acquire(key));
}

static uint64_t peek(uint32_t key)
{
    return tracked_release(tracked_peek(key));
}

static uint64_t view(uint32_t key)
{
    return tracked_view(key, jitter);
}

static uint64_t acquire_many(uint32_t key)
{
    lfu_entry *entry;
    tracked_acquire_many(&key, 1, &entry);
    return tracked_release(entry);
}

static uint64_t load(uint32_t key)
{
    lfu_entry *entry;
    CHECK_EQ(tracked_get_or_load(key, tracked_load_set, &entry), LFU_OK);
    return tracked_release(entry);
}

/* Replaces an entry that has a handle on it, so that its last holder is not the cache. */
static uint64_t replace_held(uint32_t key)
{
    lfu_entry *handle = tracked_peek(key);
    uint64_t serial = tracked_put(key);
    tracked_release(handle);
    return serial;
}

static uint64_t remove_key(uint32_t key)
{
    tracked_release(tracked_remove(key));
    return 0;
}

static uint64_t clear(uint32_t key)
{
    (void)key;
    lfu_clear(cache);
    return 0;
}

/* Evicts KEY from a full cache, unless a hit or the adaptive policy prefers another. */
static uint64_t evict(uint32_t key)
{
    tracked_put(FRESH + key);
    return 0;
}

/* Outgrows every table so far. */
static uint64_t grow(uint32_t key)
{
    CHECK_EQ(lfu_resize(cache, CAPACITY + CHURN, 0), LFU_OK);
    for (uint32_t i = 0; i < CHURN; i++)
        tracked_put(FRESH + i);
    return tracked_put(key);
}

/* These two leave the key its value, in another block. */
static uint64_t move(uint32_t key)
{
    tuning.moves_all = true;
    while (lfu_maintain_some(cache, CHURN))
        continue;
    tuning.moves_all = false;
    return peek(key);
}

static uint64_t give_deadline(uint32_t key)
{
    CHECK_EQ(tracked_set_ttl(key, 1), LFU_OK);
    return peek(key);
}

static const operation readers[] = {tracked_get, acquire, acquire_many, peek, view};

/* ---- Setting up ---- */

/* Opens a full cache of one shard, and returns KEY's serial. */
static uint64_t open_full(uint32_t capacity)
{
    tracked_open((lfu_config){.max_entries = capacity, .max_shards = 1, .policy = policy},
                 callbacks);
    uint64_t serial = tracked_put(KEY);
    for (uint32_t key = KEY + 1; key < capacity; key++)
        tracked_put(key);
    return serial;
}

static uint32_t fresh_key_in(unsigned shard)
{
    static uint32_t key = FRESH;
    while (shard_of(++key) != shard)
        continue;
    return key;
}

static void close_cache(void)
{
    tracked_audit();
    tracked_close();
}

/* ---- The tests ---- */

/* A held reader's entry leaves in every way, and then its memory is wanted for others. */
static void reader_is_overtaken(enum pause_point point)
{
    static const operation writers[] = {tracked_put, replace_held, remove_key, clear,
                                        evict,       grow,         move,       give_deadline};
    for (size_t r = 0; r < COUNT_OF(readers); r++) {
        for (size_t w = 0; w < COUNT_OF(writers); w++) {
            callbacks = (r + w + policy) % 2 ? NO_CALLBACKS : WITH_CALLBACKS;
            uint64_t before = open_full(CAPACITY);
            struct actor reader;
            actor_start(&reader, readers[r], KEY, point);
            uint64_t after = writers[w](KEY);
            for (unsigned i = 0; i < CHURN; i++)
                tracked_put(KEY + 1);
            uint64_t seen = actor_finish(&reader);
            CHECK(seen == before || seen == after);
            close_cache();
        }
    }
}

/* A hit on one of a large shard's coldest entries waits for the lock. It either saves the entry or
 * misses. */
static void victim_gets_a_hit(enum pause_point point)
{
    if (policy >= LFU_POLICY_ADAPTIVE)
        return;
    uint64_t serial = open_full(LARGE_CAPACITY);
    struct actor writer;
    struct actor reader;
    actor_start(&writer, evict, KEY, point);
    actor_start(&reader, tracked_get, KEY, NO_PAUSE);
    actor_let_run(&reader);
    actor_finish(&writer);
    uint64_t seen = actor_finish(&reader);
    CHECK(seen == 0 || seen == serial);
    CHECK_EQ(peek(KEY), seen);
    close_cache();
}

static uint32_t chain[3];

static lfu_status load_previous_link(uint32_t key, lfu_load *its_load)
{
    CHECK(load(key == chain[2] ? chain[1] : chain[0]));
    return tracked_load_set(key, its_load);
}

/* Stops where the other loaders do, though it has nothing to join. */
static lfu_status load_first_link(uint32_t key, lfu_load *its_load)
{
    PAUSE(PAUSE_LOAD_JOINED);
    return tracked_load_set(key, its_load);
}

static uint64_t load_link(uint32_t key)
{
    lfu_entry *entry;
    CHECK_EQ(
        tracked_get_or_load(key, key == chain[0] ? load_first_link : load_previous_link, &entry),
        LFU_OK);
    return tracked_release(entry);
}

/* Each loader waits for the one before. Their shards differ, so no shard's lock orders the last
 * one's search for a cycle with the first one's finishing. */
static void loaders_wait_in_a_chain(enum pause_point point)
{
    tracked_open((lfu_config){.max_entries = CAPACITY, .policy = policy}, callbacks);
    struct actor loaders[COUNT_OF(chain)];
    for (unsigned i = 0; i < COUNT_OF(chain); i++)
        chain[i] = fresh_key_in(i);
    actor_start(&loaders[0], load_link, chain[0], point);
    for (unsigned i = 1; i < COUNT_OF(chain); i++) {
        actor_start(&loaders[i], load_link, chain[i], point);
        actor_advance(&loaders[i], NO_PAUSE);
    }
    for (unsigned i = 0; i < COUNT_OF(chain); i++) {
        uint64_t loaded = actor_finish(&loaders[i]);
        CHECK_EQ(peek(chain[i]), loaded);
    }
    CHECK_EQ(tracked_total(LOADS), COUNT_OF(chain));
    close_cache();
}

static atomic_bool enough;

static uint64_t write_until_told(uint32_t key)
{
    uint64_t serial = 0;
    for (unsigned i = 0; !LOAD(enough); i++) {
        if (i == 1000000)
            FAIL("a writer never waits for a stopped reader");
        serial = tracked_put(key);
    }
    return serial;
}

/* A waiting writer holds up no reader, and the reader that it waits for can still take the lock. */
static void writer_waits_for_reader(enum pause_point point)
{
    if (policy != LFU_POLICY_LFU)
        return; /* Reaching the bound is slow, and the policy plays no part. */
    open_full(CAPACITY);
    struct actor reader;
    struct actor writer;
    actor_start(&reader, tracked_get, KEY, PAUSE_READ_FOUND);
    actor_start(&writer, write_until_told, KEY, point);
    CHECK(tracked_get(KEY));
    STORE(enough, true);
    actor_advance(&writer, NO_PAUSE);
    actor_let_run(&writer);
    CHECK(actor_finish(&reader));
    uint64_t last = actor_finish(&writer);
    CHECK_EQ(peek(KEY), last);
    close_cache();
}

static uint64_t put_whole_cache(uint32_t key)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.size = lfu_max_size(cache);
    return tracked_put_with(key, 0, &options, NULL);
}

/* A put with more victims than its list can hold links them through a word that hits write. So it
 * must wait for the reader first, and that comes before any callback. */
static void victims_outgrow_their_list(enum pause_point point)
{
    enum { VICTIMS = 1200 };
    callbacks = WITH_CALLBACKS;
    uint64_t serial = open_full(VICTIMS);
    CHECK_EQ(lfu_resize(cache, 0, lfu_size(cache)), LFU_OK);
    struct actor reader;
    struct actor writer;
    actor_start(&reader, tracked_get, KEY, PAUSE_READ_FOUND);
    actor_start(&writer, put_whole_cache, FRESH, point);
    CHECK_EQ(tracked_total(REMOVED_AS + LFU_EVICTED), 0);
    uint64_t seen = actor_finish(&reader);
    CHECK(seen == 0 || seen == serial);
    CHECK_EQ(actor_finish(&writer), LFU_OK);
    CHECK_EQ(tracked_total(REMOVED_AS + LFU_EVICTED), VICTIMS);
    close_cache();
}

struct test {
    enum pause_point point;
    void (*run)(enum pause_point point);
};

static void execute(const struct run *run, const void *detail)
{
    (void)run;
    const struct test *test = detail;
    tracked_value_len = MIN_VALUE;
    for (unsigned i = 0; i < POLICIES; i++) {
        policy = (lfu_policy)i;
        test->run(test->point);
    }
}

#define FORCED(point, name, test_function, summary)                                                \
    {                                                                                              \
        name, summary, execute, &(const struct test){point, test_function}, FIXED                  \
    }

const struct scenario forced_scenarios[] = {
    FORCED(PAUSE_READ_FOUND, "read-found", reader_is_overtaken,
           "a reader's entry leaves, and whole batches of blocks are reused"),
    FORCED(PAUSE_VICTIM_CHOSEN, "victim-chosen", victim_gets_a_hit,
           "the chosen victim of a large shard gets a hit"),
    FORCED(PAUSE_LOAD_JOINED, "load-joined", loaders_wait_in_a_chain,
           "loaders in three shards wait for each other"),
    FORCED(PAUSE_RECLAIM_WAIT, "reclaim-wait", writer_waits_for_reader,
           "a writer waits for a reader that needs the lock"),
    FORCED(PAUSE_RECLAIM_WAIT, "spilled-victims", victims_outgrow_their_list,
           "a put that evicts in many steps waits for a reader of its first victim"),
    {0},
};
