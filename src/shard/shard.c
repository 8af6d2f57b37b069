#include "shard/shard.h"

bool shard_init(struct shard *shard, const struct policy *policy, struct heap *heap, uint64_t seed)
{
    shard->mutex = (pthread_mutex_t)SPINNING_MUTEX;
    table_init(&shard->table, heap, seed);
    deadlines_init(&shard->deadlines, &shard->table);
    shard->smallest = UINT64_MAX;
    shard->policy = policy;
    shard->order = heap_alloc_lines(heap, policy->order_size);
    if (!shard->order)
        return false;
    shard->order->table = &shard->table;
    policy->init(shard->order);
    return true;
}

void shard_destroy(struct shard *shard)
{
    heap_free_lines(shard->table.heap, shard->order, shard->policy->order_size);
    pthread_mutex_destroy(&shard->mutex);
}

INLINE void account(struct shard *shard, struct ledger *ledger, uint64_t entries, uint64_t size)
{
    shard->held[ENTRIES] += entries;
    shard->held[SIZE] += size;
    ledger->room[ENTRIES] -= entries;
    ledger->room[SIZE] -= size;
}

INLINE uint64_t close_entry(lfu_entry *entry)
{
    uint64_t count = entry_close(entry);
    PAUSE(PAUSE_CLOSED);
    return count;
}

/* For an entry that has just left the table. */
INLINE void depart(struct shard *shard, lfu_entry *entry, uint32_t code, lfu_cause cause)
{
    shard->policy->depart(shard->order, entry, code, cause);
    shard->departures[cause]++;
}

INLINE void enter_departure(struct shard *shard, struct ledger *ledger, lfu_entry *entry,
                            lfu_cause cause)
{
    account(shard, ledger, -(uint64_t)1, -entry_size(entry));
    assert(ledger->count < ledger->capacity);
    ledger->departures[ledger->count++] = (struct departure){entry, cause};
}

INLINE void replace(struct shard *shard, lfu_entry *entry, lfu_entry *old, uint32_t code)
{
    shard->policy->inherit(shard->order, entry, old, close_entry(old));
    table_replace(&shard->table, code, old, entry);
    depart(shard, old, code, LFU_REPLACED);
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

void shard_remove_locked(struct shard *shard, struct ledger *ledger, lfu_entry *entry,
                         uint32_t code, lfu_cause cause)
{
    close_entry(entry);
    table_remove(&shard->table, code, entry);
    depart(shard, entry, code, cause);
    enter_departure(shard, ledger, entry, cause);
    if (entry_has(entry, ENTRY_DEADLINE))
        deadlines_update(&shard->deadlines, entry, NULL, code);
}

lfu_entry *shard_find_locked(struct shard *shard, struct ledger *ledger, const struct key *key)
{
    lfu_entry *entry = table_find(&shard->table, key);
    if (!entry || !expiry_reached(&ledger->moment, entry, ENTRY_DEADLINE))
        return entry;
    shard_remove_locked(shard, ledger, entry, key->code, LFU_EXPIRED);
    return NULL;
}

void shard_store_locked(struct shard *shard, struct ledger *ledger, lfu_entry *entry,
                        lfu_entry *old, uint32_t code)
{
    if (old) {
        replace(shard, entry, old, code);
        enter_departure(shard, ledger, old, LFU_REPLACED);
    } else {
        shard->policy->admit(shard->order, entry, code);
        table_insert(&shard->table, code, entry);
        shard->inserts++;
    }
    uint64_t size = entry_size(entry);
    account(shard, ledger, 1, size);
    if (UNLIKELY(size < shard->smallest || shard->held[ENTRIES] == 1))
        shard->smallest = size;
    if (entry_has(entry, ENTRY_DEADLINE) || (old && entry_has(old, ENTRY_DEADLINE)))
        deadlines_update(&shard->deadlines, old, entry, code);
}

bool shard_expire_locked(struct shard *shard, struct ledger *ledger, size_t patience)
{
    if (LIKELY(shard->deadlines.index.members == 0))
        return false;
    uint32_t code;
    lfu_entry *entry = deadlines_due(&shard->deadlines, &ledger->moment, patience, &code);
    if (entry)
        shard_remove_locked(shard, ledger, entry, code, LFU_EXPIRED);
    return entry != NULL;
}

void shard_evict_locked(struct shard *shard, struct ledger *ledger, const lfu_entry *spare)
{
    /* The spare was live at the ledger's moment, so it is not due. */
    if (shard_expire_locked(shard, ledger, index_exact(&shard->deadlines.index)))
        return;
    uint32_t code;
    lfu_entry *victim = shard->policy->victim(shard->order, spare, &code);
    PAUSE(PAUSE_VICTIM_CHOSEN);
    shard_remove_locked(shard, ledger, victim, code, LFU_EVICTED);
}

struct table_array *shard_clear_locked(struct shard *shard, struct ledger *ledger)
{
    shard->departures[LFU_CLEARED] += shard->held[ENTRIES];
    account(shard, ledger, -shard->held[ENTRIES], -shard->held[SIZE]);
    shard->policy->clear(shard->order);
    deadlines_clear(&shard->deadlines);
    flight_overtake(shard->flights, NULL);
    return table_detach(&shard->table);
}
