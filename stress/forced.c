/* Holds a thread at each pause point while others do the worst that they can. Closing the cache
 * adds the checks that no use, value or block was lost. */
#include "actor.h"
#include "tracked.h"

enum {
    KEY = 0, /* The oldest key, and so the first victim. */
    CAPACITY = 64,
    LARGE_CAPACITY = 9000, /* In one shard, hits on the coldest entries take the lock. */
    FRESH = 100000,        /* Keys from here on are not in the cache at first. */
    CHURN = 400,           /* Enough writes to free and reuse all that no reader holds back. */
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

static uint64_t put_if_absent(uint32_t key)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.if_absent = true;
    uint64_t serial = tracked_next_serial();
    lfu_status status = tracked_put_with(key, 0, &options, NULL);
    CHECK(status == LFU_OK || status == LFU_EXISTS);
    return status == LFU_OK ? serial : 0;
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

static bool has_key(void *key, const lfu_entry *entry)
{
    return key_in(entry) == *(uint32_t *)key;
}

static uint64_t remove_if(uint32_t key)
{
    CHECK_EQ(lfu_remove_if(cache, has_key, &key, NULL), LFU_OK);
    return 0;
}

/* Evicts KEY from a full cache, unless a hit or the adaptive policy prefers another. */
static uint64_t evict(uint32_t key)
{
    tracked_put(FRESH + key);
    return 0;
}

static _Atomic uint32_t grown;

/* Outgrows every table so far. */
static uint64_t grow(uint32_t key)
{
    CHECK_EQ(lfu_resize(cache, CAPACITY + CHURN, 0), LFU_OK);
    for (uint32_t i = 0; i < CHURN; i++) {
        STORE(grown, i);
        tracked_put(FRESH + i);
    }
    return tracked_put(key);
}

static const operation readers[] = {tracked_get, acquire, acquire_many, peek};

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

/* Opens a cache of 32 with two shards, and puts n keys in the first. Returns one of them. */
static uint32_t open_skewed(unsigned n)
{
    tracked_open((lfu_config){.max_entries = 32, .policy = policy}, callbacks);
    uint32_t key = 0;
    while (n--)
        tracked_put(key = fresh_key_in(0));
    return key;
}

static void close_cache(void)
{
    tracked_audit();
    tracked_close();
}

static uint64_t evictions(void)
{
    return tracked_total(REMOVED_AS + LFU_EVICTED);
}

/* ---- The tests ---- */

/* A held reader's entry leaves in every way, and then its memory is wanted for others. */
static void reader_is_overtaken(enum pause_point point)
{
    static const operation writers[] = {tracked_put, replace_held, remove_key, clear, evict, grow};
    for (size_t r = 0; r < COUNT_OF(readers); r++) {
        if (point == PAUSE_READ_PINNED && readers[r] == tracked_get)
            continue; /* A get copies without pinning. */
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

/* The hit overlaps the put, so it need not save the victim, but it must be counted. */
static void victim_gets_a_hit(enum pause_point point)
{
    uint64_t serial = open_full(CAPACITY);
    struct actor writer;
    actor_start(&writer, evict, KEY, point);
    CHECK_EQ(tracked_get(KEY), serial);
    actor_finish(&writer);
    CHECK_EQ(evictions(), 1);
    if (policy != LFU_POLICY_ADAPTIVE)
        CHECK(tracked_contains(KEY) != tracked_contains(KEY + 1));
    close_cache();

    /* Where the hit has to wait for the lock, it either saves the entry or misses. */
    static const uint32_t capacities[] = {31, LARGE_CAPACITY};
    for (size_t i = 0; i < COUNT_OF(capacities) && policy != LFU_POLICY_ADAPTIVE; i++) {
        serial = open_full(capacities[i]);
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
}

/* A reader meets a closed entry. It must not miss a key that is only being replaced. */
static void reader_meets_closed_entry(enum pause_point point)
{
    static const operation writers[] = {tracked_put, remove_key, evict};
    for (size_t r = 0; r < COUNT_OF(readers); r++) {
        for (size_t w = 0; w < COUNT_OF(writers); w++) {
            uint64_t before = open_full(CAPACITY);
            struct actor reader;
            struct actor writer;
            actor_start(&reader, readers[r], KEY, PAUSE_READ_FOUND);
            actor_start(&writer, writers[w], KEY, point);
            actor_advance(&reader, NO_PAUSE);
            actor_let_run(&reader);
            uint64_t after = actor_finish(&writer);
            uint64_t seen = actor_finish(&reader);
            CHECK(seen == before || seen == after);
            close_cache();
        }
    }
}

static void two_puts_want_the_last_place(enum pause_point point)
{
    open_skewed(16);
    for (unsigned i = 0; i < 15; i++)
        tracked_put(fresh_key_in(1));
    struct actor first;
    struct actor second;
    actor_start(&first, tracked_put, fresh_key_in(0), point);
    actor_start(&second, tracked_put, fresh_key_in(1), NO_PAUSE);
    actor_let_run(&second);
    CHECK(!tracked_contains(first.key));
    actor_finish(&first);
    actor_finish(&second);
    CHECK_EQ(evictions(), 1);
    CHECK_EQ(lfu_len(cache), 32);
    close_cache();
}

/* Hits that land after the copy is made are still found and still counted. */
static void hits_during_growth(enum pause_point point)
{
    open_full(CAPACITY);
    struct actor writer;
    actor_start(&writer, grow, KEY, point);
    for (uint32_t key = 0; key < CAPACITY; key++)
        CHECK(tracked_get(key));
    for (uint32_t i = 0; i < LOAD(grown); i++)
        CHECK(acquire(FRESH + i));
    actor_finish(&writer);
    CHECK_EQ(lfu_len(cache), CAPACITY + CHURN);
    close_cache();
}

/* What a put learned under one lock is out of date by the time it has them all. */
static void cache_changes_before_widening(enum pause_point point)
{
    struct actor writer;
    uint32_t old_key = open_skewed(32);
    actor_start(&writer, tracked_put, fresh_key_in(1), point);
    remove_key(old_key);
    actor_finish(&writer);
    CHECK_EQ(evictions(), 0);
    close_cache();

    static const operation writers[] = {tracked_put, put_if_absent, load};
    for (size_t w = 0; w < COUNT_OF(writers); w++) {
        open_skewed(32);
        actor_start(&writer, writers[w], fresh_key_in(1), point);
        uint64_t rival = tracked_put(writer.key);
        uint64_t own = actor_finish(&writer);
        CHECK_EQ(peek(writer.key), writers[w] == tracked_put ? own : rival);
        CHECK_EQ(evictions(), 1);
        close_cache();
    }

    open_skewed(32);
    actor_start(&writer, load, fresh_key_in(1), point);
    lfu_clear(cache);
    CHECK(actor_finish(&writer));
    CHECK_EQ(lfu_len(cache), 0);
    close_cache();
}

/* The last handle goes, and the key returns, before the old entry is reported. */
static void key_returns_before_report(enum pause_point point)
{
    static const operation writers[] = {tracked_put, remove_key, clear, remove_if};
    for (size_t w = 0; w < COUNT_OF(writers); w++) {
        uint64_t before = open_full(CAPACITY);
        lfu_entry *handle = tracked_acquire(KEY);
        struct actor writer;
        actor_start(&writer, writers[w], KEY, point);
        CHECK(tracked_get(KEY) != before);
        CHECK_EQ(tracked_release(handle), before);
        CHECK_EQ(tracked_total(FREED), 0);
        uint64_t latest = 0;
        for (unsigned i = 0; i < CHURN; i++)
            latest = tracked_put(KEY);
        lfu_maintain(cache);
        actor_finish(&writer);
        CHECK_EQ(peek(KEY), latest);
        CHECK_EQ(evictions(), 0);
        close_cache();
    }
}

static void load_is_overtaken(enum pause_point point)
{
    static const operation writers[] = {tracked_put, remove_key, clear, remove_if};
    for (unsigned variant = 0; variant < 4 * COUNT_OF(writers); variant++) {
        bool refreshes = variant & 1;
        bool loads_again = variant & 2;
        tracked_open((lfu_config){.max_entries = CAPACITY, .refresh_ms = 1, .policy = policy},
                     callbacks);
        uint64_t old = refreshes ? tracked_put(KEY) : 0;
        ADD(tracked_clock, 1);
        struct actor loader;
        actor_start(&loader, load, KEY, point);
        if (refreshes)
            CHECK_EQ(load(KEY), old);
        uint64_t winner = writers[variant / 4](KEY);
        if (loads_again) /* Would hang if it joined the overtaken load. */
            winner = load(KEY);
        uint64_t loaded = actor_finish(&loader);
        CHECK(loaded != old && loaded != winner);
        CHECK_EQ(peek(KEY), winner);
        close_cache();
    }
}

/* The load ends just as a caller is about to wait for it: the wake-up must not be lost. */
static void load_ends_as_caller_joins(enum pause_point point)
{
    for (unsigned overtaken = 0; overtaken <= 1; overtaken++) {
        tracked_open((lfu_config){.max_entries = CAPACITY, .policy = policy}, callbacks);
        struct actor loader;
        struct actor early;
        struct actor late;
        actor_start(&loader, load, KEY, PAUSE_LOAD_FINISHED);
        actor_start(&early, load, KEY, point);
        actor_advance(&early, NO_PAUSE);
        actor_start(&late, load, KEY, point);
        if (overtaken) {
            actor_advance(&late, NO_PAUSE);
            remove_key(KEY);
        }
        actor_advance(&loader, NO_PAUSE);
        actor_let_run(&loader);
        uint64_t loaded = actor_finish(&late);
        CHECK_EQ(peek(KEY), overtaken ? 0 : loaded);
        CHECK_EQ(actor_finish(&early), loaded);
        CHECK_EQ(actor_finish(&loader), loaded);
        CHECK_EQ(tracked_total(LOADS), 1);
        close_cache();
    }
}

static uint32_t chain[3];

static lfu_status load_previous_link(uint32_t key, lfu_load *its_load)
{
    CHECK(load(key == chain[2] ? chain[1] : chain[0]));
    return tracked_load_set(key, its_load);
}

static uint64_t load_link(uint32_t key)
{
    lfu_entry *entry;
    CHECK_EQ(tracked_get_or_load(key, load_previous_link, &entry), LFU_OK);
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
    actor_start(&loaders[0], load, chain[0], PAUSE_LOAD_FINISHED);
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

static void callers_join_loads(enum pause_point point)
{
    load_ends_as_caller_joins(point);
    loaders_wait_in_a_chain(point);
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

struct test {
    enum pause_point point;
    void (*run)(enum pause_point point);
};

static void execute(const struct run *run, const void *detail)
{
    (void)run;
    const struct test *test = detail;
    for (unsigned i = 0; i < POLICIES; i++) {
        policy = (lfu_policy)i;
        test->run(test->point);
    }
}

#define FORCED(point, name, test_function, summary)                                                \
    [point] = {name, summary, execute, &(const struct test){point, test_function}, FIXED}

const struct scenario forced_scenarios[] = {
    FORCED(PAUSE_READ_TABLE, "read-table", reader_is_overtaken,
           "a reader's table is changed or outgrown before it probes"),
    FORCED(PAUSE_READ_FOUND, "read-found", reader_is_overtaken,
           "an entry leaves between being found and being counted or pinned"),
    FORCED(PAUSE_READ_PINNED, "read-pinned", reader_is_overtaken,
           "an entry leaves between being pinned and being counted"),
    FORCED(PAUSE_VICTIM_CHOSEN, "victim-chosen", victim_gets_a_hit, "the chosen victim gets a hit"),
    FORCED(PAUSE_CLOSED, "closed", reader_meets_closed_entry,
           "a reader meets an entry that takes no more hits"),
    FORCED(PAUSE_ROOM_RESERVED, "room-reserved", two_puts_want_the_last_place,
           "two shards want the last free place"),
    FORCED(PAUSE_TABLE_COPIED, "table-copied", hits_during_growth,
           "hits land between a table's copy and its publication"),
    FORCED(PAUSE_BEFORE_WIDENING, "before-widening", cache_changes_before_widening,
           "the cache changes while a put trades one lock for all"),
    FORCED(PAUSE_UNLINKED, "unlinked", key_returns_before_report,
           "a key returns before its old entry is reported and retired"),
    FORCED(PAUSE_LOAD_FINISHED, "load-finished", load_is_overtaken,
           "a write overtakes a finished load or refresh"),
    FORCED(PAUSE_LOAD_JOINED, "load-joined", callers_join_loads,
           "a load ends as callers, some of them loaders, begin to wait"),
    FORCED(PAUSE_RECLAIM_WAIT, "reclaim-wait", writer_waits_for_reader,
           "a writer waits for a reader that needs the lock"),
    {0},
};
_Static_assert(COUNT_OF(forced_scenarios) == PAUSE_POINT_COUNT + 1, "each point has a test");
