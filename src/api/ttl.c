/* These are the calls that read and change an entry's time to live. */
#include "api/arguments.h"
#include "cache/upkeep.h"

uint64_t lfu_entry_ttl(lfu_cache *cache, const lfu_entry *entry)
{
    if (!cache || !entry)
        return 0;
    uint64_t deadline = entry_deadline(entry_current(entry));
    if (deadline == NEVER)
        return LFU_FOREVER;
    struct call_time time = {.expiry = &cache->expiry};
    return excess(deadline, call_time_now(&time));
}

/* An entry that has no word for a deadline gets a successor that has, in a block allocated with no
 * lock held. */
struct widening {
    void *block;
    size_t bytes;
    bool has_failed;
    lfu_entry *old; /* Once it has been succeeded. */
};

/* Returns the successor, or NULL after noting the size of the block that it needs. */
static lfu_entry *widen_locked(struct shard *shard, lfu_entry *entry, uint32_t code,
                               struct widening *widening, size_t *bytes)
{
    uint32_t shape = entry->shape | ENTRY_DEADLINE;
    *bytes = entry_bytes_for(entry_key_len(entry), entry_value_len(entry), shape);
    if (!widening->block || widening->bytes != *bytes)
        return NULL;
    lfu_entry *successor = shard_move_locked(shard, entry, code, widening->block, shape);
    entry_forward(entry, entry_pin(successor));
    *widening = (struct widening){.old = entry};
    return successor;
}

/* Sets *bytes, and gives LFU_NO_MEMORY, if it needs another block. */
static lfu_status try_set_ttl(struct txn *txn, const struct key *key, uint64_t ttl_ms,
                              struct widening *widening, size_t *bytes)
{
    struct shard *shard = txn->home;
    txn_wait_for_key(txn, key);
    lfu_entry *entry = shard_find_locked(shard, &txn->changes, key);
    if (!entry)
        return LFU_NOT_FOUND;
    uint64_t deadline = ttl_ms ? call_time_plus(&txn->changes.time, expiry_period(ttl_ms, 0)) : 0;
    /* An entry that expires now needs the word only to tell its handles so, and can do without. */
    bool wants_word =
        ttl_ms ? deadline != NEVER : LOAD_RELAXED(&entry->holders) > 1 && !widening->has_failed;
    if (wants_word && !entry_has(entry, ENTRY_DEADLINE) &&
        !(entry = widen_locked(shard, entry, key->code, widening, bytes)))
        return LFU_NO_MEMORY;
    if (entry_has(entry, ENTRY_DEADLINE)) {
        expiry_note_timed(&txn->cache->expiry);
        shard_set_deadline_locked(shard, entry, key->code, deadline);
    }
    if (ttl_ms == 0) {
        shard_remove_locked(shard, &txn->changes, entry, key->code, LFU_EXPIRED);
        flight_overtake(&shard->flights, key);
    }
    return LFU_OK;
}

lfu_status lfu_set_ttl(lfu_cache *cache, const void *key, size_t key_len, uint64_t ttl_ms)
{
    lfu_status status = check_key(cache, key, key_len);
    if (status != LFU_OK)
        return status;
    struct key hashed = key_make(key, key_len, cache->seed);
    struct thread_state *thread = cache_thread(cache);
    struct reclaimer *reclaimer = thread_reclaimer(thread);
    struct widening widening = {0};
    size_t lent = 0; /* Until the entry that was copied has been let go. */
    do {
        struct txn txn;
        size_t bytes = 0;
        txn_begin(&txn, cache, thread, cache_shard(cache, &hashed));
        status = try_set_ttl(&txn, &hashed, ttl_ms, &widening, &bytes);
        txn_tidy(&txn);
        txn_end(&txn);
        if (widening.block)
            reclaim_free(&cache->reclaim, reclaimer, widening.block, widening.bytes);
        if (status != LFU_NO_MEMORY)
            break;
        memory_end_loan(&cache->memory, lent);
        lent = upkeep_lend_if_large(cache, bytes);
        widening.bytes = bytes;
        widening.block = reclaim_alloc(&cache->reclaim, reclaimer, bytes);
        widening.has_failed = !widening.block;
    } while (widening.block || ttl_ms == 0);
    if (widening.old)
        drop_entry(cache, thread, widening.old);
    memory_end_loan(&cache->memory, lent);
    upkeep_after(cache, thread, &hashed);
    return status;
}
