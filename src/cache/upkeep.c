#include "cache/upkeep.h"

#include "cache/compact.h"
#include "cache/room.h"

enum {
    /* The reserve is one part in this many of the limit. A third of it is for sparse slabs until
     * compaction starts, and a quarter each for growth while that runs and for pending frees. */
    RESERVE_SHARE = 32,
    /* With no limit, sparse slabs and dirty pages may each be this share of what is in use. Pending
     * frees, and what threads keep, may each be up to four times that. */
    SPARE_SHARE = 64,
    STUCK_DECAY = 16,
    MIN_SPARSE_BYTES = 128 << 10,

    /* A cache takes to its own pages at the first size, if its limits let it reach the second. A
     * smaller one would lose more in part-filled slabs than malloc wastes. */
    PAGES_FROM = 512 << 10,
    PAGES_IF_REACHING = 8 << 20,

    /* Bytes that a thread allocates and retires between checks, at most: usually, and during
       compaction. */
    CHECK_BYTES = 64 << 10,
    COMPACTING_CHECK_BYTES = 2 << 10,
    TRIM_STEPS = 4,
    TRIM_MOST_STEPS = 256,

    /* What the emptied shards of a cache may still have, in tables and the roots of trees. */
    EMPTY_SHARD_BYTES = 2 << 10,
    /* Large puts wait while they would together have more than this share of the limit. */
    LARGE_PUTS_SHARE = 16,
    /* How long a call waits for another to get under the limit, or to end a large put. That one may
     * be in a callback which waits for this. */
    WAIT_ATTEMPTS = 256
};

static size_t memory_limit(const lfu_cache *cache)
{
    uint64_t limit = budget_ceiling(&cache->budget, MEMORY);
    return (size_t)MIN(limit, (uint64_t)SIZE_MAX);
}

/* What would be left with no handles held, after compacting, freeing and trimming. */
static size_t bytes_in_use(lfu_cache *cache, struct memory_usage usage)
{
    return (size_t)excess(usage.held, usage.dirty + usage.reclaimable +
                                          LOAD_RELAXED(&cache->memory.lent) +
                                          LOAD_RELAXED(&cache->reclaim.bytes));
}

/* Leaving takes a larger change than entering, so that a cache does not swing between the two. */
static bool wants_heap(const lfu_cache *cache, size_t in_use)
{
    bool has_heap = memory_has_heap(&cache->memory);
    if (!cache->memory.may_have_heap ||
        in_use < TUNED(pages_from, (size_t)PAGES_FROM) / (has_heap ? 2 : 1))
        return false;
    /* What is moved to malloc and then evicted stays resident, so a shrinking cache evicts first.
     */
    bool will_grow = memory_limit(cache) >= PAGES_IF_REACHING ||
                     (has_heap && in_use > memory_limit(cache) + (size_t)2 * PAGES_FROM);
    for (enum resource resource = ENTRIES; resource < MEMORY; resource++) {
        double limit = (double)budget_limit(&cache->budget, resource);
        double taken = (double)budget_taken(&cache->budget, resource);
        if (limit > 0 && (double)in_use * limit * (has_heap ? 2 : 1) < PAGES_IF_REACHING * taken)
            will_grow = false;
    }
    return TUNED(pages_from, will_grow);
}

static void choose_source_locked(lfu_cache *cache, struct memory_usage usage)
{
    bool to_heap = wants_heap(cache, bytes_in_use(cache, usage));
    if ((to_heap != memory_has_heap(&cache->memory) || usage.is_scattered) &&
        memory_switch(&cache->memory, to_heap))
        cache->compaction.is_owed = true;
}

static void set_if_changed(_Atomic size_t *word, size_t value)
{
    if (LOAD_RELAXED(word) != value)
        STORE_RELAXED(word, value);
}

