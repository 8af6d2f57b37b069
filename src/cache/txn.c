#include "cache/txn.h"

enum {
    MOST_REMOVALS = HOLD_WORK / 2 + 4,
    /* A thread that is woken needs a while to take the mutex. This is how long it is given. */
    HANDOVER_ATTEMPTS = 32,
    /* A hold that misses the caches a few times is still shorter than a sleep and a wake-up. So a
     * waiter spins first, for some 10 microseconds. */
    SPINS = 128,
    PAUSES_IN_SPIN = 8
};

static bool spin_for_mutex(pthread_mutex_t *mutex)
{
    for (int i = 0; i < SPINS && !SCHEDULE_IS_ON; i++) {
        for (int j = 0; j < PAUSES_IN_SPIN; j++)
            ck_pr_stall();
        if (pthread_mutex_trylock(mutex) == 0)
            return true;
    }
    return false;
}

NOINLINE static void wait_for_mutex(struct shard *shard)
{
    atomic_fetch_add_explicit(&shard->waiters, 1, memory_order_relaxed);
    if (!spin_for_mutex(&shard->mutex))
        pthread_mutex_lock(&shard->mutex);
    atomic_fetch_sub_explicit(&shard->waiters, 1, memory_order_relaxed);
}

INLINE void lock_shard(struct shard *shard)
{
    if (UNLIKELY(pthread_mutex_trylock(&shard->mutex) != 0))
        wait_for_mutex(shard);
}

NOINLINE static void lock_all(struct txn *txn)
{
    lfu_cache *cache = txn->cache;
    for (unsigned i = 0; i < cache->shard_count; i++)
        lock_shard(&cache->shards[i]);
    txn->others = ((1U << cache->shard_count) - 1) & ~txn->home->bit;
}

INLINE void lock(struct txn *txn, bool takes_all)
{
    txn->others = 0;
    txn->changes.work = 0;
    txn->changes.time.known = false;
    if (takes_all)
        lock_all(txn);
    else
        lock_shard(txn->home);
}

void txn_begin(struct txn *txn, lfu_cache *cache, struct thread_state *thread, struct shard *shard)
{
    txn->cache = cache;
    txn->thread = thread;
    txn->home = shard ? shard : cache->shards;
    txn->first_spilled = NULL;

    struct changes *changes = &txn->changes;
    changes->time.expiry = &cache->expiry;
    changes->credit = txn->home->credit;
    changes->has_evicted = false;
    changes->count = 0;
    changes->capacity = REMOVALS_INLINE;
    changes->removals = changes->inline_removals;
    lock(txn, !shard);
}

/* Takes the lowest shard out of a set, or returns NULL. */
INLINE struct shard *next_shard(lfu_cache *cache, unsigned *set)
{
    struct shard *shard = *set ? &cache->shards[__builtin_ctz(*set)] : NULL;
    *set &= *set - 1;
    return shard;
}

NOINLINE static void unlock_and_retire_arrays(struct txn *txn)
{
    struct table_array *outgrown = NULL;
    unsigned set = txn->others | txn->home->bit;
    for (struct shard *shard; (shard = next_shard(txn->cache, &set));) {
        for (struct table_array *array; (array = shard->table.outgrown);) {
            shard->table.outgrown = array->next;
            array->next = outgrown;
            outgrown = array;
        }
        pthread_mutex_unlock(&shard->mutex);
    }
    for (struct table_array *array; (array = outgrown);) {
        outgrown = array->next;
        dispose_array(txn->cache, txn->thread, array);
    }
}

INLINE void unlock(struct txn *txn)
{
    budget_settle(&txn->cache->budget, txn->home->credit);
    if (UNLIKELY(txn->others || txn->home->table.outgrown))
        unlock_and_retire_arrays(txn);
    else
        pthread_mutex_unlock(&txn->home->mutex);
}

/* A mutex is not fair: without this, a call that takes it again at once would keep it to the end.
 */
static void let_waiters_in(struct txn *txn)
{
    unsigned attempts = 0;
    unsigned set = txn->others | txn->home->bit;
    for (struct shard *shard; (shard = next_shard(txn->cache, &set));)
        while (LOAD_RELAXED(&shard->waiters) && attempts < HANDOVER_ATTEMPTS)
            thread_back_off(&attempts);
}

static void free_list(struct txn *txn)
{
    struct changes *changes = &txn->changes;
    if (changes->capacity > REMOVALS_INLINE)
        memory_free(&txn->cache->memory, changes->removals,
                    changes->capacity * sizeof(struct removal));
}

/* Empties the list with no memory, by linking its entries through their ages, with each one's cause
 * in the low bits. Hits may write an age until the readers that found the entry have left. */
