/* LFU, LRU and LFUDA keep one exact order by (priority, age), with three meanings of priority.
 *
 * A hit raises the two numbers in the entry and leaves the index behind, unless the entry is in the
 * index's front.
 *
 * Ages are Lamport timestamps: a use is later than all before it in its shard, and on its thread.
 * So they compare across shards, exactly for one thread and closely for several, with no line that
 * every hit writes. While the cache holds few entries there is such a line, and the order is exact
 * for all threads. */
#include "policy/policy.h"

enum order { BY_COUNT, BY_RECENCY, BY_AGED_COUNT };

/* The clocks start here. The ages below are for restored entries. */
#define FIRST_AGE ((uint64_t)1 << 61)

struct exact {
    struct policy_state base;
    enum order order;

    /* Read by hits. A stale value only sends a hit the other way, or gives it an older floor. */
    _Atomic uint64_t front_priority, front_age;

    alignas(CACHE_LINE) _Atomic uint64_t clock; /* Written by every use, so it has a line apart. */
    _Atomic uint64_t floor;                     /* The victims' highest priority: LFUDA's L. */

    alignas(CACHE_LINE) struct index index;
};

static struct exact *exact_of(struct policy_state *state)
{
    return (struct exact *)state;
}

INLINE uint64_t priority_of(enum order order, lfu_entry *entry, uint64_t count)
{
    if (LIKELY(order == BY_COUNT))
        return count;
    /* Not 0, which stands for no front. */
    return order == BY_RECENCY ? 1 : count + entry_read_part(entry, ENTRY_POLICY);
}

INLINE struct record rank_of(const struct exact *exact, lfu_entry *entry, uint32_t code)
{
    return (struct record){priority_of(exact->order, entry, entry_count(entry)),
                           LOAD_RELAXED(&entry->age), code};
}

static bool exact_ranker(struct index *index, lfu_entry *entry, struct record *rank)
{
    const struct exact *exact = (void *)((char *)index - offsetof(struct exact, index));
    *rank = rank_of(exact, entry, rank->code);
    return true;
}

/* The age that this thread last gave, in any cache. */
static THREAD_LOCAL uint64_t latest_age;

/* Sets a clock to the next age that is after both its own and `after`. */
INLINE uint64_t tick(_Atomic uint64_t *clock, uint64_t after)
{
    uint64_t before = LOAD_RELAXED(clock);
    while (UNLIKELY(!atomic_compare_exchange_weak_explicit(
        clock, &before, MAX(before, after) + 1, memory_order_relaxed, memory_order_relaxed)))
        continue;
    return MAX(before, after) + 1;
}

NOINLINE static uint64_t tick_shared(struct exact *exact, uint64_t after)
{
    uint64_t own = LOAD_RELAXED(&exact->clock);
    return tick(&exact->base.shared->clock, MAX(own, after));
}

/* All of a use but the count. Two hits at once may store in either order, which is the order of
 * neither; the index copes with a rank that steps back. */
INLINE void stamp(struct exact *exact, enum order order, lfu_entry *entry)
{
    prefetch_to_write(&exact->clock); /* Or the line would come twice: to read, then to write. */
    uint64_t after = latest_age;
    if (UNLIKELY(LOAD_RELAXED(&exact->base.shared->holds_few)))
        after = tick_shared(exact, after) - 1;
    latest_age = tick(&exact->clock, after);
    STORE_RELAXED(&entry->age, latest_age);
    if (UNLIKELY(order == BY_AGED_COUNT))
        STORE_RELAXED(entry_part(entry, ENTRY_POLICY), LOAD_RELAXED(&exact->floor));
}

bool exact_hit(struct policy_state *state, lfu_entry *entry)
{
    struct exact *exact = exact_of(state);
    enum order order = exact->order;
    uint64_t uses = LOAD_RELAXED(&entry->uses);
    uint64_t priority = priority_of(order, entry, uses / ENTRY_ONE_USE);
    uint64_t front = LOAD_RELAXED(&exact->front_priority);
    if (UNLIKELY(priority <= front) &&
        (priority < front || LOAD_RELAXED(&entry->age) <= LOAD_RELAXED(&exact->front_age)))
        return false;
    stamp(exact, order, entry);
    return entry_add_use(entry, uses);
}

static void publish_front(struct exact *exact)
{
    struct record front = exact->index.front;
    if (front.age != LOAD_RELAXED(&exact->front_age) ||
        front.priority != LOAD_RELAXED(&exact->front_priority)) {
        STORE_RELAXED(&exact->front_priority, front.priority);
        STORE_RELAXED(&exact->front_age, front.age);
    }
}