static size_t largest_entry(const lfu_cache *cache)
{
    size_t limit = memory_limit(cache);
    size_t fixed = cache_struct_bytes(cache->shard_count, cache->policy) +
                   (size_t)cache->shard_count * EMPTY_SHARD_BYTES +
                   registry_bytes_for(LOAD_RELAXED(&cache->registry.count) + 8);
    return limit == SIZE_MAX ? limit : (size_t)excess(limit - limit / RESERVE_SHARE, fixed);
}

/* Brings everything that follows from the real figure up to date, and returns that figure. */
static struct memory_usage measure_locked(lfu_cache *cache, struct thread_state *thread)
{
    registry_prune(&cache->registry, &cache->reclaim);
    struct memory_usage usage = memory_usage(&cache->memory);
    choose_source_locked(cache, usage);
    cache->compaction.stuck = MIN(cache->compaction.stuck, usage.reclaimable);

    size_t in_use = bytes_in_use(cache, usage);
    size_t reserve = memory_limit(cache) / RESERVE_SHARE;
    if (budget_limit(&cache->budget, MEMORY))
        atomic_store(&cache->budget.taken[MEMORY], (uint64_t)in_use + reserve);
    set_if_changed(&cache->largest_entry, largest_entry(cache));

    /* Rounded, so that the line which readers share is seldom written. */
    size_t slack = (size_t)4 << log2_floor(in_use / SPARE_SHARE + 1);
    size_t pending = MIN(MAX(slack, (size_t)RECLAIM_MIN_BYTES), (size_t)RECLAIM_MAX_BYTES);
    set_if_changed(&cache->reclaim.max_bytes, MIN(pending, reserve / 4));
    if (thread && thread->reclaimer.traffic)
        reclaim_share(&cache->reclaim, &thread->reclaimer, MIN(slack, reserve / 2));
    return usage;
}

/* Starts a pass if one is owed, or would free more than `worthwhile` bytes. */
static void consider_compacting_locked(lfu_cache *cache, struct memory_usage usage,
                                       size_t worthwhile)
{
    if (!compact_is_running_locked(cache) &&
        (cache->compaction.is_owed || TUNED(moves_all, usage.reclaimable > worthwhile)))
        compact_start_locked(cache);
}

/* The dirty pages that a cache keeps while it runs, so that steady churn makes no system calls. */
static size_t dirty_to_keep(lfu_cache *cache, struct memory_usage usage)
{
    size_t limit = memory_limit(cache);
    size_t room = (size_t)excess(limit - limit / RESERVE_SHARE / 4,
                                 excess(memory_counted(&cache->memory), usage.dirty));
    size_t usual = MAX(bytes_in_use(cache, usage) / SPARE_SHARE, (size_t)HUGE_PAGE_BYTES * 5 / 4);
    return MIN(usual, room);
}

static void check_locked(lfu_cache *cache, struct thread_state *thread, size_t traffic)
{
    struct memory_usage usage = measure_locked(cache, thread);
    if (LOAD_RELAXED(&cache->memory.is_short))
        STORE_RELAXED(&cache->memory.is_short, false);
    /* Handles may have been released since, so what they held is tried again in time. */
    cache->compaction.stuck = (size_t)excess(cache->compaction.stuck, traffic / STUCK_DECAY);
    size_t sparse = MIN(usage.held / SPARE_SHARE, memory_limit(cache) / RESERVE_SHARE / 3);
    consider_compacting_locked(cache, usage,
                               cache->compaction.stuck + MAX(sparse, (size_t)MIN_SPARSE_BYTES));

    size_t keep = dirty_to_keep(cache, usage);
    /* A large value can displace many small ones, whose pages come free a slab at a time. */
    size_t steps = MIN(TRIM_STEPS + traffic / PAGE_BYTES, (size_t)TRIM_MOST_STEPS);
    /* An old heap that has no pages left is freed by a trim too. */
    for (size_t i = 0; i < steps && (usage.dirty > keep || usage.has_old_heap); i++)
        if (!memory_trim(&cache->memory, keep))
            break;
}

