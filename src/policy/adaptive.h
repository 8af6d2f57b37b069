/* These are the structures of the adaptive and size-aware policies, which keep the entries of
 * highest decayed frequency. The size-aware one multiplies that by cost over size, and differs in
 * nothing else but the score that it allows a key which it has never seen.
 *
 * A new entry waits in the window, a queue where a further use earns another lap. At the head it
 * challenges the lowest entry of the main part with the score that it had before this lap, and the
 * loser is evicted. A key from a scan has no such score, and a key from a long loop has an older
 * one than the entries that the loop keeps hitting, so neither disturbs the main part.
 *
 * The history keeps the scores of removed keys, and a miss on one says which part is too small.
 *
 * adaptive.c follows the entries as they come, are used and go. victim.c chooses which goes. */
#ifndef LFU_ADAPTIVE_H
#define LFU_ADAPTIVE_H

#include "policy/balance.h"

enum {
    /* Records that one search may reinsert before it settles for the lowest that it has seen. */
    SEARCH_MAX_STEPS = 16,
    /* About what an entry occupies besides its key and value, with its share of the table, the
     * index and the history. Its own parts are left out, since a move may change them. */
    ENTRY_OVERHEAD = 112
};

/* Just short of a wrap, like the clock. The places before it are for restored entries. */
#define FIRST_PLACE (((uint64_t)1 << 33) - HALF_LIFE)

/* Sums over some entries, from which their weight follows in any measure. */
struct totals {
    uint64_t size, length;
};

struct adaptive {
    struct balance balance;
    struct totals all, window;
    uint64_t places;      /* Given out so far. */
    enum measure measure; /* The cache's, as of the last synchronisation. */
    float mean_cost;      /* Of the keys that returned lately. */
    uint8_t unread;       /* New keys since the summary's misses were read. */
    bool is_size_aware;
    bool may_look_around; /* The next search of the main part considers every shard. */
    bool is_compared;     /* Until the write ends, a search relies on the summary. */
    bool has_dropped;     /* `inherit` has given the heir a record of its own. */
    struct history history;
    struct index parts[PARTS];
};

/* What an entry's ENTRY_POLICY word holds. It has room for the low bits of each number, and the
 * rest is taken from the counters. An entry left alone until they wrap seems new again, which the
 * index takes as any other rise in rank. */
struct placement {
    enum part part;
    uint64_t score; /* With the entry's bias. In the window, from before this lap. */
    uint64_t place; /* The window's order, and the tie-break in the main part. */
};

INTERNAL lfu_entry *adaptive_victim(struct policy_state *state, struct eviction *eviction);

/* Moves an entry that has this rank in the window to the main part. */
INTERNAL void adaptive_promote(struct adaptive *adaptive, lfu_entry *entry,
                               const struct record *rank);

INTERNAL void adaptive_publish(struct adaptive *adaptive);

/* Takes in an entry that is not new, and so neither ages the others nor waits in the window. */
INTERNAL void adaptive_enter_main(struct adaptive *adaptive, lfu_entry *entry, uint32_t code,
                                  uint64_t score, uint64_t place);

/* These are members of struct policy. */
INTERNAL struct record adaptive_worth(struct policy_state *state, lfu_entry *entry);
INTERNAL struct usage adaptive_describe(struct policy_state *state, lfu_entry *entry);
INTERNAL uint64_t adaptive_appraise(const struct policy_shared *shared, struct usage usage,
                                    struct bulk bulk);
INTERNAL uint64_t size_aware_appraise(const struct policy_shared *shared, struct usage usage,
                                      struct bulk bulk);
INTERNAL void adaptive_restore(struct policy_state *state, lfu_entry *entry, uint32_t code,
                               struct usage usage);

INLINE struct adaptive *adaptive_of(struct policy_state *state)
{
    return (struct adaptive *)state;
}

INLINE struct totals totals_of(const lfu_entry *entry)
{
    /* Larger sizes weigh the same as this one, so that sums of weights have room to spare. */
    const uint64_t most = (uint64_t)1 << 40;
    uint64_t size = entry_size(entry);
    return (struct totals){MIN(size, most),
                           (uint64_t)entry_key_len(entry) + entry_value_len(entry)};
}

INLINE uint64_t weigh(const struct adaptive *adaptive, struct totals totals, size_t entries)
{
    return adaptive->measure == BY_SIZE     ? totals.size
           : adaptive->measure == BY_MEMORY ? totals.length + (uint64_t)entries * ENTRY_OVERHEAD
                                            : entries;
}

INLINE uint64_t window_weight(const struct adaptive *adaptive)
{
    return weigh(adaptive, adaptive->window, adaptive->parts[WINDOW].members);
}

/* What the size-aware policy adds to the score of each of an entry's uses, modulo 2^64. */
INLINE uint64_t bias_for(const struct policy_shared *shared, struct bulk bulk)
{
    uint64_t size =
        LOAD_RELAXED(&shared->measure) == BY_MEMORY ? bulk.length + ENTRY_OVERHEAD : bulk.size;
    return (bulk.cost != 1 ? score_log2(bulk.cost) : 0) - score_log2(size);
}

INLINE uint64_t bias_of(const struct adaptive *adaptive, const lfu_entry *entry)
{
    if (!adaptive->is_size_aware)
        return 0;
    return bias_for(adaptive->balance.state.shared,
                    (struct bulk){entry_size(entry), entry_cost(entry), totals_of(entry).length});
}

INLINE struct placement placement_of(const struct adaptive *adaptive, const lfu_entry *entry)
{
    uint64_t word = entry_read_part(entry, ENTRY_POLICY);
    uint64_t highest = balance_now(&adaptive->balance) + REACH + SCORE_LOG2_MAX;
    return (struct placement){word & 1, unwrap(word >> 1, INT32_MAX, highest),
                              unwrap(word >> 32, UINT32_MAX, adaptive->places)};
}

INLINE lfu_entry *first_in(struct adaptive *adaptive, enum part part, const lfu_entry *spare,
                           uint64_t ceiling, struct record *rank)
{
    return index_first(&adaptive->parts[part],
                       (struct index_query){spare, ceiling, SEARCH_MAX_STEPS, false}, rank);
}

#endif
