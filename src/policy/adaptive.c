/* This file keeps the adaptive policies' record of each entry, from its admission to its place in
 * the history. adaptive.h describes the policies. */
#include "policy/adaptive.h"

enum {
    /* The summary's misses are read at least once in this many new keys. */
    MISSES_READ_EVERY = 64,
    /* In a slot for a miss: nothing, or a miss that a put has followed. */
    SLOT_FREE = 0,
    SLOT_ANSWERED = 1
};

INLINE size_t entries_of(const struct adaptive *adaptive)
{
    return adaptive->parts[MAIN].members + adaptive->parts[WINDOW].members;
}

INLINE void totals_add(struct totals *sum, struct totals part)
{
    sum->size += part.size;
    sum->length += part.length;
}

INLINE void totals_subtract(struct totals *sum, struct totals part)
{
    sum->size -= part.size;
    sum->length -= part.length;
}

/* ---- Ranks ---- */

INLINE void set_placement(lfu_entry *entry, struct placement placement)
{
    STORE_RELAXED(entry_part(entry, ENTRY_POLICY),
                  placement.place << 32 | (placement.score & INT32_MAX) << 1 | placement.part);
}

/* Gives an entry a score and the last place in a part. */
INLINE struct placement place_in(struct adaptive *adaptive, lfu_entry *entry, enum part part,
                                 uint64_t score)
{
    struct placement placement = {part, score, ++adaptive->places};
    set_placement(entry, placement);
    return placement;
}

INLINE struct record rank_at(struct placement placement, uint32_t code)
{
    return (struct record){placement.part == MAIN ? placement.score : 0, placement.place, code};
}

/* The score with every use in it. A lap of the window counts as one, however many hits it had. */
INLINE uint64_t full_score(struct placement placement, uint64_t activity, uint64_t bias)
{
    uint64_t use = activity_latest(activity) + bias;
    return placement.part == WINDOW ? score_add(placement.score, use)
                                    : score_add_pending(placement.score, use, activity);
}

/* The frequency alone. If the measure has changed, the bias is not quite the one in the score. */
INLINE uint64_t without_bias(uint64_t score, uint64_t bias, uint64_t now)
{
    return MIN(MAX(score - bias, now - FORGOTTEN), now + REACH);
}

NOINLINE static struct placement apply_uses(struct adaptive *adaptive, lfu_entry *entry,
                                            uint64_t activity)
{
    struct placement placement = placement_of(adaptive, entry);
    counter_add(&entry->uses, policy_uses_in(activity) * ENTRY_ONE_USE);
    STORE_RELAXED(&entry->age, activity_start(balance_now(&adaptive->balance)));
    return place_in(adaptive, entry, placement.part,
                    full_score(placement, activity, bias_of(adaptive, entry)));
}

/* An entry's uses take effect when an index looks at it, so that its rank stays the one that it is
 * filed under until then. */
INLINE bool rank_in(struct index *index, enum part part, lfu_entry *entry, struct record *rank)
{
    struct adaptive *adaptive = (void *)((char *)(index - part) - offsetof(struct adaptive, parts));
    struct placement placement = placement_of(adaptive, entry);
    if (placement.part != part)
        return false;
    uint64_t activity = LOAD_RELAXED(&entry->age);
    /* In the window, a short burst of uses at one moment is no sign that more will follow. */
    bool is_used = part == MAIN ? activity & PENDING_MAX
                                : (activity & SPREAD) || (activity & PENDING_MAX) == PENDING_MAX;
    *rank = rank_at(is_used ? apply_uses(adaptive, entry, activity) : placement, rank->code);
    return true;
}

static bool main_ranker(struct index *index, lfu_entry *entry, struct record *rank)
{
    return rank_in(index, MAIN, entry, rank);
}

static bool window_ranker(struct index *index, lfu_entry *entry, struct record *rank)
{
    return rank_in(index, WINDOW, entry, rank);
}

