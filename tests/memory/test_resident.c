/* The memory that the process really holds follows the cache's limits. Each test is a process of
 * its own, with the default allocator, and reads its resident memory from the kernel. */
#include "bound.h"
#include "kernel.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

static double baseline;
static _Atomic double peak;

/* A line of the process's status, in bytes. */
static double status_bytes(const char *name)
{
    char line[256];
    FILE *file = fopen("/proc/self/status", "r");
    CHECK(file);
    do
        CHECK(fgets(line, sizeof line, file));
    while (strncmp(line, name, strlen(name)) != 0);
    fclose(file);
    return strtod(line + strlen(name), NULL) * KIB;
}

static double resident(void)
{
    return status_bytes("RssAnon:");
}

static double growth(void)
{
    double now = resident() - baseline;
    for (double seen = peak; seen < now && !atomic_compare_exchange_weak(&peak, &seen, now);)
        continue;
    return now;
}

/* Before each cache, so that it cannot live in what the last one left with malloc. */
static void start_afresh(void)
{
    close_cache();
    malloc_trim(0);
    baseline = resident();
    peak = 0;
}

/* Writes twice the limit in values of each length in turn. One key in 50 is read again and again,
 * for as long as the cache keeps it. */
static void drift(uint64_t limit, const size_t lengths[3])
{
    enum { KEPT_ONE_IN = 50, PASSES = 32 };
    uint64_t key = 0;
    for (int phase = 0; phase < 3; phase++) {
        for (uint64_t pass = 0, written = 0; pass < PASSES; pass++) {
            for (; written < 2 * limit * (pass + 1) / PASSES; written += lengths[phase])
                CHECK_OK(put_zeros(key++, lengths[phase]));
            for (uint64_t kept = 0; kept < key; kept += KEPT_ONE_IN)
                touch(kept);
            growth();
        }
    }
}

static const size_t rising[] = {200, 12000, 700000}, falling[] = {700000, 12000, 200};

TEST(resident, sizes_that_drift_under_max_size)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        start_afresh();
        OPEN_PLAIN(.max_size = 64 * MIB, .policy = policy);
        drift(64 * MIB, rising);
        expect_at_most(peak / (64 * MIB), 1.5, "the peak over max_size, policy %d", policy);
    }
}

TEST(resident, shrinking_and_clearing_give_memory_back)
{
    enum { LEN = 500, ENTRIES = 256 * MIB / (LEN + 8) };
    start_afresh();
    OPEN_PLAIN(.max_size = 256 * MIB);
    for (uint64_t key = 0; key < ENTRIES; key++)
        CHECK_OK(put_zeros(key, LEN));
    uint64_t random = 1;
    for (int i = 0; i < ENTRIES; i++)
        CHECK(touch(next_random(&random) % ENTRIES));
    double full = growth();
    CHECK(full > 256 * MIB);

    CHECK_OK(lfu_resize(cache, 0, 256 * MIB / 10));
    lfu_maintain(cache);
    expect_at_most(growth() / full, 0.2, "the share kept after shrinking to a tenth");
    lfu_clear(cache);
    expect_at_most(growth() / MIB, 8, "MiB after a clear");
}

TEST(resident, sizes_that_drift_under_max_memory)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        uint64_t limit = policy == LFU_POLICY_LFU ? 64 * MIB : 32 * MIB;
        start_afresh();
        OPEN_PLAIN(.max_memory = limit, .policy = policy);
        drift(limit, policy % 2 ? falling : rising);
        expect_at_most(peak / (double)limit, 1.15, "the peak over max_memory, policy %d", policy);
    }
}

TEST(resident, tiny_entries_under_max_memory)
{
    enum { STEP = 20000 };
    start_afresh();
    OPEN_PLAIN(.max_memory = 32 * MIB, .policy = LFU_POLICY_ADAPTIVE, .ttl_ms = 3600000);
    for (uint64_t key = 0; key < STEP || stats().evictions < 2 * lfu_len(cache); key += STEP) {
        fill(key, key + STEP);
        watch.now_ms++;
        growth();
    }
    expect_at_most(peak / (32 * MIB), 1.15, "the peak over max_memory");
    CHECK(lfu_len(cache) > 32 * MIB / 200);
}

static void write_own_sizes(unsigned thread)
{
    static const size_t scales[] = {1, 30, 4};
    uint64_t key = (uint64_t)thread << 32;
    for (unsigned phase = 0; phase < 3; phase++) {
        for (uint64_t written = 0; written < 8 * MIB; key++) {
            size_t len = length_for(key) * scales[(phase + thread / 4) % 3];
            CHECK_OK(put_zeros(key, len));
            if ((written + len) / (256 * KIB) != written / (256 * KIB))
                growth();
            written += len;
        }
    }
}

TEST(resident, eight_writers_under_max_memory)
{
    start_afresh();
    OPEN_PLAIN(.max_memory = 32 * MIB, .policy = LFU_POLICY_ADAPTIVE);
    in_parallel(8, write_own_sizes);
    expect_at_most(peak / (32 * MIB), 1.15, "the peak over max_memory");
}

