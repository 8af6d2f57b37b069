#include "shard/shard.h"

void shard_init(struct shard *shard, unsigned number, const struct policy *policy,
                struct policy_state *state, struct policy_shared *shared, struct memory *memory,
                uint64_t seed)
{
    shard->mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    shard->bit = 1U << number;
    shard->earliest = NEVER;
    table_init(&shard->table, memory, seed);
    flights_init(&shard->flights);
    shard->policy = policy;
    shard->state = state;
    shard->state->table = &shard->table;
    shard->state->shared = shared;
    shard->state->shard = number;
    shared->states[number] = shard->state;
    policy->init(shard->state);
}

void shard_destroy(struct shard *shard)
{
    pthread_mutex_destroy(&shard->mutex);
}

/* The amounts are taken modulo 2^64. */
INLINE void account(struct shard *shard, struct changes *changes, uint64_t entries, uint64_t size,
                    uint64_t memory)
{
    counter_add(&shard->held[ENTRIES], entries);
    counter_add(&shard->held[SIZE], size);
    counter_add(&shard->held[MEMORY], memory);
    changes->credit[ENTRIES] -= entries;
    changes->credit[SIZE] -= size;
    changes->credit[MEMORY] -= memory;
}

INLINE uint64_t close_entry(lfu_entry *entry)
{
    uint64_t count = entry_close(entry);
    PAUSE(PAUSE_CLOSED);
    return count;
}

/* For an entry that has just left the table. */
INLINE void note_removal(struct shard *shard, struct changes *changes, lfu_entry *entry,
                         uint32_t code, lfu_cause cause)
{
    shard->policy->remove(shard->state, entry, code, cause);
    shard->removals[cause]++;
    assert(changes->count < changes->capacity);
    changes->removals[changes->count++] = (struct removal){entry, cause};
}

INLINE void lower_earliest(struct shard *shard, const lfu_entry *entry)
{
    if (UNLIKELY(entry_deadline(entry) < shard->earliest))
        shard->earliest = entry_deadline(entry);
}

FLATTEN NOINLINE void shard_remove_locked(struct shard *shard, struct changes *changes,
                                          lfu_entry *entry, uint32_t code, lfu_cause cause)
{
    uint64_t charge[RESOURCES];
    entry_charge(entry, charge);
    close_entry(entry);
    table_remove(&shard->table, code, entry);
    note_removal(shard, changes, entry, code, cause);
    account(shard, changes, -charge[ENTRIES], -charge[SIZE], -charge[MEMORY]);
    if (cause == LFU_EVICTED) {
        shard->evicted_size += charge[SIZE];
        changes->has_evicted = true;
    }
}

struct found shard_locate_locked(struct shard *shard, struct changes *changes,
                                 const struct key *key)
{
    struct found found = table_find_in(table_array(&shard->table), key);
    /* Nothing has expired in most shards, and the test of that is cheaper than the entry's. */
    if (!found.entry || !entry_has(found.entry, ENTRY_EXPIRES) || shard->earliest == NEVER ||
        LIKELY(call_time_now(&changes->time) < shard->earliest) ||
        !expiry_has_passed(&changes->time, found.entry))
        return found;
    shard_remove_locked(shard, changes, found.entry, key->code, LFU_EXPIRED);
    return (struct found){0};
}

lfu_entry *shard_find_locked(struct shard *shard, struct changes *changes, const struct key *key)
{
    return shard_locate_locked(shard, changes, key).entry;
}

void shard_store_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                        struct found old, uint32_t code, const uint64_t growth[RESOURCES])
{
    /* Counted first, so that whoever finds the entry also finds it in the totals. */
    if (growth[ENTRIES] | growth[SIZE] | growth[MEMORY])
        account(shard, changes, growth[ENTRIES], growth[SIZE], growth[MEMORY]);
    if (old.entry) {
        shard->policy->inherit(shard->state, entry, old.entry, close_entry(old.entry), code);
        table_replace_at(&shard->table, old.slot, code, entry);
        note_removal(shard, changes, old.entry, code, LFU_REPLACED);
    } else {
        shard->policy->admit(shard->state, entry, code);
        table_insert(&shard->table, code, entry);
        shard->inserts++;
    }
    lower_earliest(shard, entry);
}

lfu_entry *shard_swap_locked(struct shard *shard, struct call_time *time, lfu_entry *entry,
                             const struct key *key)
{
    if (UNLIKELY(shard->claims || shard->flights.table.count || table_is_resizing(&shard->table)) ||
        (shard->earliest != NEVER && call_time_now(time) >= shard->earliest))
        return NULL;
    struct found old = table_find_in(table_array(&shard->table), key);
    if (!old.entry || old.entry->shape != entry->shape || entry_has(entry, ENTRY_HAS_OWN_EXTENT))
        return NULL;
    shard->policy->inherit(shard->state, entry, old.entry, close_entry(old.entry), key->code);
    table_replace_at(&shard->table, old.slot, key->code, entry);
    shard->policy->remove(shard->state, old.entry, key->code, LFU_REPLACED);
    shard->removals[LFU_REPLACED]++;
    lower_earliest(shard, entry);
    return old.entry;
}