NOINLINE void adaptive_promote(struct adaptive *adaptive, lfu_entry *entry,
                               const struct record *rank)
{
    uint64_t score = full_score(placement_of(adaptive, entry), LOAD_RELAXED(&entry->age),
                                bias_of(adaptive, entry));
    struct record promoted = rank_at(place_in(adaptive, entry, MAIN, score), rank->code);
    totals_subtract(&adaptive->window, totals_of(entry));
    index_drop(&adaptive->parts[WINDOW], rank);
    index_add(&adaptive->parts[MAIN], &promoted);
    if (UNLIKELY(adaptive->is_compared))
        adaptive_publish(adaptive);
}

NOINLINE void adaptive_publish(struct adaptive *adaptive)
{
    const struct index *main_part = &adaptive->parts[MAIN];
    struct run run = btree_first(&main_part->tree);
    size_t entries = entries_of(adaptive);
    balance_publish(
        &adaptive->balance,
        (struct contents){entries, weigh(adaptive, adaptive->all, entries), window_weight(adaptive),
                          main_part->members && run.count ? run.records->priority : UINT64_MAX});
}

/* ---- Hits and misses ---- */

bool adaptive_hit(const struct policy_shared *shared, lfu_entry *entry)
{
    if (UNLIKELY(entry_is_closed(entry)))
        return false;
    uint64_t activity = LOAD_RELAXED(&entry->age);
    uint64_t next = activity_with_use(activity, LOAD_RELAXED(&shared->now));
    if (next != activity)
        STORE_RELAXED(&entry->age, next);
    return true;
}

/* With the mutex a use goes straight into the count, and takes those before it along. */
INLINE void add_use_locked(struct adaptive *adaptive, lfu_entry *entry, uint64_t uses,
                           uint64_t activity)
{
    uint64_t now = balance_now(&adaptive->balance);
    STORE_RELAXED(&entry->uses, uses + (policy_uses_in(activity) + 1) * ENTRY_ONE_USE);
    STORE_RELAXED(&entry->age, activity_with_use(activity, now) & ~AGE_HAS_USES);
}

static void adaptive_use(struct policy_state *state, lfu_entry *entry, uint32_t code)
{
    (void)code;
    add_use_locked(adaptive_of(state), entry, LOAD_RELAXED(&entry->uses),
                   LOAD_RELAXED(&entry->age));
}

INLINE _Atomic uint32_t *miss_slot(struct adaptive *adaptive, uint32_t code)
{
    return &adaptive->balance.summary.misses[code % MISS_SLOTS];
}

/* A miss writes only to a free slot, and slots are freed only once in many puts. So they hold a
 * sample, and most misses only read. */
void adaptive_miss(struct policy_state *state, uint32_t code)
{
    _Atomic uint32_t *slot = miss_slot(adaptive_of(state), code);
    if (UNLIKELY(LOAD_RELAXED(slot) == SLOT_FREE))
        STORE_RELAXED(slot, code);
}

INLINE void remember(struct adaptive *adaptive, uint32_t code, uint16_t stamp, uint64_t score)
{
    history_add(&adaptive->history, code, (struct ghost){stamp, (uint16_t)score},
                (uint16_t)(balance_now(&adaptive->balance) + REACH));
}

/* A miss that no put has followed counts as a use of the key, if the history knows it. It teaches
 * what the put would have, which a later one then does not teach again. */
NOINLINE static void read_misses(struct adaptive *adaptive)
{
    struct balance *balance = &adaptive->balance;
    uint32_t codes[MISS_SLOTS];
    unsigned count = 0;
    unsigned filled = 0;
    for (unsigned i = 0; i < MISS_SLOTS; i++) {
        uint32_t code = LOAD_RELAXED(&balance->summary.misses[i]);
        if (code == SLOT_FREE)
            continue;
        STORE_RELAXED(&balance->summary.misses[i], SLOT_FREE);
        filled++;
        if (code != SLOT_ANSWERED) {
            history_prefetch(&adaptive->history, code);
            codes[count++] = code;
        }
    }
    /* If the slots filled up, each stands for more misses: about as many in all as new keys. */
    float each = filled == MISS_SLOTS ? MAX((float)adaptive->unread / MISS_SLOTS, 1) : 1;
    adaptive->unread = 0;

    uint64_t now = balance_now(balance);
    for (unsigned i = 0; i < count; i++) {
        struct ghost ghost;
        if (!history_take(&adaptive->history, codes[i], &ghost))
            continue;
        balance_learn(balance, ghost.stamp, each);
        remember(adaptive, codes[i], balance_old_stamp(balance),
                 score_add(unwrap(ghost.score, UINT16_MAX, now + REACH), now));
    }
}