/* Drops expired entries and resizes the table, until it is done or has spent *work. */
static bool maintain_shard(lfu_cache *cache, struct thread_state *thread, struct shard *shard,
                           struct call_time *time, size_t *work)
{
    enum { TABLE_STEP_WORK = 128 };
    for (bool more = true; more;) {
        if (*work == 0)
            return false;
        struct txn txn;
        txn_begin(&txn, cache, thread, shard);
        txn.changes.time = *time;
        while (more && !txn_should_pause(&txn) && txn.changes.work < *work)
            more = shard_expire_locked(shard, &txn.changes);
        if (txn_tidy(&txn)) {
            more = true;
            txn.changes.work += TABLE_STEP_WORK;
        }
        *time = txn.changes.time;
        *work -= MIN(txn.changes.work, *work);
        txn_end_step(&txn);
    }
    return true;
}

/* Returns false if *work ran out before the running pass, if any, had ended. */
static bool finish_pass_and_unlock(lfu_cache *cache, struct thread_state *thread, size_t *work)
{
    enum { STEP = 512 };
    /* Other threads share the work, and may start the next pass, which is not ours to finish. */
    uint64_t pass = cache->compaction.number;
    bool is_done;
    while (!(is_done = !compact_is_running_locked(cache) || cache->compaction.number != pass) &&
           *work) {
        size_t step = MIN(*work, (size_t)STEP);
        *work -= step;
        compact_step_locked(cache, thread, step);
        pthread_mutex_unlock(&cache->upkeep_mutex);
        pthread_mutex_lock(&cache->upkeep_mutex);
    }
    pthread_mutex_unlock(&cache->upkeep_mutex);
    return is_done;
}

/* Finishes a running pass, or makes one if it would free more than `worthwhile` bytes. */
static bool compact(lfu_cache *cache, struct thread_state *thread, size_t worthwhile, size_t *work)
{
    pthread_mutex_lock(&cache->upkeep_mutex);
    consider_compacting_locked(cache, measure_locked(cache, thread), worthwhile);
    return finish_pass_and_unlock(cache, thread, work);
}

static struct memory_usage measure(lfu_cache *cache, struct thread_state *thread)
{
    pthread_mutex_lock(&cache->upkeep_mutex);
    struct memory_usage usage = measure_locked(cache, thread);
    pthread_mutex_unlock(&cache->upkeep_mutex);
    return usage;
}

/* Keeps a little, or maintenance from a timer would break up the huge page that is being filled. */
static bool trim(lfu_cache *cache, struct thread_state *thread, size_t *work)
{
    enum { TRIM_WORK = 64 };
    struct memory_usage usage = measure(cache, thread);
    size_t keep = MIN(dirty_to_keep(cache, usage), bytes_in_use(cache, usage) / SPARE_SHARE);
    for (; *work; *work -= MIN(*work, (size_t)TRIM_WORK))
        if (!memory_trim(&cache->memory, keep))
            return true;
    return false;
}

unsigned upkeep_maintain(lfu_cache *cache, struct thread_state *thread, unsigned stage, size_t work)
{
    /* A pass costs time in proportion to the cache, so it must free at least this share. */
    enum { WORTHWHILE_SHARE = 512 };
    bool is_whole = work == SIZE_MAX;
    /* One time for the whole call, so that it ends however fast entries expire. */
    struct call_time time = {.expiry = &cache->expiry};
    for (; stage < MAINTAIN_COLLECT; stage++)
        if (stage < cache->shard_count &&
            !maintain_shard(cache, thread, &cache->shards[stage], &time, &work))
            return stage;

    size_t worthwhile = memory_held(&cache->memory) / WORTHWHILE_SHARE;
    if (stage == MAINTAIN_COLLECT) {
        registry_prune(&cache->registry, &cache->reclaim);
        reclaim_collect(&cache->reclaim, is_whole);
        stage++;
    }
    if (stage == MAINTAIN_COMPACT) {
        /* A pass that was running began with other slabs in view, so a whole call makes another. */
        if (is_whole && !TUNED(moves_all, false))
            compact(cache, thread, SIZE_MAX, &work);
        if (!compact(cache, thread, worthwhile, &work))
            return stage;
        if (is_whole)
            reclaim_collect(&cache->reclaim, true);
    }
    return trim(cache, thread, &work) ? MAINTAINED : MAINTAIN_TRIM;
}

