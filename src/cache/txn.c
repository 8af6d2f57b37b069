#include "cache/txn.h"

/* Each write drops up to this many expired entries, which outpaces the one that it can add, and
 * looks at up to this many stale deadlines for each. */
enum { SWEEP_ENTRIES = 4, SWEEP_MAX_STEPS = 4 };

void txn_begin(struct txn *txn, lfu_cache *cache, struct thread_state *thread, struct shard *shard)
{
    txn->cache = cache;
    txn->thread = thread;
    txn->first = shard ? shard : cache->shards;
    txn->count = shard ? 1 : cache->shard_count;

    struct changes *changes = &txn->changes;
    changes->time = (struct call_time){.expiry = &cache->expiry};
    changes->room[ENTRIES] = changes->room[SIZE] = 0;
    changes->count = 0;
    changes->capacity = REMOVALS_INLINE;
    changes->removals = changes->inline_removals;

    for (unsigned i = 0, count = txn->count; i < count; i++)
        pthread_mutex_lock(&txn->first[i].mutex);
}

void retire_array(lfu_cache *cache, struct thread_state *thread, struct table_array *array)
{
    reclaim_retire(&cache->reclaim, thread_reclaimer(thread), memory_lines_block(array),
                   memory_lines_size(table_array_bytes(array->mask + 1)));
}

void txn_end(struct txn *txn)
{
    lfu_cache *cache = txn->cache;
    struct changes *changes = &txn->changes;
    budget_settle(&cache->budget, changes->room);

    struct table_array *outgrown = NULL;
    for (unsigned i = 0; i < txn->count; i++) {
        struct table *table = &txn->first[i].table;
        while (UNLIKELY(table->outgrown)) {
            struct table_array *array = table->outgrown;
            table->outgrown = array->next;
            array->next = outgrown;
            outgrown = array;
        }
        pthread_mutex_unlock(&txn->first[i].mutex);
    }

    if (changes->count)
        PAUSE(PAUSE_UNLINKED);
    for (size_t i = 0; i < changes->count; i++)
        report_removal(cache, txn->thread, changes->removals[i].entry, changes->removals[i].cause);
    if (UNLIKELY(changes->capacity > REMOVALS_INLINE))
        memory_free(&cache->memory, changes->removals, changes->capacity * sizeof(struct removal));
    while (UNLIKELY(outgrown)) {
        struct table_array *array = outgrown;
        outgrown = array->next;
        retire_array(cache, txn->thread, array);
    }
}

void txn_end_after_swap(struct txn *txn, lfu_entry *old)
{
    pthread_mutex_unlock(&txn->first->mutex);
    PAUSE(PAUSE_UNLINKED);
    report_removal(txn->cache, txn->thread, old, LFU_REPLACED);
}

void txn_tidy(struct txn *txn)
{
    int sweeps = SWEEP_ENTRIES;
    bool under_load = budget_is_half_taken(&txn->cache->budget);
    for (unsigned i = 0; i < txn->count; i++) {
        struct shard *shard = &txn->first[i];
        while (sweeps && txn_space(txn) &&
               shard_expire_locked(shard, &txn->changes, SWEEP_MAX_STEPS))
            sweeps--;
        size_t entries = (size_t)shard->held[ENTRIES];
        table_tidy(&shard->table, entries);
        if (UNLIKELY(txn->cache->expiry.idle))
            deadlines_keep_front(&shard->deadlines, under_load);
        shard->policy->tidy(shard->state, (struct occupancy){entries, under_load});
    }
}

NOINLINE bool txn_reserve(struct txn *txn, uint64_t size)
{
    uint64_t entries = 0;
    uint64_t smallest = UINT64_MAX;
    for (const struct shard *shard = txn->first; shard < txn->first + txn->count; shard++) {
        entries += shard->held[ENTRIES];
        smallest = shard->smallest < smallest ? shard->smallest : smallest;
    }
    struct changes *changes = &txn->changes;
    size_t victims = (size_t)(size / smallest < entries ? size / smallest + 1 : entries);
    size_t capacity = changes->count + victims + 2;
    if (LIKELY(capacity <= changes->capacity))
        return true;

    assert(changes->capacity == REMOVALS_INLINE);
    struct removal *removals = memory_alloc(&txn->cache->memory, capacity * sizeof *removals);
    if (!removals)
        return false;
    changes->removals = memcpy(removals, changes->removals, changes->count * sizeof *removals);
    changes->capacity = capacity;
    return true;
}

struct shard *txn_fullest(const struct txn *txn, enum resource resource, const struct shard *home)
{
    assert(txn_holds_all(txn));
    struct shard *fullest = NULL;
    for (struct shard *shard = txn->first; shard < txn->first + txn->count; shard++)
        if (shard->held[ENTRIES] > (shard == home ? 1U : 0U) &&
            (!fullest || shard->held[resource] > fullest->held[resource]))
            fullest = shard;
    assert(fullest);
    return fullest;
}
