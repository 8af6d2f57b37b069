/* The adaptive policy: decayed frequency, a window for newcomers, and a memory of removed keys.
 *
 * An entry's score is log2 of the sum of 2^t over its uses, where t is the time in half-lives. So
 * old uses fade with no pass over the entries, and a score only grows, as the lazy index needs.
 * Time moves with insertions, in proportion to what the shard holds.
 *
 * A new entry waits in the window, a queue where a further use earns another lap. At the head it
 * challenges the lowest entry of the main part with the score that it had before this lap, and the
 * loser is evicted. A key from a scan has no such score, and a key from a long loop has an older
 * one than the entries that the loop keeps hitting, so neither disturbs the main part.
 *
 * The history keeps the scores of removed keys, and says which part is too small: a miss on a key
 * that one part evicted n evictions ago would have been a hit had that part been n larger. */
#include "policy/policy.h"

enum {
    /* In ticks, the unit of time and of scores. A hot entry is written once a tick. */
    HALF_LIFE = 256,
    /* A use adds nothing to a score this far from it, so no score leads the clock by more. */
    REACH = 6 * HALF_LIFE,
    /* A key whose score is this far behind the clock counts as never seen. */
    FORGOTTEN = 64 * HALF_LIFE,

    /* A half-life is this many new keys for each entry held. A key that returns shows that the
     * entries have rivals, which one from a scan does not, so it counts as several. */
    TURNOVERS = 12,
    RETURN_WEIGHT = 4,
    /* A smaller shard keeps time like one of this size, which bounds the clock's speed. */
    CLOCK_MIN_ENTRIES = 16,

    /* A miss on a key that a part evicted n evictions ago adds 1 / (n * MISS_DAMPING) to that
     * part's share, but no more than WINDOW_STEP entries. Far misses must count a little, or keys
     * that all return after one fixed delay would never widen the window. */
    MISS_DAMPING = 32,
    WINDOW_STEP = 2,
    WINDOW_START_PERCENT = 1,
    WINDOW_MAX_PERCENT = 95, /* The main part keeps enough to show when it should grow again. */
    /* Where sizes vary, the window may pass its target by this share of it and this many more. */
    SLACK_SHARE = 4,
    SLACK_ENTRIES = 8,

    /* Records that one search may reinsert before it settles for the lowest that it has seen. */
    SEARCH_MAX_STEPS = 16
};

/* An entry's `age`, here its activity, is the only word that hits write: the tick of the latest
 * use, between AGE_HAS_USES and these. Hits race with each other and with the writer, and at worst
 * lose or repeat a few uses. */
enum {
    PENDING_MAX = AGE_USES_MAX, /* Mask of the uses that are not yet in the score. */
    SPREAD = PENDING_MAX + 1,   /* One came in a later tick than the count began in. */
    TICK_SHIFT = 5
};

enum part { MAIN, WINDOW, PARTS };

struct adaptive {
    struct policy_state base;

    /* Read by hits, to which a stale value only gives an older tick. 2^58 ticks last a century. */
    alignas(CACHE_LINE) _Atomic uint64_t now;

    alignas(CACHE_LINE) uint64_t progress; /* Towards the next tick. */
    uint64_t places;                       /* Given out so far. */
    double window_share;
    uint64_t uneven_until; /* A tick. */
    size_t evicted;        /* By the present write. */
    bool has_narrowed;     /* In the present write. */
    uint32_t evictions[PARTS];
    struct history history;
    struct index parts[PARTS];
};

/* What an entry's ENTRY_POLICY word holds. It has room for the low bits of each number, and the
 * rest is taken from the shard's counters. An entry left alone until they wrap seems new again,
 * which the index takes as any other rise in rank. */
struct placement {
    enum part part;
    uint64_t score; /* In the window, from before this lap. */
    uint64_t place; /* The window's order, and the tie-break in the main part. */
};

static struct adaptive *adaptive_of(struct policy_state *state)
{
    return (struct adaptive *)state;
}

INLINE uint64_t tick_of(const struct adaptive *adaptive)
{
    return LOAD_RELAXED(&adaptive->now);
}

INLINE size_t entries_of(const struct adaptive *adaptive)
{
    return adaptive->parts[MAIN].members + adaptive->parts[WINDOW].members;
}

INLINE size_t window_target(const struct adaptive *adaptive)
{
    int64_t target = (int64_t)(adaptive->window_share * (double)(int64_t)entries_of(adaptive));
    return target > 1 ? (size_t)target : 1;
}