/* For an entry that has been used, and had this rank before. */
static void reinsert_if_in_front(struct exact *exact, const struct record *rank)
{
    if (UNLIKELY(rank->priority <= LOAD_RELAXED(&exact->front_priority))) {
        index_moved(&exact->index, rank);
        publish_front(exact);
    }
}

static void exact_use(struct policy_state *state, lfu_entry *entry, uint32_t code)
{
    struct exact *exact = exact_of(state);
    struct record rank = rank_of(exact, entry, code);
    stamp(exact, exact->order, entry);
    entry_add_use(entry, LOAD_RELAXED(&entry->uses));
    reinsert_if_in_front(exact, &rank);
}

static void exact_prefetch(const struct policy_state *state)
{
    prefetch_lines_to_write(&((const struct exact *)state)->index, sizeof(struct index));
}

static void exact_expect(struct policy_state *state, uint32_t code)
{
    (void)code;
    index_prefetch(&exact_of(state)->index);
}

FLATTEN static void exact_admit(struct policy_state *state, lfu_entry *entry, uint32_t code)
{
    struct exact *exact = exact_of(state);
    stamp(exact, exact->order, entry);
    struct record rank = rank_of(exact, entry, code);
    index_add(&exact->index, &rank);
}

static void exact_inherit(struct policy_state *state, lfu_entry *entry, lfu_entry *old,
                          uint64_t count, uint32_t code)
{
    (void)old, (void)code;
    struct exact *exact = exact_of(state);
    STORE_RELAXED(&entry->uses, (count + 1) * ENTRY_ONE_USE);
    stamp(exact, exact->order, entry);
}

INLINE lfu_entry *lowest_in(struct exact *exact, const lfu_entry *spare, struct record *rank)
{
    return index_first(&exact->index,
                       (struct index_query){spare, UINT64_MAX, VICTIM_MAX_STEPS, .is_exact = true},
                       rank);
}

NOINLINE static lfu_entry *lowest_anywhere(const struct policy_shared *shared,
                                           struct eviction *eviction, struct record *lowest)
{
    lfu_entry *victim = NULL;
    for (unsigned shard = 0; shard < shared->shard_count; shard++) {
        struct exact *exact = exact_of(shared->states[shard]);
        if (exact->index.members == (eviction->spare && shard == eviction->home ? 1U : 0U))
            continue;
        struct record rank;
        lfu_entry *entry = lowest_in(exact, eviction->spare, &rank);
        eviction->work += 1 + policy_take_work(&exact->base);
        if (!entry)
            return NULL;
        if (!victim || record_below(&rank, lowest)) {
            victim = entry;
            *lowest = rank;
            eviction->shard = shard;
        }
    }
    return victim;
}

/* A floor never falls, or a use could lower a rank. A victim may be below it, if an earlier
 * eviction spared that entry or raced with its last hit. */
INLINE void raise_floor(struct exact *exact, uint64_t priority)
{
    if (LOAD_RELAXED(&exact->floor) < priority)
        STORE_RELAXED(&exact->floor, priority);
}

/* The whole cache's victim is every shard's. */
NOINLINE static void raise_floors(const struct policy_shared *shared, uint64_t priority)
{
    for (unsigned shard = 0; shard < shared->shard_count; shard++)
        raise_floor(exact_of(shared->states[shard]), priority);
}

FLATTEN static lfu_entry *exact_victim(struct policy_state *state, struct eviction *eviction)
{
    struct record rank;
    eviction->shard = state->shard;
    lfu_entry *victim = UNLIKELY(eviction->is_global)
                            ? lowest_anywhere(state->shared, eviction, &rank)
                            : lowest_in(exact_of(state), eviction->spare, &rank);
    if (!victim)
        return NULL;
    if (exact_of(state)->order == BY_AGED_COUNT) {
        if (UNLIKELY(eviction->is_global))
            raise_floors(state->shared, rank.priority);
        else
            raise_floor(exact_of(state), rank.priority);
    }
    eviction->code = rank.code;
    return victim;
}

FLATTEN static void exact_remove(struct policy_state *state, lfu_entry *entry, uint32_t code,
                                 lfu_cause cause)
{
    struct exact *exact = exact_of(state);
    struct record rank = rank_of(exact, entry, code);
    if (cause == LFU_REPLACED) {
        reinsert_if_in_front(exact, &rank);
        return;
    }
    index_drop(&exact->index, &rank);
}

