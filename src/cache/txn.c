#include "cache/txn.h"

/* Each write drops up to this many expired entries, which outpaces the one that it can add, and
 * looks at up to this many stale deadlines for each. */
enum { SWEEP_ENTRIES = 4, SWEEP_PATIENCE = 4 };

void edit_begin(struct edit *edit, lfu_cache *cache, struct worker *worker, struct shard *shard)
{
    edit->cache = cache;
    edit->worker = worker;
    edit->first = shard ? shard : cache->shards;
    edit->count = shard ? 1 : cache->shard_count;

    struct ledger *ledger = &edit->ledger;
    ledger->moment = (struct moment){.expiry = &cache->expiry};
    ledger->room[ENTRIES] = ledger->room[SIZE] = 0;
    ledger->count = 0;
    ledger->capacity = LEDGER_INLINE;
    ledger->departures = ledger->inline_departures;

    for (unsigned i = 0, count = edit->count; i < count; i++)
        pthread_mutex_lock(&edit->first[i].mutex);
}

void retire_array(lfu_cache *cache, struct worker *worker, struct table_array *array)
{
    reclaim_retire(&cache->reclaim, worker_recycler(worker), heap_lines_block(array),
                   heap_lines_size(table_array_bytes(array->mask + 1)));
}

void edit_end(struct edit *edit)
{
    lfu_cache *cache = edit->cache;
    struct ledger *ledger = &edit->ledger;
    budget_settle(&cache->budget, ledger->room);

    struct table_array *outgrown = NULL;
    for (unsigned i = 0; i < edit->count; i++) {
        struct table *table = &edit->first[i].table;
        while (UNLIKELY(table->outgrown)) {
            struct table_array *array = table->outgrown;
            table->outgrown = array->next;
            array->next = outgrown;
            outgrown = array;
        }
        pthread_mutex_unlock(&edit->first[i].mutex);
    }

    if (ledger->count)
        PAUSE(PAUSE_UNLINKED);
    for (size_t i = 0; i < ledger->count; i++)
        see_off(cache, edit->worker, ledger->departures[i].entry, ledger->departures[i].cause);
    if (UNLIKELY(ledger->capacity > LEDGER_INLINE))
        heap_free(&cache->heap, ledger->departures, ledger->capacity * sizeof(struct departure));
    while (UNLIKELY(outgrown)) {
        struct table_array *array = outgrown;
        outgrown = array->next;
        retire_array(cache, edit->worker, array);
    }
}

void edit_end_after_swap(struct edit *edit, lfu_entry *old)
{
    pthread_mutex_unlock(&edit->first->mutex);
    PAUSE(PAUSE_UNLINKED);
    see_off(edit->cache, edit->worker, old, LFU_REPLACED);
}

void edit_tidy(struct edit *edit)
{
    int sweeps = SWEEP_ENTRIES;
    bool under_load = budget_is_half_taken(&edit->cache->budget);
    for (unsigned i = 0; i < edit->count; i++) {
        struct shard *shard = &edit->first[i];
        while (sweeps && edit_space(edit) &&
               shard_expire_locked(shard, &edit->ledger, SWEEP_PATIENCE))
            sweeps--;
        size_t entries = (size_t)shard->held[ENTRIES];
        table_tidy(&shard->table, entries);
        if (UNLIKELY(edit->cache->expiry.idle))
            deadlines_keep_front(&shard->deadlines, under_load);
        shard->policy->tidy(shard->order, (struct occupancy){entries, under_load});
    }
}

APART bool edit_reserve(struct edit *edit, uint64_t size)
{
    uint64_t entries = 0;
    uint64_t smallest = UINT64_MAX;
    for (const struct shard *shard = edit->first; shard < edit->first + edit->count; shard++) {
        entries += shard->held[ENTRIES];
        smallest = shard->smallest < smallest ? shard->smallest : smallest;
    }
    struct ledger *ledger = &edit->ledger;
    size_t victims = (size_t)(size / smallest < entries ? size / smallest + 1 : entries);
    size_t capacity = ledger->count + victims + 2;
    if (LIKELY(capacity <= ledger->capacity))
        return true;

    assert(ledger->capacity == LEDGER_INLINE);
    struct departure *departures = heap_alloc(&edit->cache->heap, capacity * sizeof *departures);
    if (!departures)
        return false;
    ledger->departures = memcpy(departures, ledger->departures, ledger->count * sizeof *departures);
    ledger->capacity = capacity;
    return true;
}

struct shard *edit_fullest(const struct edit *edit, enum resource resource,
                           const struct shard *home)
{
    assert(edit_holds_all(edit));
    struct shard *fullest = NULL;
    for (struct shard *shard = edit->first; shard < edit->first + edit->count; shard++)
        if (shard->held[ENTRIES] > (shard == home ? 1U : 0U) &&
            (!fullest || shard->held[resource] > fullest->held[resource]))
            fullest = shard;
    assert(fullest);
    return fullest;
}