void upkeep_release(lfu_cache *cache)
{
    size_t work = SIZE_MAX;
    reclaim_collect(&cache->reclaim, false);
    trim(cache, NULL, &work);
}

/* Evicts entries that take about this many bytes. Returns whether there was any. */
static bool shed(lfu_cache *cache, struct thread_state *thread, size_t bytes, size_t in_use,
                 const struct key *spare)
{
    /* Charges are estimates, and add up to less than is in use. */
    double share = (double)bytes / (double)MAX(in_use, bytes);
    uint64_t left = (uint64_t)(share * (double)cache_held(cache, MEMORY)) + 1;
    bool has_shed = false;
    for (bool more = true; more && left;) {
        struct txn txn;
        txn_begin(&txn, cache, thread, NULL);
        struct shard *home = spare ? cache_shard(cache, spare) : NULL;
        const lfu_entry *entry = home ? shard_find_locked(home, &txn.changes, spare) : NULL;
        /* The limit may have fallen while it was being stored. */
        if (entry && entry_bytes(entry) > LOAD_RELAXED(&cache->largest_entry))
            entry = NULL;
        uint64_t *credit = &txn.changes.credit[MEMORY];
        for (uint64_t before = *credit; more && left && !txn_should_pause(&txn); before = *credit) {
            more = room_shrink(&txn, MEMORY, entry, entry ? home : NULL);
            left -= MIN(*credit - before, left);
        }
        has_shed |= txn.changes.count > 0;
        txn_tidy(&txn);
        txn_end_step(&txn);
    }
    return has_shed;
}

/* Trims dirty pages, and returns whether the cache is then under its limit. */
static bool trim_to_limit(lfu_cache *cache)
{
    while (memory_is_over_limit(&cache->memory))
        if (!memory_trim(&cache->memory, dirty_to_keep(cache, memory_usage(&cache->memory))))
            return false;
    return true;
}

/* Tries all but eviction, the cheapest first. Returns whether that was enough. */
static bool recover(lfu_cache *cache, struct thread_state *thread, size_t worthwhile)
{
    size_t work = SIZE_MAX;
    if (trim_to_limit(cache))
        return true;
    reclaim_collect(&cache->reclaim, true);
    if (trim_to_limit(cache))
        return true;
    compact(cache, thread, SIZE_MAX, &work);
    if (trim_to_limit(cache))
        return true;
    struct call_time time = {.expiry = &cache->expiry};
    for (unsigned i = 0; i < cache->shard_count; i++)
        maintain_shard(cache, thread, &cache->shards[i], &time, &work);
    reclaim_collect(&cache->reclaim, true);
    compact(cache, thread, worthwhile, &work);
    reclaim_collect(&cache->reclaim, true);
    return trim_to_limit(cache);
}

/* Gives up only when nothing is left to evict, as when handles hold slabs in place. Threads take
 * turns to evict, or each would evict for the same excess. */
COLD static void enforce_limit(lfu_cache *cache, struct thread_state *thread,
                               const struct key *spare)
{
    size_t reserve = memory_limit(cache) / RESERVE_SHARE;
    for (unsigned attempts = 0; !recover(cache, thread, reserve / 8);) {
        if (atomic_exchange(&cache->is_shedding, true)) {
            while (atomic_load(&cache->is_shedding)) {
                if (attempts == WAIT_ATTEMPTS)
                    return;
                thread_back_off(&attempts);
            }
            continue;
        }
        size_t held = memory_counted(&cache->memory);
        size_t over = (size_t)excess(held, LOAD_RELAXED(&cache->memory.limit));
        bool is_stuck = over && !shed(cache, thread, over / 2 + reserve / 2, held, spare);
        atomic_store(&cache->is_shedding, false);
        /* A put that has given up waiting, or a callback, may have stored another entry since. */
        if (is_stuck && (recover(cache, thread, 0) || cache_held(cache, ENTRIES) <= 1))
            return;
    }
}

