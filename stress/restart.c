/* These scenarios save a cache and restore it while other threads use it. The caches are their own,
 * since a restore brings back values that the tracked cache has seen leave. */
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "harness.h"
#include "invariants.h"
#include "saved.h"

/* Keys below PERMANENT are replaced, but never removed. The keys of a cache with room all fit. */
enum { KEYS = 1500, PERMANENT = 100, MOST_WORDS = 40, STEPS = 1500, FILE_THREADS = 2 };

struct restart_profile {
    lfu_config config;
    bool has_room;
};

static const struct restart_profile *profile;
static lfu_cache *busy_cache;
static lfu_policy policy;
static char path[PATH_MAX];
static _Atomic uint64_t files;

static lfu_cache *open_cache(lfu_config config)
{
    lfu_cache *made;
    config.struct_size = sizeof config;
    config.policy = policy;
    CHECK_EQ(lfu_create_with(&config, &made), LFU_OK);
    return made;
}

static void close_cache(void)
{
    const char *broken = invariants_check(busy_cache);
    if (broken)
        FAIL("%s", broken);
    lfu_destroy(busy_cache);
}

/* A value's words all follow from its key and its length. */
static void put_key(uint64_t key)
{
    uint64_t words[MOST_WORDS];
    size_t count = 1 + random_below(MOST_WORDS);
    for (size_t i = 0; i < count; i++)
        words[i] = mix64(key * MOST_WORDS + count) + i;
    CHECK_EQ(lfu_put(busy_cache, &key, sizeof key, words, count * sizeof *words), LFU_OK);
}

static bool check_value(void *unused, const lfu_entry *entry)
{
    (void)unused;
    uint64_t key;
    size_t len;
    memcpy(&key, lfu_entry_key(entry, NULL), sizeof key);
    const uint64_t *words = lfu_entry_value(entry, &len);
    for (size_t i = 0; i < len / sizeof *words; i++)
        CHECK_EQ(words[i], mix64(key * MOST_WORDS + len / sizeof *words) + i);
    return true;
}

static void use_cache(void)
{
    uint64_t key = random_below(KEYS);
    lfu_entry *entry;
    if (one_in(3)) {
        put_key(key);
    } else if (one_in(4) && key >= PERMANENT) {
        lfu_remove(busy_cache, &key, sizeof key, NULL);
    } else if (one_in(10)) {
        lfu_set_ttl(busy_cache, &key, sizeof key, UINT32_MAX);
    } else if (lfu_acquire(busy_cache, &key, sizeof key, &entry) == LFU_OK) {
        check_value(NULL, entry);
        lfu_release(busy_cache, entry);
    } else {
        CHECK(key >= PERMANENT || !profile->has_room);
    }
}

/* The file may be another thread's by the time that it is read, and must be whole either way. */
static void save_and_restore(void)
{
    CHECK_EQ(lfu_save(busy_cache, path, NULL), LFU_OK);
    lfu_cache *copy = open_cache((lfu_config){.max_entries = KEYS});
    CHECK_EQ(lfu_restore(copy, path, NULL), LFU_OK);
    CHECK_EQ(lfu_for_each(copy, check_value, NULL), LFU_OK);
    for (uint64_t key = 0; key < PERMANENT && profile->has_room; key++)
        CHECK(lfu_contains(copy, &key, sizeof key));
    lfu_destroy(copy);
    CHECK_EQ(lfu_restore(busy_cache, path, NULL), LFU_OK);
    ADD(files, 1);
}

static atomic_uint files_left;

static void work(void)
{
    if (thread_index <= FILE_THREADS) {
        save_and_restore();
        ADD(files_left, UINT_MAX);
    }
    for (unsigned step = 0; step < STEPS || LOAD(files_left); step++)
        use_cache();
    heartbeat();
}

static void execute(const struct run *run, const void *detail)
{
    profile = detail;
    saved_path_open(path);
    double deadline = now() + run->seconds;
    for (unsigned round = 0; round < POLICIES || now() < deadline; round++) {
        policy = (lfu_policy)(round % POLICIES);
        busy_cache = open_cache(profile->config);
        for (uint64_t key = 0; key < KEYS; key += key < PERMANENT ? 1 : 3)
            put_key(key);
        STORE(files_left, FILE_THREADS);
        jitter_set(round % 2 ? 256 : 0);
        pool_run(FILE_THREADS + (run->threads + 1) / 2, work);
        jitter_set(0);

        lfu_stats stats = LFU_STATS_INIT;
        lfu_get_stats(busy_cache, &stats);
        CHECK_EQ(stats.inserts - stats.evictions - stats.removals, stats.entries);
        CHECK(!profile->has_room || stats.evictions == 0);
        CHECK(!profile->config.max_memory || stats.memory <= profile->config.max_memory);
        pool_join(close_cache);
    }
    saved_path_close(path);
    NOTE("%" PRIu64 " files", LOAD(files));
}

#define RESTART(name, summary, ...)                                                                \
    {                                                                                              \
        name, summary, execute, &(const struct restart_profile){__VA_ARGS__}, TIMED                \
    }

const struct scenario restart_scenarios[] = {
    RESTART("restart-room", "two threads save to one path and restore, and no key may be lost",
            .config.max_entries = KEYS, .has_room = true),
    RESTART("restart-full", "the same in a cache that is full, under all three limits",
            .config = {.max_entries = 500, .max_size = 80000, .max_memory = 160 << 10}),
    {0},
};