/* ---- Writes ---- */

static void adaptive_prefetch(const struct policy_state *state)
{
    size_t for_lookups = offsetof(struct balance, moved);
    prefetch_lines_to_write((const char *)state + for_lookups,
                            sizeof(struct adaptive) - for_lookups);
}

static void adaptive_expect(struct policy_state *state, uint32_t code)
{
    history_prefetch(&adaptive_of(state)->history, code);
    index_prefetch(&adaptive_of(state)->parts[WINDOW]);
    index_prefetch(&adaptive_of(state)->parts[MAIN]);
}

FLATTEN static void adaptive_admit(struct policy_state *state, lfu_entry *entry, uint32_t code)
{
    struct adaptive *adaptive = adaptive_of(state);
    struct ghost ghost;
    bool returns = history_take(&adaptive->history, code, &ghost);
    struct totals totals = totals_of(entry);
    balance_count_arrival(&adaptive->balance, weigh(adaptive, totals, 1), returns);

    if (returns) {
        float cost = (float)entry_cost(entry);
        adaptive->mean_cost += (cost - adaptive->mean_cost) / 16;
        balance_learn(&adaptive->balance, ghost.stamp, cost / adaptive->mean_cost);
    }

    uint64_t now = balance_now(&adaptive->balance);
    uint64_t score = returns ? unwrap(ghost.score, UINT16_MAX, now + REACH) : now - FORGOTTEN;
    STORE_RELAXED(&entry->age, activity_start(now));
    struct record rank =
        rank_at(place_in(adaptive, entry, WINDOW, score + bias_of(adaptive, entry)), code);
    index_add(&adaptive->parts[WINDOW], &rank);
    totals_add(&adaptive->all, totals);
    totals_add(&adaptive->window, totals);

    if (UNLIKELY(LOAD_RELAXED(miss_slot(adaptive, code)) == code))
        STORE_RELAXED(miss_slot(adaptive, code), SLOT_ANSWERED);
    if (UNLIKELY(++adaptive->unread == MISSES_READ_EVERY))
        read_misses(adaptive);
}

void adaptive_enter_main(struct adaptive *adaptive, lfu_entry *entry, uint32_t code, uint64_t score,
                         uint64_t place)
{
    set_placement(entry, (struct placement){MAIN, score, place});
    struct record rank = rank_at(placement_of(adaptive, entry), code);
    index_add(&adaptive->parts[MAIN], &rank);
    totals_add(&adaptive->all, totals_of(entry));
    adaptive->balance.moved += weigh(adaptive, totals_of(entry), 1);
}

/* For an heir whose size or cost may differ from the old entry's. */
NOINLINE static void reweigh(struct adaptive *adaptive, lfu_entry *entry, const lfu_entry *old,
                             uint32_t code)
{
    struct placement placement = placement_of(adaptive, entry);
    struct totals before = totals_of(old);
    struct totals after = totals_of(entry);
    totals_subtract(&adaptive->all, before);
    totals_add(&adaptive->all, after);
    if (placement.part == WINDOW) {
        totals_subtract(&adaptive->window, before);
        totals_add(&adaptive->window, after);
    }
    uint64_t was = weigh(adaptive, before, 1);
    uint64_t is = weigh(adaptive, after, 1);
    adaptive->balance.moved += MAX(was, is) - MIN(was, is);

    uint64_t old_bias = bias_of(adaptive, old);
    uint64_t bias = bias_of(adaptive, entry);
    if (bias == old_bias)
        return;
    uint64_t now = balance_now(&adaptive->balance);
    uint64_t score = without_bias(placement.score, old_bias, now) + bias;
    if (placement.part == WINDOW || score >= placement.score) {
        set_placement(entry, (struct placement){placement.part, score, placement.place});
        return;
    }
    /* A rank that falls needs a new record. */
    struct record rank = rank_at(place_in(adaptive, entry, MAIN, score), code);
    index_add(&adaptive->parts[MAIN], &rank);
    adaptive->has_dropped = true;
}