INLINE uint64_t latest_use(uint64_t activity)
{
    return (activity & ~AGE_HAS_USES) >> TICK_SHIFT;
}

/* Counts pending uses afresh, from now. */
INLINE void restart_activity(const struct adaptive *adaptive, lfu_entry *entry)
{
    STORE_RELAXED(&entry->age, AGE_HAS_USES | tick_of(adaptive) << TICK_SHIFT);
}

/* The highest number up to `ceiling` that agrees with `low` in the mask's bits. */
INLINE uint64_t unwrap(uint64_t low, uint64_t mask, uint64_t ceiling)
{
    return ceiling - ((ceiling - low) & mask);
}

INLINE struct placement placement_of(const struct adaptive *adaptive, lfu_entry *entry)
{
    uint64_t word = LOAD_RELAXED(entry_part(entry, ENTRY_POLICY));
    return (struct placement){word & 1, unwrap(word >> 1, INT32_MAX, tick_of(adaptive) + REACH),
                              unwrap(word >> 32, UINT32_MAX, adaptive->places)};
}

/* Gives an entry a score and the last place in a part. */
INLINE struct placement place_in(struct adaptive *adaptive, lfu_entry *entry, enum part part,
                                 uint64_t score)
{
    uint64_t place = ++adaptive->places;
    STORE_RELAXED(entry_part(entry, ENTRY_POLICY), place << 32 | (score & INT32_MAX) << 1 | part);
    return (struct placement){part, score, place};
}

INLINE struct record rank_at(struct placement placement, uint32_t code)
{
    return (struct record){placement.part == MAIN ? placement.score : 0, placement.place, code};
}

/* log2(2^score + 2^tick). The cubic is within 0.06 of a half-life of the true gain. */
INLINE uint64_t add_use(uint64_t score, uint64_t tick)
{
    uint64_t high = score > tick ? score : tick;
    uint64_t gap = 2 * high - score - tick;
    if (gap >= REACH)
        return high;
    uint64_t near = REACH - gap;
    return high + near * near * near / ((uint64_t)REACH * REACH * REACH / HALF_LIFE);
}

/* Only the latest use has a known time, and dating them all then would flatter the entry. So each
 * doubling of the pending count adds one use. */
static uint64_t add_pending(uint64_t score, uint64_t activity)
{
    for (uint64_t pending = activity & PENDING_MAX; pending; pending /= 2)
        score = add_use(score, latest_use(activity));
    return score;
}

