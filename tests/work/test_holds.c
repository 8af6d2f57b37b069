/* No call holds a mutex for work that grows with the cache. Most of these caches have one shard,
 * which makes a hold that walks a shard as long as it can be for the entries that the test puts. */
#include "meter.h"

enum { FEW_THOUSAND = 4000, MILLION = 1000000, MANY = 200000, ENTRY_SIZE = 16, HOUR = 3600000 };

static void expect_short_holds(const char *what, lfu_policy policy)
{
    expect_at_most(meter_read().longest_hold, FEW_THOUSAND, "the longest hold of %s, policy %d",
                   what, policy);
}

/* Reads the keys a little later, so that every rank and idle deadline on file is out of date. The
 * newest go first, so the coldest entry is the last that a search in the old order comes to. */
static void make_stale(uint64_t entries, lfu_policy policy)
{
    watch.now_ms += HOUR / 2;
    meter_read();
    for (uint64_t key = entries; key--;)
        CHECK(hit(key));
    expect_short_holds("a get", policy);
}

static void put_share_of_limit(uint64_t percent)
{
    CHECK_OK(put_with("large", "", OPTIONS(.size = lfu_max_size(cache) / 100 * percent)));
    CHECK(has("large", ""));
}

TEST(holds, a_put_of_8_mib_among_a_million_small_entries)
{
    OPEN_PLAIN(.max_size = (uint64_t)MILLION * ENTRY_SIZE);
    fill(0, MILLION);
    meter_read();
    CHECK_OK(put_zeros(MILLION, 8 * MIB - sizeof(uint64_t)));
    expect_short_holds("a put of 8 MiB", LFU_POLICY_LFU);
    CHECK_EQ(stats().evictions, 8 * MIB / ENTRY_SIZE);
}

static lfu_status load_large(void *context, const void *key, size_t key_len, lfu_load *load)
{
    (void)context;
    return lfu_load_set(load, key, key_len, OPTIONS(.size = lfu_max_size(cache) / 4));
}

TEST(holds, each_kind_of_write_that_needs_many_victims)
{
    enum { ENTRIES = 60000 };
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        for (unsigned shards = 1; shards <= 16; shards *= 16) {
            OPEN_PLAIN(.max_size = (uint64_t)ENTRIES * ENTRY_SIZE, .max_shards = shards,
                       .policy = policy);
            fill(0, ENTRIES);
            meter_read();
            uint64_t quarter = lfu_max_size(cache) / 4;
            CHECK_OK(lfu_put_with(cache, NUM(0), NUM(0),
                                  OPTIONS(.size = quarter, .if_present = true), NULL));
            expect_short_holds("a replacement that grows", policy);
            CHECK_OK(put_with("new", "", OPTIONS(.size = quarter, .if_absent = true)));
            expect_short_holds("a conditional put", policy);
            lfu_entry *entry;
            CHECK_OK(lfu_get_or_load(cache, STR("loaded"), load_large, NULL, &entry));
            lfu_release(cache, entry);
            expect_short_holds("a load", policy);
            CHECK(has("loaded", "loaded"));
            put_share_of_limit(100);
            expect_short_holds("a put that evicts everything", policy);
        }
    }
}

TEST(holds, maintenance_after_a_million_idle_deadlines_moved)
{
    OPEN_PLAIN(.max_entries = (size_t)3 * MILLION, .idle_ms = HOUR);
    fill(0, MILLION);
    make_stale(MILLION, LFU_POLICY_LFU);
    watch.now_ms = HOUR;
    lfu_maintain(cache);
    expect_short_holds("lfu_maintain", LFU_POLICY_LFU);
    CHECK_EQ(lfu_len(cache), MILLION);
}

TEST(holds, a_put_of_most_of_the_limit_after_every_entry_was_read)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        uint64_t entries = policy == LFU_POLICY_LFU ? MILLION : MANY / 4;
        OPEN_PLAIN(.max_size = entries * ENTRY_SIZE * 100 / 45, .policy = policy,
                   .max_shards = entries == MILLION ? 16 : 1);
        fill(0, entries);
        make_stale(entries, policy);
        put_share_of_limit(60);
        expect_short_holds("a put of 60% of the limit", policy);
        CHECK(stats().evictions > 0);
    }
}

