/* max_memory limits all that a cache holds, alone or beside the other limits. */
#include "base/pause.h"
#include "cache/room.h"

#include "bound.h"

/* Large enough for a cache with the default allocator to take to its own pages. */
#define LARGE_LIMIT (10 * MIB)

static bool is_custom;

static void open_with(lfu_config config, bool custom_allocator)
{
    config.struct_size = sizeof config;
    is_custom = custom_allocator;
    (custom_allocator ? open_cache : open_plain)(config);
}

static void check_limit(void)
{
    uint64_t memory = stats().memory;
    if (memory > lfu_max_memory(cache))
        fail(__FILE__, __LINE__, "%zu bytes are above the limit of %zu", (size_t)memory,
             (size_t)lfu_max_memory(cache));
    if (is_custom)
        CHECK_EQ(memory, watch.allocator.bytes);
}

/* Writes twice the limit on memory, in values of about this length. */
static void overfill(uint64_t first, size_t len)
{
    for (uint64_t key = first; key < first + 2 * lfu_max_memory(cache) / len; key++)
        CHECK_OK(put_zeros(key, len));
    check_limit();
}

TEST(max_memory, has_a_floor)
{
    lfu_config config = LFU_CONFIG_INIT;
    CHECK(config.max_memory == 0 && !config.no_huge_pages);
    config.max_entries = 10;
    config.max_memory = LFU_MIN_MEMORY - 1;
    CHECK_EQ(lfu_create_with(&config, &cache), LFU_INVALID_CAPACITY);
    CHECK(!cache);

    OPEN(.max_memory = LFU_MIN_MEMORY);
    CHECK(lfu_max_entries(cache) == 0 && lfu_max_size(cache) == 0);
    CHECK_EQ(lfu_set_max_memory(cache, LFU_MIN_MEMORY - 1), LFU_INVALID_CAPACITY);
    CHECK_EQ(lfu_max_memory(cache), LFU_MIN_MEMORY);
    CHECK_EQ(lfu_max_memory(NULL), 0);
    CHECK_EQ(lfu_set_max_memory(NULL, MIB), LFU_INVALID_ARGUMENT);
}

TEST(max_memory, any_limit_may_go_but_the_last)
{
    OPEN(.max_entries = 10, .max_memory = MIB);
    CHECK_OK(lfu_resize(cache, 0, 0));
    fill(0, 100);
    CHECK_EQ(lfu_set_max_memory(cache, 0), LFU_INVALID_CAPACITY);
    CHECK(lfu_len(cache) == 100 && lfu_max_memory(cache) == MIB);

    CHECK_OK(lfu_resize(cache, 0, 4 * MIB));
    CHECK_EQ(lfu_max_memory(cache), MIB);
    CHECK_OK(lfu_set_max_memory(cache, 0));
    CHECK_EQ(lfu_resize(cache, 0, 0), LFU_INVALID_CAPACITY);
    CHECK_OK(put_zeros(100, 2 * MIB));
    CHECK(lfu_len(cache) == 101 && lfu_max_size(cache) == 4 * MIB);
}

static lfu_status load_zeros(void *len, const void *key, size_t key_len, lfu_load *load)
{
    static char zeros[MIB];
    (void)key, (void)key_len;
    return lfu_load_set(load, zeros, *(size_t *)len, NULL);
}

/* The lengths are tiny, then larger, then mixed with a few of a twentieth of the limit. */
static void make_random_call(uint64_t *random, unsigned phase)
{
    uint64_t choice = next_random(random) % 1000, key = next_random(random) % 40000;
    size_t len = phase == 0 ? 8 : phase == 1 ? 4 * length_for(key) : length_for(key);
    if (phase == 2 && choice % 100 == 7)
        len = (size_t)lfu_max_memory(cache) / 20;
    lfu_entry *entry = NULL;
    if (choice < 600) {
        CHECK_OK(put_zeros(key, len));
        CHECK(lfu_contains(cache, NUM(key)));
    } else if (choice < 700) {
        CHECK_OK(lfu_put_with(cache, NUM(key), NUM(key), OPTIONS(.ttl_ms = 1 + key % 5), &entry));
    } else if (choice < 800) {
        CHECK_OK(lfu_get_or_load(cache, NUM(key), load_zeros, &len, &entry));
    } else if (choice < 850) {
        lfu_remove(cache, NUM(key), NULL);
    } else if (choice < 999) {
        touch(key);
    } else {
        watch.now_ms++;
        lfu_maintain_some(cache, 100);
    }
    lfu_release(cache, entry);
}

