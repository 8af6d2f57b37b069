/* This file opens the cache for a profile, runs its actions, and checks what they leave. */
#include "workload.h"

#include <string.h>

#include "preempt.h"

static const struct profile *profile;
static lfu_policy policy;

static void run_calls(void *calls)
{
    for (unsigned i = *(unsigned *)calls; i > 0; i--) {
        preempt_arm();
        act();
    }
}

void workload_step(unsigned calls)
{
    if (!profile->turnover) {
        run_calls(&calls);
        return;
    }
    struct thread worker;
    thread_start(&worker, thread_index, run_calls, &calls);
    thread_join(&worker);
}

void workload_begin(const struct profile *its_profile, lfu_policy its_policy,
                    enum callbacks callbacks)
{
    profile = its_profile;
    policy = its_policy;
    actions_prepare(profile);

    lfu_config config = profile->config;
    config.policy = policy;
    tuning = profile->tuning;
    tracked_default_allocator = profile->default_allocator;
    tracked_open(config, callbacks);
    for (uint32_t key = 0; key < profile->filled; key++)
        tracked_put(key);
    STORE(tracked_failure_period, profile->failure_period);
    tracked_on_remove = profile->reentrant ? call_back_on_remove : NULL;
    tracked_on_free = profile->reentrant ? call_back : NULL;
}

static uint64_t last_victim_count[16];

static void check_victim(const lfu_entry *entry, lfu_cause cause)
{
    uint64_t *last = &last_victim_count[shard_of(key_in(entry))];
    if (cause == LFU_EVICTED && lfu_entry_count(entry) < *last)
        FAIL("key %u is evicted after one with a higher count", key_in(entry));
    *last = lfu_entry_count(entry);
}

void workload_end(void)
{
    STORE(tracked_failure_period, 0);
    tracked_on_remove = NULL;
    tracked_on_free = NULL;
    actions_release_handles();
    tracked_audit();
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(cache, &stats);
    CHECK(!profile->permanent || stats.evictions == 0);

    /* Whatever the races did to the order, each shard still gives up its lowest counts first. */
    if (policy == LFU_POLICY_LFU) {
        memset(last_victim_count, 0, sizeof last_victim_count);
        tracked_on_remove = check_victim;
        CHECK_EQ(lfu_resize(cache, 1, 0), LFU_OK);
        tracked_audit();
    }
}