/* The score with every use in it. A lap of the window counts as one, however many hits it had. */
INLINE uint64_t full_score(struct placement placement, uint64_t activity)
{
    return placement.part == WINDOW ? add_use(placement.score, latest_use(activity))
                                    : add_pending(placement.score, activity);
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
    if (is_used) {
        placement = place_in(adaptive, entry, part, full_score(placement, activity));
        counter_add(&entry->uses, policy_uses_in(activity) * ENTRY_ONE_USE);
        restart_activity(adaptive, entry);
    }
    *rank = rank_at(placement, rank->code);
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

/* The activity after one more use. */
INLINE uint64_t with_use(const struct adaptive *adaptive, uint64_t activity)
{
    uint64_t now = tick_of(adaptive);
    activity += (activity & PENDING_MAX) != PENDING_MAX;
    if (latest_use(activity) == now)
        return activity;
    return (activity & (AGE_HAS_USES | PENDING_MAX)) | now << TICK_SHIFT | SPREAD;
}

bool adaptive_hit(struct policy_state *state, lfu_entry *entry)
{
    if (UNLIKELY(entry_is_closed(entry)))
        return false;
    uint64_t activity = LOAD_RELAXED(&entry->age);
    uint64_t next = with_use(adaptive_of(state), activity);
    if (next != activity)
        STORE_RELAXED(&entry->age, next);
    return true;
}

/* With the mutex a use goes straight into the count, and takes those before it along. */
static void adaptive_use(struct policy_state *state, lfu_entry *entry, uint32_t code)
{
    (void)code;
    uint64_t activity = LOAD_RELAXED(&entry->age);
    counter_add(&entry->uses, (policy_uses_in(activity) + 1) * ENTRY_ONE_USE);
    STORE_RELAXED(&entry->age, with_use(adaptive_of(state), activity) & ~AGE_HAS_USES);
}

static void advance_clock(struct adaptive *adaptive, uint64_t weight)
{
    uint64_t entries = entries_of(adaptive);
    uint64_t period = TURNOVERS * (entries > CLOCK_MIN_ENTRIES ? entries : CLOCK_MIN_ENTRIES);
    adaptive->progress += weight * HALF_LIFE;
    if (adaptive->progress < period)
        return;
    STORE_RELAXED(&adaptive->now, tick_of(adaptive) + adaptive->progress / period);
    adaptive->progress %= period;
}

/* A ghost's stamp is the part that the key left, under that part's count of evictions then. */
static void adapt_window(struct adaptive *adaptive, uint32_t stamp)
{
    enum part part = stamp & 1;
    uint32_t since = (adaptive->evictions[part] - (stamp >> 1)) & INT32_MAX;
    size_t entries = entries_of(adaptive);
    if (since >= entries)
        return;
    double distance = (double)since * MISS_DAMPING;
    double nearest = (double)entries / WINDOW_STEP;
    double step = 1 / (distance > nearest ? distance : nearest);
    double share = adaptive->window_share + (part == WINDOW ? step : -step);
    double most = WINDOW_MAX_PERCENT / 100.0;
    size_t before = window_target(adaptive);
    adaptive->window_share = share < 0 ? 0 : share > most ? most : share;
    adaptive->has_narrowed = window_target(adaptive) < before;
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
    if (returns)
        adapt_window(adaptive, ghost.stamp);
    advance_clock(adaptive, returns ? RETURN_WEIGHT : 1);

    uint64_t now = tick_of(adaptive);
    uint64_t score = returns ? unwrap(ghost.score, UINT16_MAX, now + REACH) : now - FORGOTTEN;
    restart_activity(adaptive, entry);
    struct record rank = rank_at(place_in(adaptive, entry, WINDOW, score), code);
    index_add(&adaptive->parts[WINDOW], &rank);
}

static void adaptive_inherit(struct policy_state *state, lfu_entry *entry, lfu_entry *old,
                             uint64_t count)
{
    STORE_RELAXED(&entry->uses, count * ENTRY_ONE_USE);
    STORE_RELAXED(&entry->age, LOAD_RELAXED(&old->age));
    STORE_RELAXED(entry_part(entry, ENTRY_POLICY), LOAD_RELAXED(entry_part(old, ENTRY_POLICY)));
    adaptive_use(state, entry, 0);
}

INLINE lfu_entry *first_in(struct adaptive *adaptive, enum part part, const lfu_entry *spare,
                           uint64_t ceiling, struct record *rank)
{
    return index_first(&adaptive->parts[part],
                       (struct index_query){spare, ceiling, SEARCH_MAX_STEPS, false}, rank);
}

/* Moves an entry that has this rank in the window to the main part. */
static void promote(struct adaptive *adaptive, lfu_entry *entry, const struct record *rank)
{
    uint64_t score = full_score(placement_of(adaptive, entry), LOAD_RELAXED(&entry->age));
    struct record promoted = rank_at(place_in(adaptive, entry, MAIN, score), rank->code);
    index_drop(&adaptive->parts[WINDOW], rank);
    index_add(&adaptive->parts[MAIN], &promoted);
}

/* Returns the loser, and its rank in *rank, which starts as the challenger's. */
static lfu_entry *challenge(struct adaptive *adaptive, lfu_entry *challenger,
                            const lfu_entry *spare, struct record *rank)
{
    uint64_t score = placement_of(adaptive, challenger).score;
    if (score <= tick_of(adaptive) - FORGOTTEN)
        return challenger;
    struct record lowest;
    lfu_entry *defender = first_in(adaptive, MAIN, spare, score - 1, &lowest);
    if (!defender || lowest.priority >= score)
        return challenger;
    promote(adaptive, challenger, rank);
    *rank = lowest;
    return defender;
}

static lfu_entry *adaptive_victim(struct policy_state *state, const lfu_entry *spare,
                                  uint32_t *code)
{
    struct adaptive *adaptive = adaptive_of(state);
    enum part part = adaptive->parts[WINDOW].members >= window_target(adaptive) ? WINDOW : MAIN;
    struct record rank;
    lfu_entry *victim = first_in(adaptive, part, spare, UINT64_MAX, &rank);
    if (!victim) {
        part = part == MAIN ? WINDOW : MAIN;
        if (!(victim = first_in(adaptive, part, spare, UINT64_MAX, &rank)))
            return NULL;
    }
    if (part == WINDOW)
        victim = challenge(adaptive, victim, spare, &rank);
    *code = rank.code;
    return victim;
}

static void adaptive_remove(struct policy_state *state, lfu_entry *entry, uint32_t code,
                            lfu_cause cause)
{
    if (cause == LFU_REPLACED)
        return;
    struct adaptive *adaptive = adaptive_of(state);
    struct placement placement = placement_of(adaptive, entry);
    struct record rank = rank_at(placement, code);
    index_drop(&adaptive->parts[placement.part], &rank);

    /* A key that expires or is removed keeps its score too, but no room would have saved it, so it
     * is dated long ago. Only evictions grow the history: a cache with none has no use for one. */
    uint32_t when = adaptive->evictions[placement.part] - INT32_MAX / 2;
    if (cause == LFU_EVICTED) {
        when = ++adaptive->evictions[placement.part];
        adaptive->evicted++;
        history_grow(&adaptive->history, entries_of(adaptive));
    }
    uint64_t now = tick_of(adaptive);
    uint64_t score = full_score(placement, LOAD_RELAXED(&entry->age));
    struct ghost ghost = {when << 1 | placement.part,
                          (uint16_t)(score > now - FORGOTTEN ? score : now - FORGOTTEN)};
    history_add(&adaptive->history, code, ghost, (uint16_t)(now + REACH));
}

static void adaptive_tidy(struct policy_state *state, struct occupancy occupancy)
{
    struct adaptive *adaptive = adaptive_of(state);
    history_trim(&adaptive->history, occupancy.entries);

    /* When sizes vary, one put evicts several entries and the next few evict none. The window takes
     * up that swing, or a scan would seep into the main part unchallenged. */
    if (adaptive->evicted > 1)
        adaptive->uneven_until = tick_of(adaptive) + HALF_LIFE;
    size_t most = window_target(adaptive);
    if (tick_of(adaptive) < adaptive->uneven_until && !adaptive->has_narrowed)
        most += most / SLACK_SHARE + SLACK_ENTRIES;
    adaptive->evicted = 0;
    adaptive->has_narrowed = false;

    /* The window overflows when a put finds room or the target falls. Two moves outpace one put. */
    for (int i = 0; i < 2 && adaptive->parts[WINDOW].members > most; i++) {
        struct record rank;
        lfu_entry *entry = first_in(adaptive, WINDOW, NULL, UINT64_MAX, &rank);
        if (entry)
            promote(adaptive, entry, &rank);
    }
}

static struct record adaptive_worth(struct policy_state *state, lfu_entry *entry, uint64_t *now)
{
    /* Each shard has its own clock, so a score is given relative to it. */
    struct adaptive *adaptive = adaptive_of(state);
    uint64_t activity = LOAD_RELAXED(&entry->age);
    struct placement placement = placement_of(adaptive, entry);
    uint64_t score = full_score(placement, activity);
    if (placement.part == WINDOW)
        score = add_pending(score, activity);
    *now = tick_of(adaptive);
    return (struct record){score - *now + INT64_MAX, policy_count(entry),
                           (uint32_t)placement.place};
}

static void adaptive_clear(struct policy_state *state)
{
    struct adaptive *adaptive = adaptive_of(state);
    adaptive->window_share = WINDOW_START_PERCENT / 100.0;
    adaptive->progress = adaptive->uneven_until = 0;
}

static void adaptive_init(struct policy_state *state)
{
    struct adaptive *adaptive = adaptive_of(state);
    state->indexes[MAIN] = &adaptive->parts[MAIN];
    state->indexes[WINDOW] = &adaptive->parts[WINDOW];
    index_init(&adaptive->parts[MAIN], state->table, main_ranker);
    index_init(&adaptive->parts[WINDOW], state->table, window_ranker);
    state->history = &adaptive->history;
    history_init(&adaptive->history, state->table->memory);
    adaptive_clear(state);

    /* Far enough from zero that nothing unwraps to below it, and just short of a wrap, so that the
     * code for one runs in every cache's first moments and not only after weeks. */
    atomic_init(&adaptive->now, ((uint64_t)1 << 32) - HALF_LIFE);
    adaptive->places = ((uint64_t)1 << 33) - HALF_LIFE;
}

const struct policy *policy_adaptive(void)
{
    static const struct policy policy = {.state_size = sizeof(struct adaptive),
                                         .parts = ENTRY_POLICY,
                                         .init = adaptive_init,
                                         .clear = adaptive_clear,

                                         .use = adaptive_use,
                                         .expect = adaptive_expect,
                                         .admit = adaptive_admit,
                                         .inherit = adaptive_inherit,
                                         .victim = adaptive_victim,
                                         .remove = adaptive_remove,
                                         .tidy = adaptive_tidy,
                                         .worth = adaptive_worth};
    return &policy;
}