static void check_after_every_call(uint64_t limit, unsigned calls_in_phase)
{
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        open_with((lfu_config){.max_memory = limit, .policy = (lfu_policy)(run / 2)}, run % 2);
        uint64_t random = run;
        for (unsigned call = 0; call < 3 * calls_in_phase; call++) {
            make_random_call(&random, call / calls_in_phase);
            check_limit();
        }
        CHECK(stats().evictions > 0 && stats().memory > limit / 2);
    }
}

TEST(max_memory, holds_after_every_call_at_the_floor)
{
    check_after_every_call(LFU_MIN_MEMORY, 4000);
}

TEST(max_memory, holds_after_every_call_in_a_large_cache)
{
    check_after_every_call(LARGE_LIMIT, 12000);
}

TEST(max_memory, the_tightest_limit_binds)
{
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        open_with((lfu_config){.max_entries = 2000,
                               .max_size = 512 * KIB,
                               .max_memory = MIB,
                               .policy = (lfu_policy)(run / 2)},
                  run % 2);
        fill(0, 2000);
        CHECK_EQ(stats().evictions, 0);
        fill(2000, 3000);
        CHECK_EQ(lfu_len(cache), 2000);

        lfu_clear(cache);
        overfill(0, 1016);
        CHECK_EQ(lfu_size(cache), 512 * KIB);

        /* A size that the caller gives does not hide the bytes. */
        lfu_clear(cache);
        static const char value[4000];
        for (uint64_t key = 0; key < 1000; key++)
            CHECK_OK(lfu_put_with(cache, NUM(key), value, sizeof value, OPTIONS(.size = 1), NULL));
        check_limit();
        CHECK(lfu_len(cache) > MIB / 2 / sizeof value && lfu_len(cache) < MIB / sizeof value);
    }
}

TEST(max_memory, an_entry_fits_or_is_refused_with_nothing_changed)
{
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        uint64_t limit = run / 2 % 2 ? LARGE_LIMIT : LFU_MIN_MEMORY;
        open_with((lfu_config){.max_memory = limit, .policy = (lfu_policy)(run / 2)}, run % 2);
        /* A search for the largest value that fits, each time in a full cache. */
        uint64_t fits = 0, too_large = limit + 1;
        while (too_large - fits > limit / 200) {
            for (uint64_t key = 1; key <= 64; key++)
                CHECK_OK(put_zeros(key, (size_t)limit / 64));
            size_t len = (size_t)(fits + too_large) / 2;
            lfu_stats before = stats();
            lfu_status status = put_zeros(0, len);
            check_limit();
            CHECK_EQ(lfu_remove(cache, NUM(0), NULL), status == LFU_OK ? LFU_OK : LFU_NOT_FOUND);
            if (status == LFU_OK) {
                fits = len;
            } else {
                CHECK_EQ(status, LFU_TOO_LARGE);
                CHECK(stats().entries == before.entries && stats().refusals == before.refusals + 1);
                too_large = len;
            }
        }
        CHECK(fits >= limit / 4 && too_large < limit);
    }
}

TEST(max_memory, a_loaded_value_that_is_too_large_still_reaches_its_caller)
{
    open_with((lfu_config){.max_memory = LFU_MIN_MEMORY}, true);
    fill(0, 100);
    lfu_entry *entry;
    size_t len = MIB;
    CHECK_OK(lfu_get_or_load(cache, STR("large"), load_zeros, &len, &entry));
    CHECK(lfu_entry_size(entry) == MIB + 5 && !lfu_contains(cache, STR("large")));
    lfu_release(cache, entry);
    CHECK_EQ(lfu_len(cache), 100);
    check_limit();
}

TEST(max_memory, holds_again_once_the_handles_are_released)
{
    enum { HANDLES = 2000 };
    static lfu_entry *handles[HANDLES];
    for (unsigned run = 0; run < 4; run++) {
        uint64_t limit = run / 2 ? LARGE_LIMIT : MIB;
        open_with((lfu_config){.max_memory = limit, .policy = LFU_POLICY_LRU}, run % 2);
        for (uint64_t key = 0; key < HANDLES; key++) {
            CHECK_OK(put_zeros(key, (size_t)limit * 3 / 2 / HANDLES));
            CHECK_OK(lfu_peek(cache, NUM(key), &handles[key]));
        }
        CHECK(stats().memory > limit);
        for (size_t i = 0; i < HANDLES; i++)
            lfu_release(cache, handles[i]);
        check_limit();
    }
}