static void adaptive_inherit(struct policy_state *state, lfu_entry *entry, lfu_entry *old,
                             uint64_t count, uint32_t code)
{
    STORE_RELAXED(entry_part(entry, ENTRY_POLICY), entry_read_part(old, ENTRY_POLICY));
    add_use_locked(adaptive_of(state), entry, count * ENTRY_ONE_USE, LOAD_RELAXED(&old->age));
    if (entry->shape != old->shape || entry_has(entry, ENTRY_SIZE | ENTRY_COST | ENTRY_LENGTHS))
        reweigh(adaptive_of(state), entry, old, code);
}

FLATTEN NOINLINE static void forget(struct adaptive *adaptive, lfu_entry *entry, uint32_t code,
                                    lfu_cause cause)
{
    struct balance *balance = &adaptive->balance;
    struct placement placement = placement_of(adaptive, entry);
    struct record rank = rank_at(placement, code);
    index_drop(&adaptive->parts[placement.part], &rank);
    if (UNLIKELY(cause == LFU_REPLACED)) {
        adaptive->has_dropped = false;
        return;
    }
    struct totals totals = totals_of(entry);
    totals_subtract(&adaptive->all, totals);
    if (placement.part == WINDOW)
        totals_subtract(&adaptive->window, totals);

    /* A key that expires or is removed keeps its score too. Only evictions grow the history: a
     * cache with none has no use for one. */
    uint16_t stamp;
    if (cause == LFU_EVICTED) {
        stamp = balance_stamp(balance, placement.part);
        balance->evicted[placement.part] += weigh(adaptive, totals, 1);
        history_grow(&adaptive->history, entries_of(adaptive));
    } else {
        stamp = balance_old_stamp(balance);
        balance->moved += weigh(adaptive, totals, 1);
    }
    uint64_t bias = bias_of(adaptive, entry);
    uint64_t score = full_score(placement, LOAD_RELAXED(&entry->age), bias);
    remember(adaptive, code, stamp, without_bias(score, bias, balance_now(balance)));
    if (UNLIKELY(adaptive->is_compared))
        adaptive_publish(adaptive);
}

static void adaptive_remove(struct policy_state *state, lfu_entry *entry, uint32_t code,
                            lfu_cause cause)
{
    if (cause != LFU_REPLACED || UNLIKELY(adaptive_of(state)->has_dropped))
        forget(adaptive_of(state), entry, code, cause);
}

/* ---- Upkeep ---- */

/* Where bytes are limited, small entries are better served by more room than by a long history. */
static void allow_history(struct adaptive *adaptive)
{
    enum { HISTORY_SHARE = 32 };
    uint64_t bytes =
        MAX(adaptive->all.length, adaptive->measure == BY_SIZE ? adaptive->all.size : 0);
    uint64_t each = bytes / MAX(entries_of(adaptive), 1) + ENTRY_OVERHEAD;
    history_allow(&adaptive->history,
                  adaptive->measure == BY_ENTRIES ? UINT64_MAX : each / HISTORY_SHARE);
}

NOINLINE static void synchronize(struct adaptive *adaptive)
{
    const struct policy_shared *shared = adaptive->balance.state.shared;
    if (adaptive->unread)
        read_misses(adaptive);
    adaptive->measure = LOAD_RELAXED(&shared->measure);
    allow_history(adaptive);
    adaptive->is_compared = false;
    adaptive->may_look_around = shared->shard_count > 1;
    adaptive_publish(adaptive);
    balance_synchronize(&adaptive->balance);
}