static void exact_tidy(struct policy_state *state, struct occupancy occupancy)
{
    struct exact *exact = exact_of(state);
    index_keep_front(&exact->index, occupancy.under_load);
    publish_front(exact);
    /* The shared clock must also be after the uses from before the cache held few. */
    if (UNLIKELY(LOAD_RELAXED(&state->shared->holds_few)) &&
        LOAD_RELAXED(&state->shared->clock) < LOAD_RELAXED(&exact->clock))
        tick_shared(exact, 0);
}

static struct record exact_worth(struct policy_state *state, lfu_entry *entry)
{
    return rank_of(exact_of(state), entry, state->shard);
}

/* What LFUDA takes off a count is how far its floor has risen since the entry's last use. */
static struct usage exact_describe(struct policy_state *state, lfu_entry *entry)
{
    struct exact *exact = exact_of(state);
    uint64_t count = entry_count(entry);
    uint64_t frequency =
        exact->order == BY_AGED_COUNT
            ? excess(priority_of(BY_AGED_COUNT, entry, count), LOAD_RELAXED(&exact->floor))
            : count;
    return (struct usage){count, LOAD_RELAXED(&entry->age), (double)frequency};
}

/* No more than the count, or the next use would lower the entry's rank. */
static uint64_t aged_count_of(struct usage usage)
{
    return usage.frequency < (double)usage.count ? (uint64_t)usage.frequency : usage.count;
}

static uint64_t exact_appraise(const struct policy_shared *shared, struct usage usage,
                               struct bulk bulk)
{
    (void)bulk;
    enum order order = exact_of(shared->states[0])->order;
    return order == BY_RECENCY ? 0 : order == BY_COUNT ? usage.count : aged_count_of(usage);
}

static void exact_restore(struct policy_state *state, lfu_entry *entry, uint32_t code,
                          struct usage usage)
{
    struct exact *exact = exact_of(state);
    STORE_RELAXED(&entry->uses, usage.count * ENTRY_ONE_USE);
    STORE_RELAXED(&entry->age, FIRST_AGE - 1 - usage.recency);
    /* The floor that it would have been used at may be below zero, and is kept modulo 2^64. */
    if (exact->order == BY_AGED_COUNT)
        STORE_RELAXED(entry_part(entry, ENTRY_POLICY),
                      LOAD_RELAXED(&exact->floor) + aged_count_of(usage) - usage.count);
    struct record rank = rank_of(exact, entry, code);
    index_add(&exact->index, &rank);
}

static void exact_clear(struct policy_state *state)
{
    struct exact *exact = exact_of(state);
    publish_front(exact);
    STORE_RELAXED(&exact->floor, 0);
}

#define EXACT_POLICY(name, ORDER, PARTS)                                                           \
    static void name##_init(struct policy_state *state)                                            \
    {                                                                                              \
        state->busiest = &exact_of(state)->clock;                                                  \
        atomic_init(&exact_of(state)->clock, FIRST_AGE);                                           \
        exact_of(state)->order = ORDER;                                                            \
        state->indexes[0] = &exact_of(state)->index;                                               \
        index_init(state->indexes[0], state->table, exact_ranker);                                 \
    }                                                                                              \
    const struct policy *name(void)                                                                \
    {                                                                                              \
        static const struct policy policy = {.state_size = sizeof(struct exact),                   \
                                             .parts = (PARTS),                                     \
                                             .init = name##_init,                                  \
                                             .clear = exact_clear,                                 \
                                             .is_exact = true,                                     \
                                             .use = exact_use,                                     \
                                             .prefetch = exact_prefetch,                           \
                                             .expect = exact_expect,                               \
                                             .admit = exact_admit,                                 \
                                             .inherit = exact_inherit,                             \
                                             .victim = exact_victim,                               \
                                             .remove = exact_remove,                               \
                                             .tidy = exact_tidy,                                   \
                                             .worth = exact_worth,                                 \
                                             .describe = exact_describe,                           \
                                             .appraise = exact_appraise,                           \
                                             .restore = exact_restore};                            \
        return &policy;                                                                            \
    }

EXACT_POLICY(policy_lfu, BY_COUNT, 0)
EXACT_POLICY(policy_lru, BY_RECENCY, 0)
EXACT_POLICY(policy_lfuda, BY_AGED_COUNT, ENTRY_POLICY)
