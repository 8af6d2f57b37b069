/* Memory stays bounded when a reader stops, and flat over time when none does. No put allocates
 * much. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "actor.h"
#include "memory/reclaim.h"
#include "workload.h"

enum { KIB = 1024, CAPACITY = 32, ENTRY_OVERHEAD = 256, THREAD_OVERHEAD = 4 * KIB };

/* ---- A stopped reader ---- */

static size_t value_len;
static uint64_t most_puts, most_memory;
static _Atomic uint64_t puts_made;
static atomic_uint waiting;
static atomic_bool enough;

static void count_as_waiting(enum pause_point point)
{
    if (point == PAUSE_RECLAIM_WAIT) {
        ADD(waiting, 1);
        at_pause = NULL;
    }
}

static void write_flat_out(void *unused)
{
    (void)unused;
    at_pause = count_as_waiting;
    while (!LOAD(enough)) {
        CHECK_EQ(tracked_put_with(random_below(2 * CAPACITY), value_len, NULL, NULL), LFU_OK);
        /* The reader is released only after `enough` is set. */
        uint64_t made = ADD(puts_made, 1);
        uint64_t memory = tracked_memory();
        hidden_fence();
        if (!LOAD(enough) && (made > most_puts || memory > most_memory))
            FAIL("past the bound, with %" PRIu64 " entries pending and %" PRIu64 " bytes in all",
                 made, memory);
    }
}

static uint64_t look(uint32_t key)
{
    return tracked_contains(key);
}

static void stop_reader(unsigned threads, size_t len)
{
    tracked_open((lfu_config){.max_entries = CAPACITY}, WITH_CALLBACKS);
    value_len = len;
    for (uint32_t key = 0; key < CAPACITY; key++)
        CHECK_EQ(tracked_put_with(key, value_len, NULL, NULL), LFU_OK);
    /* The cache is full, so from here each put sends one entry to wait. */
    uint64_t at_rest = tracked_memory();
    most_puts = RECLAIM_MAX_BLOCKS + (uint64_t)threads * BATCH_BLOCKS;
    /* Each thread has its record, a batch that may overshoot by an entry, and a new entry. */
    uint64_t per_thread = THREAD_OVERHEAD + BATCH_BYTES + 2 * (len + ENTRY_OVERHEAD);
    most_memory = at_rest + MAX(at_rest / 8, RECLAIM_MIN_BYTES) + threads * per_thread;
    STORE(puts_made, 0);
    STORE(waiting, 0);
    STORE(enough, false);

    struct actor reader;
    struct thread writers[MAX_THREADS];
    actor_start(&reader, look, 0, PAUSE_READ_FOUND);
    for (unsigned i = 0; i < threads; i++)
        thread_start(&writers[i], i + 1, write_flat_out, NULL);
    while (LOAD(waiting) < threads)
        sleep_us(2000);
    sleep_us(20000); /* A writer that only pretends to wait has time to show it. */
    NOTE("values of %zu bytes: writers wait with %" PRIu64 " entries and %" PRIu64 " KiB pending",
         len, LOAD(puts_made), (tracked_memory() - at_rest) / KIB);
    STORE(enough, true);
    actor_finish(&reader);
    for (unsigned i = 0; i < threads; i++)
        thread_join(&writers[i]);

    tracked_audit();
    tracked_close();
}

static void stopped_reader(const struct run *run, const void *detail)
{
    (void)detail;
    static const size_t lengths[] = {MIN_VALUE, 4096, 262144};
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        stop_reader(run->threads, lengths[i]);
}

/* ---- The lazy tree's worst case ---- */

enum { LARGE_SHARD = 12000, FEW_ALLOCATIONS = 32 };

static _Atomic uint32_t next_key;

static void read_each_once(void)
{
    for (uint32_t key; (key = ADD(next_key, 1)) < LARGE_SHARD; heartbeat())
        CHECK(tracked_get(key));
}

