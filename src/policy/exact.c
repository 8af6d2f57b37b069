/* LFU, LRU and LFUDA: one exact order by (priority, age), with three meanings of priority.
 *
 * A hit raises the two numbers in the entry and leaves the index behind, unless the entry is in the
 * index's front. */
#include "policy/policy.h"

enum measure { BY_COUNT, BY_RECENCY, BY_AGED_COUNT };

struct exact {
    struct policy_state base;
    enum measure measure;

    /* Read by hits. A stale value only sends a hit the other way, or gives it an older floor. */
    _Atomic uint64_t front_priority, front_age;

    alignas(CACHE_LINE) _Atomic uint64_t clock; /* Written by every use, so it has a line apart. */
    _Atomic uint64_t floor;                     /* The latest victim's priority: LFUDA's L. */

    alignas(CACHE_LINE) struct index index;
};

static struct exact *exact_of(struct policy_state *state)
{
    return (struct exact *)state;
}

INLINE uint64_t priority_of(enum measure measure, lfu_entry *entry, uint64_t count)
{
    if (measure == BY_RECENCY)
        return 1; /* Not 0, which stands for no front. */
    return measure == BY_COUNT ? count : count + entry_read_part(entry, ENTRY_POLICY);
}

INLINE struct record rank_of(const struct exact *exact, lfu_entry *entry, uint32_t code)
{
    return (struct record){priority_of(exact->measure, entry, entry_count(entry)),
                           LOAD_RELAXED(&entry->age), code};
}

static bool exact_ranker(struct index *index, lfu_entry *entry, struct record *rank)
{
    const struct exact *exact = (void *)((char *)index - offsetof(struct exact, index));
    *rank = rank_of(exact, entry, rank->code);
    return true;
}

/* All of a use but the count. Two hits at once may store in either order, which is the order of
 * neither; the index copes with a rank that steps back. */
INLINE void stamp(struct exact *exact, enum measure measure, lfu_entry *entry)
{
    STORE_RELAXED(&entry->age, atomic_fetch_add_explicit(&exact->clock, 1, memory_order_relaxed));
    if (measure == BY_AGED_COUNT)
        STORE_RELAXED(entry_part(entry, ENTRY_POLICY), LOAD_RELAXED(&exact->floor));
}

bool exact_hit(struct policy_state *state, lfu_entry *entry)
{
    struct exact *exact = exact_of(state);
    enum measure measure = exact->measure;
    uint64_t uses = LOAD_RELAXED(&entry->uses);
    uint64_t priority = priority_of(measure, entry, uses / ENTRY_ONE_USE);
    uint64_t front = LOAD_RELAXED(&exact->front_priority);
    if (UNLIKELY(priority <= front) &&
        (priority < front || LOAD_RELAXED(&entry->age) <= LOAD_RELAXED(&exact->front_age)))
        return false;
    stamp(exact, measure, entry);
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
    stamp(exact, exact->measure, entry);
    entry_add_use(entry, LOAD_RELAXED(&entry->uses));
    reinsert_if_in_front(exact, &rank);
}

static void exact_expect(struct policy_state *state, uint32_t code)
{
    (void)code;
    index_prefetch(&exact_of(state)->index);
}

FLATTEN static void exact_admit(struct policy_state *state, lfu_entry *entry, uint32_t code)
{
    struct exact *exact = exact_of(state);
    stamp(exact, exact->measure, entry);
    struct record rank = rank_of(exact, entry, code);
    index_add(&exact->index, &rank);
}

static void exact_inherit(struct policy_state *state, lfu_entry *entry, lfu_entry *old,
                          uint64_t count)
{
    (void)old;
    struct exact *exact = exact_of(state);
    STORE_RELAXED(&entry->uses, (count + 1) * ENTRY_ONE_USE);
    stamp(exact, exact->measure, entry);
}

FLATTEN static lfu_entry *exact_victim(struct policy_state *state, const lfu_entry *spare,
                                       uint32_t *code)
{
    struct index *index = &exact_of(state)->index;
    struct record rank;
    lfu_entry *victim = index_first(
        index, (struct index_query){spare, UINT64_MAX, VICTIM_MAX_STEPS, .is_exact = true}, &rank);
    if (!victim)
        return NULL;
    if (exact_of(state)->measure == BY_AGED_COUNT)
        STORE_RELAXED(&exact_of(state)->floor, rank.priority);
    *code = rank.code;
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
}

static struct record exact_worth(struct policy_state *state, lfu_entry *entry, uint64_t *now)
{
    /* Each shard has its own clock, so an age is given as a fraction of it, in 62 bits. The age's
     * low bits break the ties that rounding makes on a very old clock. */
    struct exact *exact = exact_of(state);
    struct record worth = rank_of(exact, entry, 0);
    worth.code = (uint32_t)worth.age;
    if (*now == 0)
        *now = LOAD_RELAXED(&exact->clock) + 1;
    worth.age = (uint64_t)((worth.age < *now ? (double)worth.age / (double)*now : 1) * 0x1p62);
    return worth;
}

static void exact_clear(struct policy_state *state)
{
    struct exact *exact = exact_of(state);
    publish_front(exact);
    STORE_RELAXED(&exact->floor, 0);
}

#define EXACT_POLICY(name, MEASURE, PARTS)                                                         \
    static void name##_init(struct policy_state *state)                                            \
    {                                                                                              \
        state->busiest = &exact_of(state)->clock;                                                  \
        exact_of(state)->measure = MEASURE;                                                        \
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
                                             .expect = exact_expect,                               \
                                             .admit = exact_admit,                                 \
                                             .inherit = exact_inherit,                             \
                                             .victim = exact_victim,                               \
                                             .remove = exact_remove,                               \
                                             .tidy = exact_tidy,                                   \
                                             .worth = exact_worth};                                \
        return &policy;                                                                            \
    }

EXACT_POLICY(policy_lfu, BY_COUNT, 0)
EXACT_POLICY(policy_lru, BY_RECENCY, 0)
EXACT_POLICY(policy_lfuda, BY_AGED_COUNT, ENTRY_POLICY)
