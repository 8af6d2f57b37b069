/* The adaptive policy on the patterns that it is built for, and the bounds on its work. */
#include "cache/cache.h"
#include "fixture.h"
#include "invariants.h"
#include "policy/adaptive.h"

static lfu_cache *cache;
static struct fixture fixture;
static bool sizes_vary;
static uint32_t next_unique = 1000000;

static void open_cache(size_t max_entries, uint64_t max_size, unsigned max_shards)
{
    lfu_config config = LFU_CONFIG_INIT;
    config.policy = LFU_POLICY_ADAPTIVE;
    config.max_entries = max_entries;
    config.max_size = max_size;
    config.max_shards = max_shards;
    config.seed = ++fixture.state;
    lfu_destroy(cache);
    cr_assert_eq(lfu_create_with(&config, &cache), LFU_OK);
}

static void close_cache(void)
{
    expect_sound(invariants_check(cache));
    lfu_destroy(cache);
}

TestSuite(adaptive, .fini = close_cache);

/* A get, and a put if it misses. Sizes are 100, or else from 1 to 199. */
static bool request(uint32_t key)
{
    if (lfu_get(cache, &key, sizeof key, NULL, 0, NULL) == LFU_OK)
        return true;
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.size = sizes_vary ? 1 + XXH3_64bits(&key, sizeof key) % 199 : 100;
    CHECK(lfu_put_with(cache, &key, sizeof key, NULL, 0, &options, NULL) == LFU_OK);
    return false;
}

/* The hits in the last of several passes over a range of keys. */
static uint32_t loop(uint32_t first, uint32_t count, unsigned rounds)
{
    uint32_t hits = 0;
    for (unsigned round = 0; round < rounds; round++) {
        hits = 0;
        for (uint32_t key = first; key < first + count; key++)
            hits += request(key);
    }
    return hits;
}

static void scan(uint32_t count)
{
    loop(next_unique, count, 1);
    next_unique += count;
}

static size_t window_len(void)
{
    return cache->shards[0].state->indexes[1]->members;
}

Test(adaptive, old_favourites_give_way_within_six_rounds)
{
    for (int seed = 0; seed < 5; seed++) {
        open_cache(100, 0, 1);
        loop(0, 100, 1001);
        cr_assert_gt(loop(100, 80, 6), 72);
    }
}

Test(adaptive, a_scan_leaves_the_working_set_alone_under_either_limit)
{
    for (int kind = 0; kind < 6; kind++) {
        sizes_vary = kind % 3 == 2;
        open_cache(kind % 3 ? 0 : 1000, kind % 3 ? 100000 : 0, kind < 3 ? 1 : 16);
        loop(0, 900, 3);
        scan(50000);
        uint32_t kept = loop(0, 900, 1);
        cr_assert_geq(kept, sizes_vary ? 850 : 880, "%u in kind %d", kept, kind);
    }
}

Test(adaptive, a_loop_larger_than_the_cache_keeps_a_part_of_itself)
{
    for (uint32_t length = 1100; length < 20000; length *= 2) {
        sizes_vary = false;
        open_cache(1000, 0, 16);
        cr_assert_geq(loop(0, length, 6), 900, "%u keys", length);
        sizes_vary = true;
        open_cache(0, 100000, 1);
        cr_assert_geq(loop(0, length, 6), 850, "%u keys of mixed sizes", length);
    }
}

Test(adaptive, the_window_widens_for_recency_and_narrows_for_frequency)
{
    open_cache(1000, 0, 1);
    uint32_t hits = 0;
    for (uint32_t key = 1000; key < 41000; key++) {
        request(key);
        hits += request(key - below(&fixture, 450)) && key >= 31000;
    }
    cr_assert_geq(hits, 9500);
    cr_assert_geq(window_len(), 400);

    for (int i = 0; i < 100000; i++) {
        request(below(&fixture, 950));
        scan(1);
    }
    cr_assert_leq(window_len(), 100);
    cr_assert_geq(loop(0, 950, 1), 880);
}

Test(adaptive, the_window_finds_keys_that_return_once_after_a_fixed_delay)
{
    for (uint32_t delay = 10; delay < 500; delay *= 3) {
        open_cache(1000, 0, 1);
        uint32_t hits = 0;
        for (uint32_t key = 1000; key < 21000; key++) {
            request(key);
            hits += request(key - delay) && key >= 20000;
        }
        cr_assert_geq(hits, 990, "a delay of %u", delay);
    }
}

Test(adaptive, a_removed_key_comes_back_with_its_score)
{
    open_cache(100, 0, 1);
    loop(0, 99, 1);
    scan(10);
    loop(0, 1, 20);
    uint32_t key = 0;
    cr_assert_eq(lfu_remove(cache, &key, sizeof key, NULL), LFU_OK);
    scan(10);
    cr_assert_not(request(key));
    scan(100);
    cr_assert(request(key));
}

Test(adaptive, a_replacement_keeps_its_standing_and_its_count)
{
    open_cache(100, 0, 1);
    loop(0, 100, 1);
    loop(7, 1, 5);
    uint32_t key = 7;
    cr_assert_eq(lfu_put(cache, &key, sizeof key, "longer", 6), LFU_OK);
    scan(1000);
    lfu_entry *entry;
    size_t found;
    cr_assert_eq(lfu_hottest(cache, &entry, 1, &found), LFU_OK);
    cr_assert_arr_eq(lfu_entry_key(entry, NULL), &key, sizeof key);
    cr_assert_eq(policy_count(entry), 7);
    lfu_release(cache, entry);
}

