/* This module makes the shards of an adaptive cache behave as one, without a shared write for each
 * put. It keeps their common clock, sizes their windows, and lets each see which other has more to
 * spare. It deals in weights, and knows no entry.
 *
 * A shard works from its own figures until it has taken in a quantum, a small share of what it
 * holds. It then synchronises: it publishes a summary, adds its part to the shared counters, and
 * reads the others' summaries. So a put that is large for its shard always acts on the whole cache,
 * as does every put in a small cache, while the usual put touches nothing outside its shard.
 *
 * Everything that is read from another shard is a hint, and may be stale or torn between fields. */
#ifndef LFU_BALANCE_H
#define LFU_BALANCE_H

#include "policy/score.h"

enum part { MAIN, WINDOW, PARTS };

enum { MISS_SLOTS = 4, NO_SHARD = MAX_SHARDS };

/* What a shard holds. A weight is what an entry counts in the cache's measure. */
struct contents {
    size_t entries;
    uint64_t weight, window; /* Of all the entries, and of those in the window. */
    uint64_t lowest; /* No entry of the main part has a lower score. UINT64_MAX if it is empty. */
};

/* What the other shards read. */
struct summary {
    _Atomic size_t entries;
    _Atomic uint64_t weight, window, lowest;
    _Atomic uint64_t active_at; /* The shared clock when it last had new keys to report. */
    /* Hash codes of keys that lookups have missed. See adaptive_miss. */
    _Atomic uint32_t misses[MISS_SLOTS];
};

/* One shard's part. All but the summary needs the shard's mutex. Lookups read the first two
 * members, so each has a line. Aligning them would also pad the end, which small caches would pay
 * for. */
struct balance {
    union {
        struct policy_state state;
        char first_line[CACHE_LINE];
    };
    union {
        struct summary summary;
        char second_line[CACHE_LINE];
    };

    /* Since the last synchronisation. */
    uint64_t moved; /* Weight that came, or left other than by eviction. */
    uint64_t aging; /* New keys, with extra for those that returned. */
    uint64_t evicted[PARTS];
    float share_change;

    float mean_weight, spread; /* Of recent new keys: the mean, and the mean distance from it. */

    /* As of the last synchronisation. */
    bool windows_are_short;
    bool is_filling; /* The cache has evicted nothing for some time. */
    float cache_entries, cache_weight;
    uint64_t quantum;
    uint64_t window_target;
    uint64_t overflow; /* By how much the windows together are too large. */
};

/* Both also reset what the shards share, so they are for all of them at once. */
INTERNAL void balance_init(struct balance *balance);
INTERNAL void balance_clear(struct balance *balance);

INTERNAL void balance_publish(struct balance *balance, struct contents contents);

/* After balance_publish. */
INTERNAL void balance_synchronize(struct balance *balance);

/* The shard whose window should give up an entry so that `incoming` weight can enter that of shard
 * `home`, or NO_SHARD if a main part should. */
INTERNAL unsigned balance_fullest_window(const struct policy_shared *shared, unsigned home,
                                         uint64_t incoming);

/* The shard outside the set `skipped` with the lowest score up to `ceiling`, or NO_SHARD. */
INTERNAL unsigned balance_coldest(const struct policy_shared *shared, unsigned skipped,
                                  uint64_t ceiling);

/* A stamp says which part a key left, and when. This one is for an eviction now. */
INTERNAL uint16_t balance_stamp(const struct balance *balance, enum part part);

/* A stamp that teaches nothing, for a key that no more room would have saved. */
INTERNAL uint16_t balance_old_stamp(const struct balance *balance);

/* Moves the windows' share for this many misses on a key with this stamp. */
INTERNAL void balance_learn(struct balance *balance, uint16_t stamp, float misses);

/* The time in ticks. It needs no lock: a stale value only dates a use a little early. */
INLINE uint64_t balance_now(const struct balance *balance)
{
    return LOAD_RELAXED(&balance->state.shared->now);
}

/* Whether the shard should look at the others, once it has taken in this much more. */
INLINE bool balance_is_due(const struct balance *balance, uint64_t incoming)
{
    return balance->moved + incoming > balance->quantum;
}

INLINE void balance_make_due(struct balance *balance)
{
    balance->moved = balance->quantum + 1;
}

INLINE void balance_count_arrival(struct balance *balance, uint64_t weight, bool returns)
{
    /* A key that returns shows that the entries have rivals, which one from a scan does not, so it
     * ages them as several keys would. */
    enum { RETURN_AGING = 4 };
    balance->aging += returns ? RETURN_AGING : 1;
    balance->moved += weight;
    float deviation = (float)(int64_t)weight - balance->mean_weight;
    balance->mean_weight += deviation / 16;
    balance->spread += (__builtin_fabsf(deviation) - balance->spread) / 16;
}

#endif
