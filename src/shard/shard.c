#include "shard/shard.h"

bool shard_init(struct shard *shard, const struct policy *policy, struct memory *memory,
                uint64_t seed)
{
    shard->mutex = (pthread_mutex_t)SPINNING_MUTEX;
    table_init(&shard->table, memory, seed);
    deadlines_init(&shard->deadlines, &shard->table);
    shard->smallest = UINT64_MAX;
    shard->policy = policy;
    shard->state = memory_alloc_lines(memory, policy->state_size);
    if (!shard->state)
        return false;
    shard->state->table = &shard->table;
    policy->init(shard->state);
    return true;
}

void shard_destroy(struct shard *shard)
{
    memory_free_lines(shard->table.memory, shard->state, shard->policy->state_size);
    pthread_mutex_destroy(&shard->mutex);
}

INLINE void account(struct shard *shard, struct changes *changes, uint64_t entries, uint64_t size)
{
    shard->held[ENTRIES] += entries;
    shard->held[SIZE] += size;
    changes->room[ENTRIES] -= entries;
    changes->room[SIZE] -= size;
}

INLINE uint64_t close_entry(lfu_entry *entry)
{
    uint64_t count = entry_close(entry);
    PAUSE(PAUSE_CLOSED);
    return count;
}

/* For an entry that has just left the table. */
INLINE void detach(struct shard *shard, lfu_entry *entry, uint32_t code, lfu_cause cause)
{
    shard->policy->remove(shard->state, entry, code, cause);
    shard->removals[cause]++;
}

INLINE void note_removal(struct shard *shard, struct changes *changes, lfu_entry *entry,
                         lfu_cause cause)
{
    account(shard, changes, -(uint64_t)1, -entry_size(entry));
    assert(changes->count < changes->capacity);
    changes->removals[changes->count++] = (struct removal){entry, cause};
}

INLINE void replace(struct shard *shard, lfu_entry *entry, lfu_entry *old, uint32_t code)
{
    shard->policy->inherit(shard->state, entry, old, close_entry(old));
    table_replace(&shard->table, code, old, entry);
    detach(shard, old, code, LFU_REPLACED);
}

lfu_entry *shard_swap_locked(struct shard *shard, lfu_entry *entry, const struct key *key)
{
    if (entry_has(entry, ENTRY_PARTS & ~(unsigned)ENTRY_POLICY) || shard->deadlines.index.members)
        return NULL;
    lfu_entry *old = table_find(&shard->table, key);
    if (!old || old->shape != entry->shape)
        return NULL;
    replace(shard, entry, old, key->code);
    return old;
}

void shard_remove_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                         uint32_t code, lfu_cause cause)
{
    close_entry(entry);
    table_remove(&shard->table, code, entry);
    detach(shard, entry, code, cause);
    note_removal(shard, changes, entry, cause);
    if (entry_has(entry, ENTRY_DEADLINE))
        deadlines_update(&shard->deadlines, entry, NULL, code);
}

lfu_entry *shard_find_locked(struct shard *shard, struct changes *changes, const struct key *key)
{
    lfu_entry *entry = table_find(&shard->table, key);
    if (!entry || !expiry_reached(&changes->time, entry, ENTRY_DEADLINE))
        return entry;
    shard_remove_locked(shard, changes, entry, key->code, LFU_EXPIRED);
    return NULL;
}

void shard_store_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                        lfu_entry *old, uint32_t code)
{
    if (old) {
        replace(shard, entry, old, code);
        note_removal(shard, changes, old, LFU_REPLACED);
    } else {
        shard->policy->admit(shard->state, entry, code);
        table_insert(&shard->table, code, entry);
        shard->inserts++;
    }
    uint64_t size = entry_size(entry);
    account(shard, changes, 1, size);
    if (UNLIKELY(size < shard->smallest || shard->held[ENTRIES] == 1))
        shard->smallest = size;
    if (entry_has(entry, ENTRY_DEADLINE) || (old && entry_has(old, ENTRY_DEADLINE)))
        deadlines_update(&shard->deadlines, old, entry, code);
}

bool shard_expire_locked(struct shard *shard, struct changes *changes, size_t max_steps)
{
    if (LIKELY(shard->deadlines.index.members == 0))
        return false;
    uint32_t code;
    lfu_entry *entry = deadlines_due(&shard->deadlines, &changes->time, max_steps, &code);
    if (entry)
        shard_remove_locked(shard, changes, entry, code, LFU_EXPIRED);
    return entry != NULL;
}

void shard_evict_locked(struct shard *shard, struct changes *changes, const lfu_entry *spare)
{
    /* The spare was live at the changes's moment, so it is not due. */
    if (shard_expire_locked(shard, changes, index_exact(&shard->deadlines.index)))
        return;
    uint32_t code;
    lfu_entry *victim = shard->policy->victim(shard->state, spare, &code);
    PAUSE(PAUSE_VICTIM_CHOSEN);
    shard_remove_locked(shard, changes, victim, code, LFU_EVICTED);
}

struct table_array *shard_clear_locked(struct shard *shard, struct changes *changes)
{
    shard->removals[LFU_CLEARED] += shard->held[ENTRIES];
    account(shard, changes, -shard->held[ENTRIES], -shard->held[SIZE]);
    shard->policy->clear(shard->state);
    deadlines_clear(&shard->deadlines);
    flight_overtake(shard->flights, NULL);
    return table_detach(&shard->table);
}