COLD void upkeep_begin_large_put(lfu_cache *cache, struct thread_state *thread, size_t bytes)
{
    size_t most = (size_t)excess(memory_limit(cache) / LARGE_PUTS_SHARE, bytes);
    /* A put from a callback might wait for the one that it is inside. */
    unsigned attempts = dispose_is_calling_back(cache, thread) ? WAIT_ATTEMPTS : 0;
    for (size_t others = atomic_load(&cache->large_puts);;) {
        if (others > most && attempts < WAIT_ATTEMPTS) {
            PAUSE(PAUSE_LARGE_WAIT);
            thread_back_off(&attempts);
            others = atomic_load(&cache->large_puts);
        } else if (atomic_compare_exchange_weak(&cache->large_puts, &others, others + bytes)) {
            break;
        }
    }
    memory_lend(&cache->memory, bytes);
}

COLD void upkeep_end_large_put(lfu_cache *cache, size_t bytes)
{
    memory_end_loan(&cache->memory, bytes);
    atomic_fetch_sub(&cache->large_puts, bytes);
}

/* Short enough that the cache cannot outgrow its allowances, or its reserve, between two checks. */
static size_t check_interval(const lfu_cache *cache, bool is_compacting)
{
    size_t bytes = MIN(memory_held(&cache->memory) / 4, memory_limit(cache) / RESERVE_SHARE / 16);
    return MIN(bytes, (size_t)(is_compacting ? COMPACTING_CHECK_BYTES : CHECK_BYTES));
}

NOINLINE void upkeep_run(lfu_cache *cache, struct thread_state *thread, const struct key *spare)
{
    /* The call that runs the callback still has victims to free, and does this afterwards. */
    if (dispose_is_calling_back(cache, thread))
        return;
    size_t traffic = thread ? thread->reclaimer.traffic : COMPACTING_CHECK_BYTES;
    if (pthread_mutex_trylock(&cache->upkeep_mutex) == 0) {
        check_locked(cache, thread, traffic);
        /* A pass over tiny entries, the dearest kind, then ends within a quarter of the reserve. */
        size_t work = traffic / 2 + 1;
        bool is_compacting = !finish_pass_and_unlock(cache, thread, &work);
        if (thread)
            thread->check_after = check_interval(cache, is_compacting);
    }
    if (thread)
        thread->reclaimer.traffic = 0;
    if (memory_is_over_limit(&cache->memory))
        enforce_limit(cache, thread, spare);
}

void upkeep_apply_limit(lfu_cache *cache, struct thread_state *thread)
{
    /* Other calls would stop to enforce a lower limit, so it takes effect only once it is met.
     * Tables shrink as entries go, so each round evicts for half of what seems too much. */
    for (bool more = true; more;) {
        size_t limit = memory_limit(cache);
        size_t reserve = limit / RESERVE_SHARE;
        size_t in_use = bytes_in_use(cache, measure(cache, thread));
        size_t over = (size_t)excess(in_use, limit - reserve / 2);
        if (over == 0)
            break;
        upkeep_maintain(cache, thread, 0, SIZE_MAX);
        in_use = bytes_in_use(cache, measure(cache, thread));
        over = (size_t)excess(in_use, limit - reserve / 2);
        more = over && shed(cache, thread, over / 2 + reserve / 4, in_use, NULL);
    }
    pthread_mutex_lock(&cache->upkeep_mutex);
    STORE_RELAXED(&cache->memory.limit, memory_limit(cache));
    pthread_mutex_unlock(&cache->upkeep_mutex);
    upkeep_run(cache, thread, NULL);
}