TEST(holds, one_eviction_after_every_rank_and_idle_deadline_moved)
{
    enum { ENTRIES = MANY / 5, FULL = 0, HALF_EMPTY, RESIZED, FORMS };
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        for (unsigned form = 0; form < FORMS; form++) {
            uint64_t size = (uint64_t)ENTRIES * ENTRY_SIZE;
            OPEN_PLAIN(.max_size = form == FULL ? size : 3 * size, .max_shards = 1,
                       .policy = policy, .idle_ms = HOUR);
            fill(0, ENTRIES);
            make_stale(ENTRIES, policy);
            watch.now_ms = HOUR;
            if (form == RESIZED)
                CHECK_OK(lfu_resize(cache, ENTRIES - 1, 0));
            else
                CHECK_OK(put_with("new", "", OPTIONS(.size = lfu_max_size(cache) - size + 1)));
            expect_short_holds(form == RESIZED ? "lfu_resize by one" : "an evicting put", policy);
            CHECK(stats().evictions == 1 && stats().expirations == 0);
        }
    }
}

static bool count_visit(void *visits, const lfu_entry *entry)
{
    (void)entry;
    return ++*(uint64_t *)visits;
}

static bool is_one_in_16(void *context, const lfu_entry *entry)
{
    (void)context;
    return key_number(entry) % 16 == 0;
}

static void list_extremes(size_t n, lfu_policy policy)
{
    static lfu_entry *out[MANY];
    for (int hottest = 0; hottest < 2; hottest++) {
        size_t found;
        CHECK_OK((hottest ? lfu_hottest : lfu_coldest)(cache, out, n, &found));
        expect_short_holds(hottest ? "lfu_hottest" : "lfu_coldest", policy);
        CHECK_EQ(found, n);
        while (found)
            lfu_release(cache, out[--found]);
    }
}

TEST(holds, growing_listing_and_purging)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        OPEN_PLAIN(.max_entries = MANY, .max_shards = 1, .policy = policy);
        meter_read();
        fill(0, MANY + 100);
        expect_short_holds("the puts that grow a cache and first evict from it", policy);

        uint64_t visits = 0;
        CHECK_OK(lfu_for_each(cache, count_visit, &visits));
        expect_short_holds("lfu_for_each", policy);
        CHECK_EQ(visits, MANY);
        list_extremes(10, policy);
        list_extremes(MANY / 8, policy);

        size_t removed;
        CHECK_OK(lfu_remove_if(cache, is_one_in_16, NULL, &removed));
        expect_short_holds("lfu_remove_if", policy);
        CHECK(removed > MANY / 17);
        lfu_clear(cache);
        expect_short_holds("lfu_clear", policy);
    }
}

/* A walk of the table or the tree costs far less for each entry than a put does, so it takes a
 * larger shard to show. Here the longest hold must not grow with the cache at all. */
TEST(holds, cheap_walks_are_no_longer_in_a_larger_cache)
{
    enum { GROWTH, LISTING, CLEARING, CALLS, SHORT = 500 };
    static const char *const names[] = {"growth", "lfu_for_each", "lfu_clear"};
    double holds[2][CALLS];
    for (int large = 0; large < 2; large++) {
        OPEN_PLAIN(.max_entries = MILLION, .max_shards = 1, .ttl_ms = HOUR);
        meter_read();
        fill(0, large ? MILLION / 2 : MILLION / 16);
        holds[large][GROWTH] = meter_read().longest_hold;
        CHECK_OK(lfu_for_each(cache, count_visit, &(uint64_t){0}));
        holds[large][LISTING] = meter_read().longest_hold;
        lfu_clear(cache);
        holds[large][CLEARING] = meter_read().longest_hold;
    }
    for (int call = 0; call < CALLS; call++)
        expect_at_most(holds[1][call], 2 * holds[0][call] + SHORT,
                       "the longest hold of %s with 8 times the entries", names[call]);
}

TEST(holds, shrinking_and_expiring)
{
    enum { ENTRIES = MANY / 2 };
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        OPEN_PLAIN(.max_entries = ENTRIES, .max_shards = 1, .policy = policy, .ttl_ms = HOUR);
        fill(0, ENTRIES);
        make_stale(ENTRIES, policy);
        CHECK_OK(lfu_resize(cache, ENTRIES / 2, 0));
        expect_short_holds("lfu_resize to half", policy);
        lfu_maintain(cache);
        expect_short_holds("lfu_maintain after lfu_resize", policy);

        watch.now_ms = HOUR;
        fill(ENTRIES, ENTRIES + 1);
        expect_short_holds("a put after all has expired", policy);
        CHECK_OK(lfu_for_each(cache, count_visit, &(uint64_t){0}));
        expect_short_holds("a listing after all has expired", policy);
        lfu_maintain(cache);
        expect_short_holds("lfu_maintain after all has expired", policy);
        CHECK_EQ(lfu_len(cache), 1);
    }
}