static pthread_barrier_t together;

/* The limit is checked while the threads are alive and out of the cache. */
static void pause_for_check(unsigned thread)
{
    pthread_barrier_wait(&together);
    if (thread == 0)
        check_limit();
    pthread_barrier_wait(&together);
}

static void write_in_phases(unsigned thread)
{
    uint64_t random = thread;
    for (unsigned phase = 0; phase < 3; phase++) {
        for (int call = 0; call < 1500; call++) {
            uint64_t key = next_random(&random) % 40000;
            CHECK_OK(put_zeros(key, phase == 0 ? 8 : length_for(key) * (phase == 1 ? 4 : 1)));
            touch(next_random(&random) % 40000);
        }
        pause_for_check(thread);
    }
}

TEST(max_memory, holds_with_many_writers)
{
    CHECK(pthread_barrier_init(&together, NULL, 8) == 0);
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        uint64_t limit = (run + run / 4) % 2 ? LARGE_LIMIT : 256 * KIB;
        open_with((lfu_config){.max_memory = limit, .policy = (lfu_policy)(run % POLICIES)},
                  run / 2 % 2);
        in_parallel(8, write_in_phases);
        check_limit();
        CHECK(stats().evictions > 0 && lfu_size(cache) > limit / 8);
    }
}

static _Atomic size_t peak;

static void *alloc_and_note_peak(void *context, size_t size)
{
    void *block = allocator_alloc(context, size);
    size_t now = watch.allocator.bytes;
    for (size_t seen = peak; seen < now && !atomic_compare_exchange_weak(&peak, &seen, now);)
        continue;
    return block;
}

enum { LONGEST = 100000 };

static void write_long_among_short(unsigned thread)
{
    for (uint64_t i = 0; i < 20000; i++)
        CHECK_OK(put_zeros(i * 4 + thread, i % 1000 == 999 ? LONGEST : 8));
}

TEST(max_memory, running_calls_exceed_it_by_no_more_than_the_header_says)
{
    enum { TABLE = 64 << 10 }; /* More than a shard of this cache can need. */
    for (unsigned run = 0; run < POLICIES; run++) {
        unsigned threads = run % 2 ? 4 : 1;
        open_with((lfu_config){.max_memory = 2 * MIB,
                               .policy = (lfu_policy)run,
                               .alloc = alloc_and_note_peak},
                  true);
        peak = 0;
        in_parallel(threads, write_long_among_short);
        check_limit();
        expect_at_most(((double)peak - 2 * MIB) / threads, LONGEST + TABLE,
                       "the bytes over the limit for each of %u threads", threads);
    }
}

static _Atomic unsigned large_waits;
static bool puts_on_own_thread;

static void count_large_waits(enum pause_point point)
{
    large_waits += point == PAUSE_LARGE_WAIT;
}

static void *put_short_and_long(void *unused)
{
    CHECK_OK(put_zeros(1, 100));
    CHECK_EQ(large_waits, 0);
    CHECK_OK(put_zeros(2, LONGEST));
    return unused;
}

static void put_during_replacement(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context, (void)entry;
    if (cause == LFU_REPLACED && puts_on_own_thread)
        put_short_and_long(NULL);
    else if (cause == LFU_REPLACED)
        join(start(put_short_and_long, NULL));
}

TEST(max_memory, a_large_put_waits_for_others_but_not_for_ever_or_for_itself)
{
    pause_hook = count_large_waits;
    for (unsigned run = 0; run < 3; run++) {
        /* Two such values are under a sixteenth of the larger limit. */
        OPEN(.max_memory = run ? 2 * MIB : 4 * MIB, .on_remove = put_during_replacement);
        puts_on_own_thread = run == 1;
        CHECK_OK(put_zeros(0, LONGEST));
        CHECK_OK(put_zeros(0, LONGEST));
        CHECK(lfu_len(cache) == 3 && (large_waits > 0) == (run == 2));
    }
    large_waits = 0;
    CHECK_OK(put_zeros(3, LONGEST));
    CHECK_EQ(large_waits, 0);
}