static void spill_removals(struct txn *txn)
{
    struct changes *changes = &txn->changes;
    reclaim_synchronize(&txn->cache->reclaim);
    for (const struct removal *each = changes->removals; changes->count; changes->count--, each++) {
        lfu_entry *entry = each->entry;
        counter_add(&entry->uses, policy_uses_in(LOAD_RELAXED(&entry->age)) * ENTRY_ONE_USE);
        STORE_RELAXED(&entry->age, each->cause);
        if (txn->first_spilled)
            counter_add(&txn->last_spilled->age, (uintptr_t)entry);
        else
            txn->first_spilled = entry;
        txn->last_spilled = entry;
    }
}

COLD static void report_spilled(struct txn *txn)
{
    for (lfu_entry *entry = txn->first_spilled, *next; entry; entry = next) {
        uint64_t link = LOAD_RELAXED(&entry->age);
        /* NOLINTNEXTLINE(performance-no-int-to-ptr): it was a pointer, to an 8-byte boundary. */
        next = (lfu_entry *)(uintptr_t)(link - link % 8);
        report_removal(txn->cache, txn->thread, entry, (lfu_cause)(link % 8));
    }
}

void txn_end(struct txn *txn)
{
    struct changes *changes = &txn->changes;
    unlock(txn);
    if (changes->count)
        PAUSE(PAUSE_UNLINKED);
    if (UNLIKELY(txn->first_spilled))
        report_spilled(txn);
    for (size_t i = 0; i < changes->count; i++)
        report_removal(txn->cache, txn->thread, changes->removals[i].entry,
                       changes->removals[i].cause);
    free_list(txn);
}

void txn_end_after_swap(struct txn *txn, lfu_entry *old)
{
    pthread_mutex_unlock(&txn->home->mutex);
    PAUSE(PAUSE_UNLINKED);
    report_removal(txn->cache, txn->thread, old, LFU_REPLACED);
}

NOINLINE void txn_end_step(struct txn *txn)
{
    txn_end(txn);
    let_waiters_in(txn);
}

COLD void txn_pause(struct txn *txn, bool takes_all, unsigned *attempts)
{
    bool has_worked = txn->changes.work > 0;
    unlock(txn);
    if (txn_space(txn) <= txn->changes.capacity / 2 &&
        (txn->changes.capacity == MOST_REMOVALS || !txn_reserve(txn, MOST_REMOVALS)))
        spill_removals(txn);
    if (attempts)
        thread_back_off(attempts);
    else if (has_worked)
        let_waiters_in(txn);
    lock(txn, takes_all);
}

void txn_wait_for_claims(struct txn *txn)
{
    unsigned attempts = 0;
    for (unsigned i = 0; i < txn->cache->shard_count;) {
        if (txn->cache->shards[i++].claims) {
            txn_pause(txn, true, &attempts);
            i = 0;
        }
    }
}

INLINE bool sweep_shard(struct txn *txn, struct shard *shard)
{
    shard_sweep_locked(shard, &txn->changes);
    return table_tidy(&shard->table, shard_slots_locked(shard));
}

bool txn_sweep(struct txn *txn)
{
    return sweep_shard(txn, txn->home);
}

INLINE bool tidy_shard(struct txn *txn, struct shard *shard)
{
    bool is_resizing = sweep_shard(txn, shard);
    bool wants_front = shard->policy->is_exact && budget_is_half_taken(&txn->cache->budget);
    shard->policy->tidy(shard->state,
                        (struct occupancy){(size_t)shard_held(shard, ENTRIES), wants_front});
    return is_resizing;
}

NOINLINE static void tidy_others(struct txn *txn)
{
    unsigned set = txn->others;
    for (struct shard *shard; (shard = next_shard(txn->cache, &set));)
        tidy_shard(txn, shard);
}

bool txn_tidy(struct txn *txn)
{
    if (UNLIKELY(LOAD_RELAXED(&txn->cache->policy_shared.holds_few) ||
                 LOAD_RELAXED(&txn->cache->strict)))
        cache_update_order(txn->cache);
    if (UNLIKELY(txn->others))
        tidy_others(txn);
    return tidy_shard(txn, txn->home);
}

NOINLINE bool txn_reserve(struct txn *txn, size_t removals)
{
    struct changes *changes = &txn->changes;
    size_t capacity = MIN(removals, (size_t)MOST_REMOVALS);
    if (capacity <= changes->capacity)
        return true;
    struct removal *list = memory_alloc(&txn->cache->memory, capacity * sizeof *list);
    if (!list)
        return false;
    memcpy(list, changes->removals, changes->count * sizeof *list);
    free_list(txn);
    changes->removals = list;
    changes->capacity = capacity;
    return true;
}

void txn_recall_credit(struct txn *txn, enum resource resource)
{
    assert(txn_holds_all(txn));
    lfu_cache *cache = txn->cache;
    for (struct shard *shard = cache->shards; shard < cache->shards + cache->shard_count; shard++)
        if (shard->credit[resource])
            budget_give_back(&cache->budget, resource, &shard->credit[resource],
                             shard->credit[resource]);
}