TEST(holds, under_a_limit_on_memory)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        OPEN_PLAIN(.max_memory = 10 * MIB, .max_shards = policy % 2 ? 16 : 1, .policy = policy);
        meter_read();
        fill(0, MANY);
        expect_short_holds("the puts that reach max_memory", policy);
        CHECK(stats().evictions > 0);
        CHECK_OK(put_zeros(MANY, 4 * MIB));
        expect_short_holds("a large put under max_memory", policy);
        CHECK_OK(lfu_set_max_memory(cache, MIB));
        expect_short_holds("lfu_set_max_memory", policy);
    }
}

/* Leaves one entry in eight, all over the cache's pages, with the rest expired. */
static void open_sparse(lfu_policy policy)
{
    OPEN_PLAIN(.max_size = 64 * MIB, .max_shards = 1, .policy = policy);
    for (uint64_t key = 0; key < MANY; key++)
        CHECK_OK(lfu_put_with(cache, NUM(key), NUM(key),
                              OPTIONS(.ttl_ms = key % 8 ? 1 : LFU_FOREVER), NULL));
    watch.now_ms = 1;
    meter_read();
}

TEST(holds, maintenance_that_moves_entries)
{
    open_sparse(LFU_POLICY_LFU);
    uint64_t before = stats().memory;
    lfu_maintain(cache);
    expect_short_holds("lfu_maintain", LFU_POLICY_LFU);
    CHECK(lfu_len(cache) == MANY / 8 && stats().memory < before / 3);
}

TEST(holds, a_slice_of_maintenance_is_about_the_work_asked_for)
{
    enum { WORK = 200 };
    open_sparse(LFU_POLICY_ADAPTIVE);
    uint64_t before = stats().memory;
    double most = 0;
    for (bool more = true; more;) {
        more = lfu_maintain_some(cache, WORK);
        double work = meter_read().total;
        most = work > most ? work : most;
    }
    expect_at_most(most / WORK, 10, "the dearest lfu_maintain_some over its argument");
    CHECK(lfu_len(cache) == MANY / 8 && stats().memory < before / 3);
}

static bool always(void *context, const lfu_entry *entry)
{
    (void)context, (void)entry;
    return true;
}

/* These remove entries in the table's own order, so those that are left crowd one end of it, and
 * would overflow a smaller table. */
TEST(holds, emptying_a_table_from_one_end_is_linear)
{
    for (int purges = 0; purges < 2; purges++) {
        const char *what = purges ? "lfu_remove_if" : "lfu_maintain";
        OPEN_PLAIN(.max_entries = MANY, .max_shards = 1, .ttl_ms = HOUR);
        fill(0, (uint64_t)MANY * 3 / 4);
        meter_read();
        if (purges)
            CHECK_OK(lfu_remove_if(cache, always, NULL, NULL));
        watch.now_ms = HOUR;
        lfu_maintain(cache);
        struct work work = meter_read();
        expect_at_most(work.longest_hold, FEW_THOUSAND, "the longest hold of %s", what);
        expect_at_most(work.total / (MANY * 0.75), 4, "the work of %s for each entry", what);
        CHECK(lfu_is_empty(cache) && stats().memory < 64 * KIB);
    }
}

static bool copy_entry(void *copy, const lfu_entry *entry)
{
    CHECK_OK(lfu_put(copy, NUM(key_number(entry)), NUM(0)));
    return true;
}

/* Keys that arrived in the table's own order would crowd one end of the copy while it is small. */
TEST(holds, copying_into_a_cache_with_the_same_seed_is_linear)
{
    enum { ENTRIES = MANY / 4 * 3 };
    OPEN_PLAIN(.max_entries = MANY, .max_shards = 1);
    lfu_cache *copy = cache;
    cache = NULL;
    OPEN_PLAIN(.max_entries = MANY, .max_shards = 1);
    meter_read();
    fill(0, ENTRIES);
    double usual = meter_read().total;
    CHECK_OK(lfu_for_each(cache, copy_entry, copy));
    struct work work = meter_read();
    expect_at_most(work.longest_hold, FEW_THOUSAND, "the longest hold of a copy");
    expect_at_most(work.total / usual, 3, "the work of a copy over that of the first puts");
    CHECK_EQ(lfu_len(copy), ENTRIES);
    lfu_destroy(copy);
}