/* Evicts one entry as upkeep does when a put has left the cache over its limit. */
static void shed_sparing(const char *spare)
{
    struct txn txn;
    txn_begin(&txn, cache, cache_thread(cache), NULL);
    struct key key = key_make(STR(spare), cache->seed);
    CHECK(room_shrink(&txn, MEMORY, shard_find_locked(txn.home, &txn.changes, &key), txn.home));
    txn_end(&txn);
}

TEST(max_memory, a_use_raises_a_priority_after_lfuda_has_spared_its_lowest_entry)
{
    /* Enough that the victims are the shard's, and not those of a cache with few entries. */
    enum { FAVOURITES = 20 };
    OPEN(.max_memory = MIB, .max_shards = 1, .policy = LFU_POLICY_LFUDA);
    fill(0, FAVOURITES);
    for (unsigned i = 0; i < 20 * FAVOURITES; i++)
        CHECK(hit(i % FAVOURITES));
    put("victim", "v");
    use("victim", 9);
    put("spared", "v");
    shed_sparing("spared");
    CHECK(has("spared", "v") && !has("victim", "v"));

    put("used", "v");
    put("unused", "v");
    CHECK_OK(lfu_resize(cache, FAVOURITES + 2, 0));
    CHECK(!has("spared", "v"));
    use("used", 1);
    CHECK_OK(lfu_resize(cache, FAVOURITES + 1, 0));
    CHECK(has("used", "v") && !has("unused", "v"));
}

static void read_once(unsigned thread)
{
    touch(thread);
    pause_for_check(thread);
}

TEST(max_memory, counts_the_state_of_threads_that_only_read)
{
    CHECK(pthread_barrier_init(&together, NULL, 64) == 0);
    for (unsigned run = 0; run < 2; run++) {
        open_with((lfu_config){.max_memory = LFU_MIN_MEMORY}, run);
        overfill(0, 100);
        in_parallel(64, read_once);
        check_limit();
        CHECK_EQ(stats().hits + stats().misses, 64);
    }
}

static uint64_t next_victim;

static void expect_oldest(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context;
    if (cause != LFU_CLEARED)
        CHECK(cause == LFU_EVICTED && key_number(entry) == next_victim++);
}

TEST(max_memory, the_policy_alone_chooses_the_victims)
{
    static const size_t lengths[] = {300, 20000, 1000, 100000};
    OPEN_PLAIN(.max_memory = LARGE_LIMIT, .max_shards = 1, .policy = LFU_POLICY_LRU,
               .on_remove = expect_oldest);
    uint64_t key = 0;
    for (int phase = 0; phase < 4; phase++)
        for (uint64_t written = 0; written < LARGE_LIMIT; written += lengths[phase], key++)
            CHECK_OK(put_zeros(key, key % 10 ? lengths[phase] : length_for(key)));
    CHECK_OK(lfu_set_max_memory(cache, MIB));
    CHECK(next_victim > key / 2 && next_victim == key - lfu_len(cache));
}

TEST(max_memory, can_be_added_lowered_and_raised)
{
    static const uint64_t limits[] = {LARGE_LIMIT, 2 * MIB, LFU_MIN_MEMORY};
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        open_with((lfu_config){.max_entries = 20000, .policy = (lfu_policy)(run / 2)}, run % 2);
        for (uint64_t key = 0; key < 14000; key++)
            CHECK_OK(put_zeros(key, 1000));
        /* Lowering it, like lfu_resize, needs no memory. */
        allocator_fail(&watch.allocator, 0, true);
        for (int i = 0; i < 3; i++) {
            CHECK_OK(lfu_set_max_memory(cache, limits[i]));
            CHECK(lfu_max_memory(cache) == limits[i] && lfu_max_entries(cache) == 20000);
            check_limit();
            CHECK(lfu_size(cache) > limits[i] / 2 || limits[i] == LFU_MIN_MEMORY);
            CHECK_EQ(stats().evictions, 14000 - lfu_len(cache));
        }
        allocator_recover(&watch.allocator);
        overfill(0, 1000);
        CHECK(lfu_len(cache) > 10);

        CHECK_OK(lfu_set_max_memory(cache, LARGE_LIMIT));
        uint64_t evictions = stats().evictions;
        for (uint64_t key = 0; key < 5000; key++)
            CHECK_OK(put_zeros(key, 1000));
        CHECK_EQ(stats().evictions, evictions);
    }
}