/* Reinserting a whole shard builds hundreds of tree nodes, so allocations show it with no timing.
 */
static void no_stall(const struct run *run, const void *detail)
{
    (void)detail;
    for (lfu_policy policy = LFU_POLICY_LFU; policy <= LFU_POLICY_LFUDA; policy++) {
        tracked_open((lfu_config){.max_entries = LARGE_SHARD, .max_shards = 1, .policy = policy},
                     WITH_CALLBACKS);
        for (uint32_t key = 0; key < LARGE_SHARD; key++)
            tracked_put(key);
        STORE(next_key, 0);
        pool_run(run->threads, read_each_once);
        uint64_t before = tracked_total(ALLOCATIONS);
        tracked_put(LARGE_SHARD);
        uint64_t made = tracked_total(ALLOCATIONS) - before;
        if (made > FEW_ALLOCATIONS)
            FAIL("one put made %" PRIu64 " allocations", made);
        tracked_audit();
        pool_join(tracked_close);
    }
}

/* ---- Soak ---- */

enum { SAMPLES = 20 };

static double sample_deadline;

static uint64_t resident_bytes(void)
{
    FILE *file = fopen("/proc/self/statm", "r");
    char line[128];
    CHECK(file && fgets(line, sizeof line, file));
    fclose(file);
    char *second_field;
    (void)strtoull(line, &second_field, 10);
    return strtoull(second_field, NULL, 10) * (uint64_t)sysconf(_SC_PAGESIZE);
}

static void soak_work(void)
{
    do
        workload_step(1000);
    while (now() < sample_deadline);
}

static void nothing(void)
{
}

/* One cache lives through the whole run, while its threads come and go. */
static void soak(const struct run *run, const void *detail)
{
    static const struct profile profile = {
        .config = {.max_entries = 50000, .ttl_ms = 100000},
        .keys = 200000,
        .filled = 50000,
        .turnover = true,
        .boost = {[PASS_TIME] = 5, [OTHER_CACHE] = 1},
    };
    (void)detail;
    workload_begin(&profile, (lfu_policy)(run->seed % POLICIES), WITH_CALLBACKS);
    NOTE("policy %u (the seed modulo %d)", (unsigned)(run->seed % POLICIES), POLICIES);
    NOTE("seconds    resident KiB   allocated KiB     entries        lookups");
    double start = now();
    uint64_t peaks[2] = {0, 0}; /* Of resident memory, in each half of the run. */
    for (unsigned i = 0; i < SAMPLES; i++) {
        sample_deadline = start + run->seconds * (i + 1) / SAMPLES;
        pool_run(run->threads, soak_work);
        pool_join(nothing);
        uint64_t resident = resident_bytes();
        if (resident > peaks[i >= SAMPLES / 2])
            peaks[i >= SAMPLES / 2] = resident;
        NOTE("%7.1f %15" PRIu64 " %15" PRIu64 " %11zu %14" PRIu64, now() - start, resident / KIB,
             tracked_memory() / KIB, lfu_len(cache), tracked_total(HITS) + tracked_total(MISSES));
    }
    workload_end();
    tracked_close();

    /* A short run is still warming up, and a sanitizer keeps memory of its own. */
    if (run->seconds < 59 || strcmp(STRESS_SANITIZER, "none") != 0)
        NOTE("growth is judged only in runs of a minute or more, with no sanitizer");
    else if (peaks[1] > peaks[0] + peaks[0] / 10)
        FAIL("resident memory peaks over 10%% higher in the second half than in the first");
}

const struct scenario memory_scenarios[] = {
    {"stopped-reader", "pending memory stays within its bound, in entries and bytes",
     stopped_reader, NULL, FIXED},
    {"no-stall", "a put after a hit on every entry does not reinsert the whole shard", no_stall,
     NULL, FIXED},
    {"soak", "resident memory over time (only by name)", soak, NULL, ON_REQUEST},
    {0},
};