TEST(resident, most_of_max_memory_is_keys_and_values)
{
    start_afresh();
    OPEN_PLAIN(.max_memory = 32 * MIB, .policy = LFU_POLICY_ADAPTIVE);
    for (uint64_t key = 0; key < 100000; key++)
        CHECK_OK(put_zeros(key, 900 + key % 200));
    expect_at_most(1 - (double)lfu_size(cache) / (32 * MIB), 0.2, "the share that is overhead");
    expect_at_most(growth() / (double)stats().memory, 1.05, "resident over what it reports");

    CHECK_OK(lfu_set_max_memory(cache, 8 * MIB));
    expect_at_most(growth() / (8 * MIB), 1.15, "resident over a lowered max_memory");
    close_cache();
    malloc_trim(0);
    expect_at_most(growth() / MIB, 0.5, "MiB after lfu_destroy");
}

TEST(resident, small_entries_get_a_short_history)
{
    OPEN_PLAIN(.max_memory = 32 * MIB, .policy = LFU_POLICY_ADAPTIVE);
    for (uint64_t key = 0; key < 400000; key++)
        CHECK_OK(put_zeros(key, 232));
    expect_at_most(32 * MIB / (double)lfu_len(cache) - 240, 120, "the bytes of overhead for each");
}

TEST(resident, values_of_a_power_of_two_waste_little)
{
    for (size_t len = 4 * KIB; len <= 256 * KIB; len *= 2) {
        OPEN_PLAIN(.max_memory = 32 * MIB);
        for (uint64_t key = 0; key * len < 40 * MIB; key++)
            CHECK_OK(put_zeros(key, len));
        expect_at_most(1 - (double)lfu_size(cache) / (32 * MIB), 0.16, "overhead at %zu", len);
    }
}

TEST(resident, address_space_follows_the_contents)
{
    enum { CACHES = 100, LEN = 2000 };
    rlim_t space = (rlim_t)status_bytes("VmSize:") + 64 * MIB;
    struct rlimit usual, tight;
    CHECK(getrlimit(RLIMIT_AS, &usual) == 0);
    tight = (struct rlimit){space, usual.rlim_max};
    CHECK(setrlimit(RLIMIT_AS, &tight) == 0);

    lfu_cache *vast[CACHES];
    for (int i = 0; i < CACHES; i++) {
        lfu_config config = LFU_CONFIG_INIT;
        config.max_entries = SIZE_MAX;
        config.max_memory = i % 2 ? UINT64_MAX : 0;
        CHECK_OK(lfu_create_with(&config, &vast[i]));
        CHECK_OK(lfu_put(vast[i], STR("key"), STR("value")));
    }

    OPEN_PLAIN(.max_memory = MIB * MIB);
    uint64_t stored = 0;
    lfu_status status;
    while ((status = put_zeros(stored, LEN)) == LFU_OK)
        stored++;
    CHECK(status == LFU_NO_MEMORY && stored * LEN > 32 * MIB && lfu_len(cache) == stored);
    for (uint64_t key = 0; key < stored; key++)
        CHECK_OK(lfu_remove(cache, NUM(key), NULL));
    for (uint64_t key = 0; key < stored / 4; key++)
        CHECK_OK(put_zeros(key, LEN + LEN / 2));

    CHECK(setrlimit(RLIMIT_AS, &usual) == 0);
    for (int i = 0; i < CACHES; i++)
        lfu_destroy(vast[i]);
}

/* What malloc has given out for each of many caches of 64 KiB, after this many puts. */
static double bytes_of_small_cache(lfu_policy policy, uint64_t puts)
{
    enum { CACHES = 64 };
    lfu_cache *small[CACHES];
    size_t before = mallinfo2().uordblks;
    for (unsigned i = 0; i < CACHES; i++) {
        OPEN_PLAIN(.max_size = 64 * KIB, .policy = policy, .seed = i + 1);
        for (uint64_t key = 0; key < puts; key++)
            CHECK_OK(put_zeros(key, length_for(key)));
        small[i] = cache;
        cache = NULL;
    }
    double bytes = (double)(mallinfo2().uordblks - before) / CACHES;
    for (unsigned i = 0; i < CACHES; i++)
        lfu_destroy(small[i]);
    return bytes;
}

TEST(resident, a_small_cache_costs_no_more_than_in_version_1_0)
{
    static const uint64_t puts[] = {0, 10, 1000};
    /* The same function's results with version 1.0.0 on x86-64, rounded up to a KiB. */
    static const double kib[][3] = {{17, 28, 159}, {17, 28, 157}, {17, 28, 160}, {22, 34, 186}};
    for (lfu_policy policy = 0; policy <= LFU_POLICY_SIZE_AWARE; policy++)
        for (int i = 0; i < 3; i++)
            expect_at_most(bytes_of_small_cache(policy, puts[i]) / KIB,
                           kib[policy < LFU_POLICY_ADAPTIVE ? policy : LFU_POLICY_ADAPTIVE][i],
                           "KiB after %d puts, policy %d", (int)puts[i], policy);
    CHECK_EQ(kernel.maps.calls, 0);
}
