#include "cache/compact.h"

enum {
    /* The most that one hold looks at, moves and copies. A larger entry has pages to itself, so
     * moving it would free nothing. */
    STEP_BUCKETS = 256,
    STEP_MOVES = 64,
    STEP_BYTES = 1 << 20,
    /* What the other kinds of work count as, in buckets. */
    MOVE_WORK = 8,
    BYTES_FOR_WORK = 256,
    STRUCTURE_WORK = 64
};

void compact_start_locked(lfu_cache *cache)
{
    cache->compaction =
        (struct compaction){.phase = DRAINING, .number = cache->compaction.number + 1};
}

/* Returns whether the entry has moved, in which case its old block is the caller's to retire. */
static bool move_entry_locked(lfu_cache *cache, struct shard *shard, lfu_entry *entry)
{
    size_t bytes = entry_bytes(entry);
    if (bytes > STEP_BYTES || LOAD_RELAXED(&entry->holders) != 1)
        return false;
    void *block = memory_alloc_movable(&cache->memory, bytes);
    if (!block || !entry_try_take(entry)) {
        memory_free(&cache->memory, block, bytes);
        return false;
    }
    shard_move_locked(shard, entry, table_code_of(&shard->table, entry), block, entry->shape);
    return true;
}

/* Lists entries that should move, from the cursor on, and moves the cursor past them. */
static size_t find_misplaced_locked(lfu_cache *cache, struct table_array *array, size_t buckets,
                                    lfu_entry *found[STEP_MOVES + BUCKET_SLOTS], size_t *work)
{
    uint64_t *cursor = &cache->compaction.code;
    size_t count = 0;
    size_t at = table_home(array->size, (uint32_t)*cursor);
    for (size_t end = MIN(at + buckets, array->size); at < end && count < STEP_MOVES; at++) {
        lfu_entry *entries[BUCKET_SLOTS];
        for (unsigned i = table_bucket_entries(&array->buckets[at], entries); i-- > 0;) {
            if (UNLIKELY(memory_should_move(&cache->memory, entries[i]))) {
                entry_prefetch(entries[i]);
                found[count++] = entries[i];
            }
        }
        ++*work;
    }
    *cursor = TABLE_END / array->size * at;
    return count;
}

/* Returns the work done. */
static size_t move_some_entries(lfu_cache *cache, struct thread_state *thread, size_t most)
{
    struct compaction *pass = &cache->compaction;
    struct shard *shard = &cache->shards[pass->shard];
    struct txn txn;
    txn_begin(&txn, cache, thread, shard);
    struct table_array *array = table_array(&shard->table);
    uint64_t start = pass->code;
    lfu_entry *entries[STEP_MOVES + BUCKET_SLOTS];
    size_t work = 1;
    size_t count = 0;
    if (array)
        count =
            find_misplaced_locked(cache, array, MIN(most, (size_t)STEP_BUCKETS), entries, &work);

    size_t moved = 0;
    for (size_t i = 0, bytes = 0; i < count; i++) {
        /* The same buckets are looked at again. What has moved no longer needs to. */
        if (bytes > STEP_BYTES && !TUNED(moves_all, false)) {
            pass->code = start;
            break;
        }
        if (move_entry_locked(cache, shard, entries[i])) {
            bytes += entry_bytes(entries[i]);
            work += MOVE_WORK + entry_bytes(entries[i]) / BYTES_FOR_WORK;
            entries[moved++] = entries[i];
        }
    }
    if (!array || pass->code == TABLE_END) {
        table_relocate(&shard->table);
        pass->phase = MOVING_TABLE;
    }
    txn_end_step(&txn);
    while (moved)
        retire_entry(cache, thread, entries[--moved]);
    return work;
}

static void move_some_structures(lfu_cache *cache, struct thread_state *thread)
{
    struct compaction *pass = &cache->compaction;
    struct shard *shard = &cache->shards[pass->shard];
    struct txn txn;
    txn_begin(&txn, cache, thread, shard);
    if (pass->phase == MOVING_TABLE && !table_tidy(&shard->table, shard_slots_locked(shard)))
        pass->phase = MOVING_POLICY;
    if (pass->phase == MOVING_POLICY && !policy_relocate(shard->state, &pass->policy)) {
        pass->phase = ++pass->shard < cache->shard_count ? MOVING_ENTRIES : COMPACTION_IDLE;
        pass->code = 0;
        pass->policy = (struct policy_cursor){0};
    }
    txn_end_step(&txn);
}

bool compact_step_locked(lfu_cache *cache, struct thread_state *thread, size_t work)
{
    struct compaction *pass = &cache->compaction;
    while (work && compact_is_running_locked(cache)) {
        size_t done = STRUCTURE_WORK;
        if (pass->phase == DRAINING) {
            if (!memory_drain(&cache->memory))
                pass->phase = MOVING_ENTRIES;
        } else if (pass->phase == MOVING_ENTRIES) {
            done = move_some_entries(cache, thread, work);
        } else {
            move_some_structures(cache, thread);
        }
        work -= MIN(done, work);

        /* Threads may keep blocks of the drained slabs: free ones, and the copies that were moved
         * last. After the first collection they keep no more of the free ones. */
        bool has_begun = pass->phase == MOVING_ENTRIES && pass->shard == 0 && pass->code == 0;
        if (has_begun || !compact_is_running_locked(cache))
            reclaim_collect(&cache->reclaim, false);
        if (!compact_is_running_locked(cache))
            pass->stuck = memory_usage(&cache->memory).reclaimable;
    }
    return compact_is_running_locked(cache);
}