Test(adaptive, a_hit_on_a_hot_entry_changes_nothing)
{
    open_cache(100, 0, 1);
    loop(0, 100, 20);
    uint32_t key = 0;
    lfu_entry *entry;
    cr_assert_eq(lfu_peek(cache, &key, sizeof key, &entry), LFU_OK);
    uint64_t uses = LOAD_RELAXED(&entry->uses);
    uint64_t age = LOAD_RELAXED(&entry->age);
    cr_assert(request(key));
    cr_assert(uses == LOAD_RELAXED(&entry->uses) && age == LOAD_RELAXED(&entry->age));
    lfu_release(cache, entry);
}

static size_t looks;
static index_ranker *rankers[2];

static bool count_look(struct index *index, lfu_entry *entry, struct record *rank)
{
    looks++;
    return rankers[index == cache->shards[0].state->indexes[1]](index, entry, rank);
}

Test(adaptive, no_put_reinserts_the_shard_after_every_entry_is_read)
{
    open_cache(50000, 0, 1);
    loop(0, 55000, 1);
    for (uint32_t key = 0; key < 55000; key++)
        lfu_get(cache, &key, sizeof key, NULL, 0, NULL);
    for (int i = 0; i < 2; i++) {
        struct index *index = cache->shards[0].state->indexes[i];
        rankers[i] = index->ranker;
        index->ranker = count_look;
    }
    /* These keys were evicted, so they return with scores, and search the main part too. */
    size_t most = 0;
    for (uint32_t key = 50000; key < 55000; key++) {
        looks = 0;
        request(key);
        most = looks > most ? looks : most;
    }
    cr_assert(most >= 16 && most <= 200, "%zu", most);
}

Test(adaptive, memory_follows_a_resize_down)
{
    open_cache(50000, 0, 16);
    scan(100000);
    cr_assert_eq(lfu_resize(cache, 500, 0), LFU_OK);
    lfu_maintain(cache);
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(cache, &stats);
    cr_assert_leq(stats.memory, 400000);
    cr_assert_geq(loop(0, 250, 20), 225);
}

Test(adaptive, the_usual_put_stays_in_its_shard_and_the_usual_miss_writes_nothing)
{
    enum { ENTRIES_HELD = 40000, REQUESTS = 20000 };
    sizes_vary = true;
    open_cache(0, (uint64_t)100 * ENTRIES_HELD, 16);
    loop(0, 2 * ENTRIES_HELD, 2);
    const struct policy_shared *shared = &cache->policy_shared;
    unsigned puts = 0, shared_writes = 0, miss_writes = 0;
    for (unsigned i = 0; i < REQUESTS; i++) {
        uint32_t key = below(&fixture, (size_t)4 * ENTRIES_HELD);
        struct key hashed = key_make(&key, sizeof key, cache->seed);
        const struct balance *balance = &adaptive_of(cache_shard(cache, &hashed)->state)->balance;
        const _Atomic uint32_t *slot = &balance->summary.misses[hashed.code % MISS_SLOTS];
        uint32_t before = LOAD_RELAXED(slot);
        if (lfu_get(cache, &key, sizeof key, NULL, 0, NULL) == LFU_OK)
            continue;
        miss_writes += LOAD_RELAXED(slot) != before;
        /* Every write that enters another shard synchronises, and so moves the clock. */
        uint64_t clock = LOAD_RELAXED(&shared->clock);
        request(key);
        puts++;
        shared_writes += LOAD_RELAXED(&shared->clock) != clock;
    }
    cr_assert_geq(puts, REQUESTS / 2);
    cr_assert(shared_writes > 0 && shared_writes < puts / 16, "%u of %u", shared_writes, puts);
    cr_assert(miss_writes > 0 && miss_writes < puts / 8, "%u of %u", miss_writes, puts);
}

Test(adaptive, a_put_does_not_wait_for_a_colder_shard_that_is_locked)
{
    open_cache(1024, 0, 16);
    loop(0, 1025, 1); /* The first eviction takes every mutex. */
    for (unsigned i = 1; i < 16; i++)
        pthread_mutex_lock(&cache->shards[i].mutex);
    uint64_t held = shard_held(&cache->shards[0], ENTRIES);
    for (uint32_t i = 0; i < 20 * 2000; i++) {
        uint32_t key = 2000 + i % 2000;
        if (lfu_shard_of(cache, &key, sizeof key) == 0)
            request(key);
    }
    cr_assert_eq(shard_held(&cache->shards[0], ENTRIES), held);
    for (unsigned i = 1; i < 16; i++)
        pthread_mutex_unlock(&cache->shards[i].mutex);
}

Test(adaptive, a_miss_that_a_put_follows_teaches_once)
{
    /* Each key is evicted from the window soon after its put, but comes back only much later. */
    open_cache(1000, 0, 1);
    loop(0, 3000, 10);
    cr_assert_leq(window_len(), 15);
}

Test(adaptive, only_a_limit_on_bytes_shortens_the_history_of_small_entries)
{
    open_cache(1000, 0, 1);
    scan(2000);
    cr_assert_eq(cache->shards[0].state->history->allowance, HISTORY_BYTES_PER_ENTRY);
    open_cache(0, 100000, 1);
    scan(2000);
    cr_assert_eq(cache->shards[0].state->history->allowance, HISTORY_MIN_BYTES_PER_ENTRY);
}

Test(score, the_logarithm_is_close_and_never_falls)
{
    cr_assert_eq(score_log2(1), 0);
    cr_assert_eq(score_log2(3), 406);     /* 405.75 */
    cr_assert_eq(score_log2(1000), 2551); /* 2551.24 */
    cr_assert_lt(score_log2(UINT64_MAX), SCORE_LOG2_MAX);
    for (uint64_t number = 1; number < 100000; number++) {
        CHECK(score_log2(number + 1) >= score_log2(number));
        CHECK(score_log2(number << 40) == score_log2(number) + (uint64_t)40 * HALF_LIFE);
    }
}