void shard_restore_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                          uint32_t code, struct usage usage)
{
    uint64_t charge[RESOURCES];
    entry_charge(entry, charge);
    account(shard, changes, 1, charge[SIZE], charge[MEMORY]);
    shard->policy->restore(shard->state, entry, code, usage);
    table_insert(&shard->table, code, entry);
    shard->inserts++;
    lower_earliest(shard, entry);
}

NOINLINE static void expire_step(struct shard *shard, struct changes *changes)
{
    changes->work += 4; /* For the way down the bounds, and up again. */
    lfu_entry *entry =
        table_take_expired(&shard->table, changes->time.now, (size_t)shard->removals[LFU_EXPIRED],
                           &shard->earliest, &changes->work);
    if (entry)
        shard_remove_locked(shard, changes, entry, table_code_of(&shard->table, entry),
                            LFU_EXPIRED);
}

bool shard_expire_locked(struct shard *shard, struct changes *changes)
{
    if (shard->earliest == NEVER || LIKELY(call_time_now(&changes->time) < shard->earliest))
        return false;
    expire_step(shard, changes);
    return true;
}

NOINLINE static void sweep_due(struct shard *shard, struct changes *changes)
{
    /* Each write owes this many steps, which outpaces the one entry that it can add. A large shard
     * takes them in batches, so that their cache misses overlap and fall on one core. */
    enum { STEPS_EACH = 4, BATCH_STEPS = 32, BATCHED_FROM = 512 };
    shard->sweep_steps += STEPS_EACH;
    if (shard->sweep_steps < BATCH_STEPS && shard_held(shard, ENTRIES) >= BATCHED_FROM)
        return;
    table_prefetch_expired(&shard->table, changes->time.now, shard->sweep_steps);
    while (shard->sweep_steps-- > 0 && changes->capacity - changes->count > 1)
        if (!shard_expire_locked(shard, changes))
            break;
    shard->sweep_steps = 0;
}

void shard_sweep_locked(struct shard *shard, struct changes *changes)
{
    if (shard->earliest != NEVER && UNLIKELY(call_time_now(&changes->time) >= shard->earliest))
        sweep_due(shard, changes);
}

lfu_entry *shard_move_locked(struct shard *shard, lfu_entry *old, uint32_t code, void *block,
                             uint32_t shape)
{
    close_entry(old);
    lfu_entry *entry = entry_copy(block, old, shape);
    if (shape & ~old->shape & ENTRY_DEADLINE)
        atomic_init(entry_part(entry, ENTRY_DEADLINE), NEVER);
    /* The budget's estimate of memory takes in the difference when it is next corrected. */
    counter_add(&shard->held[MEMORY], (uint64_t)entry_bytes(entry) - entry_bytes(old));
    table_replace(&shard->table, code, old, entry);
    return entry;
}

void shard_set_deadline_locked(struct shard *shard, lfu_entry *entry, uint32_t code,
                               uint64_t deadline)
{
    STORE_RELAXED(entry_part(entry, ENTRY_DEADLINE), deadline);
    table_replace(&shard->table, code, entry, entry);
    lower_earliest(shard, entry);
}

void shard_clear_locked(struct shard *shard, struct changes *changes, struct shard_garbage *garbage)
{
    shard->removals[LFU_CLEARED] += shard_held(shard, ENTRIES);
    garbage->array = table_detach(&shard->table);
    account(shard, changes, -shard_held(shard, ENTRIES), -shard_held(shard, SIZE),
            -shard_held(shard, MEMORY));
    policy_clear(shard->policy, shard->state, &garbage->policy);
    shard->earliest = NEVER;
    flight_overtake_all(&shard->flights);
}

void shard_add_claim_locked(struct shard *shard, struct claim *claim)
{
    claim->next = shard->claims;
    shard->claims = claim;
    shard->claim_count++;
}

COLD void shard_remove_claim_locked(struct shard *shard, const struct claim *claim)
{
    struct claim **link = &shard->claims;
    while (*link != claim)
        link = &(*link)->next;
    *link = claim->next;
    shard->claim_count--;
}

COLD bool shard_find_claim_locked(const struct shard *shard, const void *key, size_t len)
{
    const struct claim *claim = shard->claims;
    while (claim && !key_equals(&claim->key, key, len))
        claim = claim->next;
    return claim != NULL;
}