/* The window overflows when puts find room or its target falls. Two moves outpace one put. */
NOINLINE static void drain_window(struct adaptive *adaptive)
{
    struct balance *balance = &adaptive->balance;
    for (int i = 0; i < 2 && window_weight(adaptive) > balance->window_target; i++) {
        bool is_last = adaptive->parts[WINDOW].members == 1;
        struct record rank;
        lfu_entry *entry = is_last && balance->is_filling
                               ? NULL
                               : first_in(adaptive, WINDOW, NULL, UINT64_MAX, &rank);
        if (!entry)
            break;
        /* In a full cache, room that one put leaves over is for the next puts' windows, or a scan
         * would seep into the main part unchallenged. And a window keeps its last entry, so that
         * the next put needs no other shard, unless that one entry is much for the shard. */
        uint64_t weight = weigh(adaptive, totals_of(entry), 1);
        if (!balance->is_filling &&
            (weight > balance->overflow || (is_last && weight <= balance->quantum))) {
            balance->overflow = 0;
            break;
        }
        balance->overflow = excess(balance->overflow, weight);
        adaptive_promote(adaptive, entry, &rank);
    }
    if (balance->moved == 0)
        adaptive_publish(adaptive);
}

static void adaptive_tidy(struct policy_state *state, struct occupancy occupancy)
{
    struct adaptive *adaptive = adaptive_of(state);
    struct balance *balance = &adaptive->balance;
    history_trim(&adaptive->history, occupancy.entries);
    if (UNLIKELY(balance_is_due(balance, 0)))
        synchronize(adaptive);
    if ((balance->is_filling || balance->overflow) &&
        window_weight(adaptive) > balance->window_target)
        drain_window(adaptive);
}

struct record adaptive_worth(struct policy_state *state, lfu_entry *entry)
{
    struct adaptive *adaptive = adaptive_of(state);
    uint64_t activity = LOAD_RELAXED(&entry->age);
    uint64_t bias = bias_of(adaptive, entry);
    struct placement placement = placement_of(adaptive, entry);
    uint64_t score = full_score(placement, activity, bias);
    if (placement.part == WINDOW)
        score = score_add_pending(score, activity_latest(activity) + bias, activity);
    return (struct record){score, policy_count(entry), (uint32_t)placement.place};
}

static void adaptive_clear(struct policy_state *state)
{
    struct adaptive *adaptive = adaptive_of(state);
    adaptive->all = adaptive->window = (struct totals){0};
    balance_clear(&adaptive->balance);
}

static void adaptive_init(struct policy_state *state)
{
    struct adaptive *adaptive = adaptive_of(state);
    state->indexes[MAIN] = &adaptive->parts[MAIN];
    state->indexes[WINDOW] = &adaptive->parts[WINDOW];
    state->history = &adaptive->history;
    index_init(&adaptive->parts[MAIN], state->table, main_ranker);
    index_init(&adaptive->parts[WINDOW], state->table, window_ranker);
    history_init(&adaptive->history, state->table->memory);
    balance_init(&adaptive->balance);
    adaptive->measure = LOAD_RELAXED(&state->shared->measure);
    adaptive->mean_cost = 1;
    adaptive->places = FIRST_PLACE;
}

static void size_aware_init(struct policy_state *state)
{
    adaptive_init(state);
    adaptive_of(state)->is_size_aware = true;
}

#define ADAPTIVE_POLICY(name, INIT, APPRAISE, PARTS)                                               \
    const struct policy *name(void)                                                                \
    {                                                                                              \
        static const struct policy policy = {.state_size = sizeof(struct adaptive),                \
                                             .parts = (PARTS),                                     \
                                             .init = (INIT),                                       \
                                             .clear = adaptive_clear,                              \
                                             .use = adaptive_use,                                  \
                                             .prefetch = adaptive_prefetch,                        \
                                             .expect = adaptive_expect,                            \
                                             .admit = adaptive_admit,                              \
                                             .inherit = adaptive_inherit,                          \
                                             .victim = adaptive_victim,                            \
                                             .remove = adaptive_remove,                            \
                                             .tidy = adaptive_tidy,                                \
                                             .worth = adaptive_worth,                              \
                                             .describe = adaptive_describe,                        \
                                             .appraise = (APPRAISE),                               \
                                             .restore = adaptive_restore};                         \
        return &policy;                                                                            \
    }

ADAPTIVE_POLICY(policy_adaptive, adaptive_init, adaptive_appraise, ENTRY_POLICY)
ADAPTIVE_POLICY(policy_size_aware, size_aware_init, size_aware_appraise, ENTRY_POLICY | ENTRY_COST)
