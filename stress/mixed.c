/* Every call at once, in rounds: each has a new cache, the next policy and its own rate of delays.
 */
#include <inttypes.h>

#include "preempt.h"
#include "workload.h"

enum {
    STEP = 32,
    /* Steps in a round, over all threads. The deadline cuts a round short, but only so far. */
    ROUND_STEPS = 1000,
    LEAST_STEPS = 64,
    /* Every policy with callbacks, and then one without: the two cycles run through all pairs. */
    LEAST_ROUNDS = POLICIES + 1
};

static unsigned least_steps, most_steps;
static double round_deadline;
static bool preempts;
static _Atomic uint64_t actions;

static void work(void)
{
    if (preempts)
        preempt_begin();
    unsigned done = 0;
    for (; done < least_steps || (done < most_steps && now() < round_deadline); done++)
        workload_step(STEP);
    preempt_end();
    ADD(actions, (uint64_t)done * STEP);
}

static void execute(const struct run *run, const void *detail)
{
    static const uint32_t jitter_periods[] = {16, 256, 0};
    const struct profile *profile = detail;
    unsigned threads = profile->threads ? profile->threads : run->threads;
    least_steps = (LEAST_STEPS + threads - 1) / threads;
    most_steps = (ROUND_STEPS + profile->keys / 8) / threads;
    double deadline = now() + run->seconds;
    unsigned first = random_below(POLICIES * COUNT_OF(jitter_periods));
    unsigned round = 0;
    for (; round < LEAST_ROUNDS || now() < deadline; round++) {
        bool no_callbacks = round % LEAST_ROUNDS == POLICIES && !profile->reentrant;
        workload_begin(profile, (lfu_policy)((first + round) % POLICIES),
                       no_callbacks ? NO_CALLBACKS : WITH_CALLBACKS);
        unsigned rounds_left = round < LEAST_ROUNDS ? LEAST_ROUNDS - round : 1;
        round_deadline = now() + (deadline - now()) / rounds_left;
        uint32_t period = jitter_periods[(first + round) % COUNT_OF(jitter_periods)];
        jitter_set(period);
        preempts = period != jitter_periods[0] && !one_in(4);
        pool_run(threads, work);
        jitter_set(0);
        workload_end();
        pool_join(tracked_close);
    }
    NOTE("%" PRIu64 " actions in %u rounds", LOAD(actions), round);
}

#define MIXED(name, summary, ...)                                                                  \
    {                                                                                              \
        name, summary, execute, &(const struct profile){__VA_ARGS__}, TIMED                        \
    }

const struct scenario mixed_scenarios[] = {
    MIXED("capacity-1", "every put of a new key evicts", .config.max_entries = 1, .keys = 4),
    MIXED("capacity-31", "the largest cache with a strict order", .config.max_entries = 31,
          .keys = 64),
    MIXED("capacity-32", "the smallest cache with shards and lock-free hits",
          .config.max_entries = 32, .keys = 64),
    MIXED("hot-key", "lock-free hits on one key that keeps leaving", .config.max_entries = 32,
          .keys = 1, .boost = {[GET] = 4000, [ACQUIRE] = 2000, [PUT] = 1000, [REMOVE] = 1000}),
    MIXED("large", "16 shards, full", .config.max_entries = 4096, .keys = 8192, .filled = 4096),
    MIXED("one-shard", "one shard so large that hits on its coldest entries take the lock",
          .config = {.max_entries = 10000, .max_shards = 1}, .keys = 12000, .filled = 10000),
    MIXED("growth", "tables grow and shrink around keys that must never be missed",
          .config = {.max_entries = 1500, .max_shards = 2}, .keys = 1500, .filled = 16,
          .permanent = 16, .boost = {[REMOVE_IF] = 2, [LIST] = 2}),
    MIXED("exact-fit", "as many keys as there is room for, so nothing may be evicted",
          .config.max_entries = 32, .keys = 32, .filled = 4, .permanent = 4, .boost[PUT] = 1000),
    MIXED("sizes", "a size limit alone, and entries as large as the cache", .config.max_size = 8192,
          .keys = 256),
    MIXED("resize", "both limits move, across 32 entries",
          .config = {.max_entries = 64, .max_size = 4096}, .keys = 128, .boost[RESIZE] = 100),
    MIXED("resize-one-shard", "one shard goes back and forth across 32 entries",
          .config = {.max_entries = 64, .max_shards = 1}, .keys = 128, .boost[RESIZE] = 100),
    MIXED("clear", "frequent clearing, listing and ranking", .config.max_entries = 256, .keys = 512,
          .boost = {[CLEAR] = 10, [REMOVE_IF] = 10, [LIST] = 10, [RANK] = 10}),
    MIXED("expiry", "times to live, idle times and refresh, on a clock that threads move",
          .config = {.max_entries = 64, .ttl_ms = 60, .idle_ms = 30, .refresh_ms = 5}, .keys = 128,
          .boost = {[PASS_TIME] = 50, [LOAD_KEY] = 200}),
    MIXED("loaders", "loads that collide, nest, fail and are overtaken", .config.max_entries = 32,
          .keys = 12, .boost = {[LOAD_KEY] = 2000, [REMOVE] = 1000}),
    MIXED("callbacks", "on_remove, on_free and visitors call back in", .config.max_entries = 48,
          .keys = 96, .reentrant = true, .boost = {[PASS_TIME] = 10, [RESIZE] = 10}),
    MIXED("crowd", "64 threads", .config.max_entries = 256, .keys = 512, .threads = 64),
    MIXED("turnover", "threads and caches come and go, and handles change hands",
          .config.max_entries = 64, .keys = 128, .turnover = true,
          .boost = {[LOAD_KEY] = 50, [HAND_OVER] = 20, [OTHER_CACHE] = 10}),
    MIXED("no-memory", "one allocation in four fails",
          .config = {.max_entries = 512, .max_size = 32768}, .keys = 1024, .failure_period = 4,
          .boost = {[PASS_TIME] = 10, [RESIZE] = 2}),
    MIXED("no-memory-growth", "the same, and no stored key may be lost",
          .config = {.max_entries = 1500, .max_shards = 2}, .keys = 1500, .filled = 7,
          .permanent = 7, .failure_period = 2),
    MIXED("moves", "entries, tables and trees keep moving around keys that must never be missed",
          .config = {.max_entries = 256, .max_shards = 2}, .keys = 64, .filled = 8, .permanent = 8,
          .tuning.moves_all = true,
          .boost = {[MAINTAIN_SOME] = 40, [SWAP] = 60, [SET_TTL] = 20, [LIST] = 8, [RANK] = 4}),
    MIXED("moves-in-slabs", "the same in real slabs, with eviction and expiry",
          .config = {.max_entries = 64, .idle_ms = 30}, .keys = 128, .default_allocator = true,
          .tuning = {.moves_all = true, .pages_from = 1},
          .boost = {[MAINTAIN_SOME] = 40, [PASS_TIME] = 10, [LIST] = 8, [REMOVE_IF] = 4}),
    MIXED("drift", "sizes drift, so that slabs are drained and pages given back",
          .config.max_entries = 1024, .keys = 1024, .filled = 512, .permanent = 16, .doublings = 7,
          .default_allocator = true, .tuning.pages_from = 1, .boost[MAINTAIN] = 4),
    MIXED("heaps", "a cache keeps entering and leaving its own pages, as threads come and go",
          .config.max_entries = 256, .keys = 256, .doublings = 4, .default_allocator = true,
          .turnover = true, .tuning.pages_from = 64 << 10,
          .boost = {[CLEAR] = 2, [MAINTAIN] = 4, [MAINTAIN_SOME] = 20, [HAND_OVER] = 10}),
    MIXED("steps", "puts release their locks after each victim, and allocations fail",
          .config = {.max_entries = 128, .max_size = 8192}, .keys = 128, .tuning.hold_work = 1,
          .failure_period = 8, .boost = {[PUT_WITH] = 200, [RESIZE] = 10, [PASS_TIME] = 10}),
    MIXED("max-memory", "a limit on memory moves, with large values and callbacks that call back",
          .config.max_memory = 512 << 10, .keys = 2048, .doublings = 6, .reentrant = true,
          .boost = {[SET_MAX_MEMORY] = 2, [MAINTAIN_SOME] = 10, [PASS_TIME] = 10}),
    MIXED("max-memory-slabs", "a limit on memory moves in real slabs, as threads come and go",
          .config.max_memory = 8 << 20, .keys = 2048, .doublings = 10, .default_allocator = true,
          .turnover = true, .boost = {[SET_MAX_MEMORY] = 1, [MAINTAIN_SOME] = 10, [PUT] = 250}),
    {0},
};
