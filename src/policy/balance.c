#include "policy/balance.h"

enum {
    /* A shard synchronises this many times while it takes in its own weight. */
    SYNCS_PER_TURNOVER = 32,

    /* A half-life is this many new keys for each entry held. */
    HALF_LIFE_TURNOVERS = 12,
    /* A smaller cache keeps time, and learns, like one of this size. */
    FEWEST_ENTRIES = 16,
    /* The shared clock and the windows' share have this many bits after the point. */
    CLOCK_BITS = 20,
    SHARE_BITS = 40,
    /* A shard that has had no new key for this many ticks needs no window. */
    IDLE_TICKS = HALF_LIFE / 4,
    /* A cache that has not evicted for this many has room. */
    FILLING_TICKS = HALF_LIFE / 32,

    /* Each part's evictions are counted in turnovers of the cache, with TURNOVER_BITS after the
     * point. A stamp has the part in its low bit, under that count with STAMP_BITS after the point.
     */
    TURNOVER_BITS = 32,
    STAMP_BITS = 8,
    STAMP_MASK = INT16_MAX,

    /* A miss on a key that a part evicted d turnovers ago would have been a hit had that part been
     * larger by d of the cache. It enlarges the part by 1 / (d * MISS_DAMPING) entries, but by no
     * more than WINDOW_STEP. Far misses must count a little, or keys that all return after one
     * fixed delay would never widen the window. */
    MISS_DAMPING = 32,
    WINDOW_STEP = 2,
    /* A larger main part would also have admitted some of the challengers that lost, whose misses
     * are put down to the window. So its own count for more. */
    MAIN_STEP_PERCENT = 150,
    WINDOW_START_PERCENT = 1,
    WINDOW_MAX_PERCENT = 95, /* The main part keeps enough to show when it should grow again. */

    /* Stale summaries blur the windows' total. So among several shards it may pass its target by
     * one part in this many of the cache, and the target is at least that. Without the slack, each
     * false excess would let part of a scan into the main part. */
    SLACK_SHARE = 256
};

static const struct summary *summary_of(const struct policy_shared *shared, unsigned shard)
{
    return &((const struct balance *)shared->states[shard])->summary;
}

static bool is_recent(uint64_t clock, uint64_t then, uint64_t ticks)
{
    /* Another shard may have read the clock later than we did. */
    return (int64_t)(clock - then) < (int64_t)(ticks << CLOCK_BITS);
}

/* The sums of the summaries. */
struct survey {
    size_t entries;
    uint64_t weight, window;
    uint64_t slack;
    uint64_t target, shard_target; /* For all the windows, and for that of each active shard. */
    unsigned active;               /* The set of shards that new keys come to. */
};

static struct survey take_survey(const struct policy_shared *shared)
{
    struct survey survey = {0};
    uint64_t clock = LOAD_RELAXED(&shared->clock);
    unsigned active = 0;
    for (unsigned shard = 0; shard < shared->shard_count; shard++) {
        const struct summary *summary = summary_of(shared, shard);
        survey.entries += LOAD_RELAXED(&summary->entries);
        survey.weight += LOAD_RELAXED(&summary->weight);
        survey.window += LOAD_RELAXED(&summary->window);
        if (is_recent(clock, LOAD_RELAXED(&summary->active_at), IDLE_TICKS)) {
            survey.active |= 1U << shard;
            active++;
        }
    }
    double share = (double)LOAD_RELAXED(&shared->window_share) / (1ULL << SHARE_BITS);
    survey.slack = shared->shard_count > 1 ? survey.weight / SLACK_SHARE : 0;
    survey.target = (uint64_t)(share * (double)survey.weight);
    survey.target = MAX(survey.target, survey.slack);
    survey.shard_target = survey.target / MAX(active, 1);
    return survey;
}

void balance_publish(struct balance *balance, struct contents contents)
{
    struct summary *summary = &balance->summary;
    STORE_RELAXED(&summary->entries, contents.entries);
    STORE_RELAXED(&summary->weight, contents.weight);
    STORE_RELAXED(&summary->window, contents.window);
    STORE_RELAXED(&summary->lowest, contents.lowest);
}

/* The whole ticks are kept apart from the clock, so that the line which hits read is written once
 * a tick. Returns the clock. */
static uint64_t advance_clock(struct balance *balance)
{
    struct policy_shared *shared = balance->state.shared;
    if (!balance->aging)
        return LOAD_RELAXED(&shared->clock);
    uint64_t one = 1ULL << CLOCK_BITS;
    uint64_t step = (uint64_t)((float)(balance->aging * HALF_LIFE * one) /
                               (HALF_LIFE_TURNOVERS * balance->cache_entries));
    uint64_t before = atomic_fetch_add_explicit(&shared->clock, step, memory_order_relaxed);
    uint64_t ticks = (before % one + step) / one;
    if (ticks)
        atomic_fetch_add_explicit(&shared->now, ticks, memory_order_relaxed);
    balance->aging = 0;
    return before + step;
}

static void add_evictions(struct balance *balance, uint64_t clock)
{
    struct policy_shared *shared = balance->state.shared;
    for (enum part part = MAIN; part < PARTS; part++) {
        if (!balance->evicted[part])
            continue;
        float turnovers = MIN((float)balance->evicted[part] / balance->cache_weight, 1);
        atomic_fetch_add_explicit(&shared->evicted[part],
                                  (uint64_t)(turnovers * (1ULL << TURNOVER_BITS)),
                                  memory_order_relaxed);
        STORE_RELAXED(&shared->evicted_at, clock);
        balance->evicted[part] = 0;
    }
}

static void set_share(struct policy_shared *shared, double share)
{
    share = MIN(MAX(share, 0), WINDOW_MAX_PERCENT / 100.0);
    STORE_RELAXED(&shared->window_share, (uint64_t)(share * (1ULL << SHARE_BITS)));
}

NOINLINE void balance_synchronize(struct balance *balance)
{
    struct policy_shared *shared = balance->state.shared;
    /* Of two shards that do this at once, one may lose its change, which only slows the learning.
     */
    if (balance->share_change != 0)
        set_share(shared, (double)LOAD_RELAXED(&shared->window_share) / (1ULL << SHARE_BITS) +
                              (double)balance->share_change);
    balance->share_change = 0;
    if (balance->aging)
        STORE_RELAXED(&balance->summary.active_at, LOAD_RELAXED(&shared->clock));

    struct survey survey = take_survey(shared);
    balance->cache_entries = (float)MAX(survey.entries, (size_t)FEWEST_ENTRIES);
    balance->cache_weight = (float)MAX(survey.weight, 1);
    uint64_t clock = advance_clock(balance);
    add_evictions(balance, clock);

    uint64_t own = LOAD_RELAXED(&balance->summary.weight);
    balance->moved = 0;
    balance->quantum = MIN(own, survey.weight / shared->shard_count) / SYNCS_PER_TURNOVER;
    balance->window_target = survey.shard_target;
    /* Where weights vary, each other shard's summary may be out by an entry or two besides. */
    uint64_t blur =
        (shared->shard_count - 1) * MIN((uint64_t)(2 * balance->spread), balance->quantum / 2);
    balance->overflow = excess(survey.window, MAX(survey.target, 1) + survey.slack + blur);
    balance->windows_are_short = survey.window < survey.target || shared->shard_count == 1;
    balance->is_filling = !is_recent(clock, LOAD_RELAXED(&shared->evicted_at), FILLING_TICKS);
}

unsigned balance_fullest_window(const struct policy_shared *shared, unsigned home,
                                uint64_t incoming)
{
    struct survey survey = take_survey(shared);
    if (survey.window + incoming <= survey.target)
        return NO_SHARD;
    unsigned fullest = NO_SHARD;
    uint64_t most = 0;
    uint64_t oldest = 0;
    for (unsigned shard = 0; shard < shared->shard_count; shard++) {
        const struct summary *summary = summary_of(shared, shard);
        uint64_t weight = LOAD_RELAXED(&summary->window);
        if (!weight)
            continue;
        /* A second mutex is worth taking only for more than the blur. */
        if (shard == home)
            weight += incoming + (weight + incoming > survey.shard_target ? 2 * survey.slack : 0);
        else if (!(survey.active >> shard & 1))
            weight += survey.shard_target;
        uint64_t active_at = LOAD_RELAXED(&summary->active_at);
        if (weight > most || (weight == most && (int64_t)(active_at - oldest) < 0)) {
            fullest = shard;
            most = weight;
            oldest = active_at;
        }
    }
    return fullest;
}

unsigned balance_coldest(const struct policy_shared *shared, unsigned skipped, uint64_t ceiling)
{
    unsigned coldest = NO_SHARD;
    for (unsigned shard = 0; shard < shared->shard_count; shard++) {
        uint64_t lowest = LOAD_RELAXED(&summary_of(shared, shard)->lowest);
        if (lowest <= ceiling && lowest != UINT64_MAX && !(skipped >> shard & 1)) {
            coldest = shard;
            ceiling = lowest;
        }
    }
    return coldest;
}

uint16_t balance_stamp(const struct balance *balance, enum part part)
{
    uint64_t evicted = LOAD_RELAXED(&balance->state.shared->evicted[part]);
    return (uint16_t)(evicted >> (TURNOVER_BITS - STAMP_BITS) << 1 | part);
}

uint16_t balance_old_stamp(const struct balance *balance)
{
    /* Two turnovers back, which leaves the longest time until the count comes round to it. */
    return (uint16_t)(balance_stamp(balance, MAIN) - (2 << STAMP_BITS << 1));
}

void balance_learn(struct balance *balance, uint16_t stamp, float misses)
{
    enum part part = stamp & 1;
    unsigned since = (unsigned)(balance_stamp(balance, part) - stamp) >> 1 & STAMP_MASK;
    if (since >= 1 << STAMP_BITS)
        return;
    float damping = MAX((float)since * MISS_DAMPING / (1 << STAMP_BITS), 1.0F / WINDOW_STEP);
    /* A step is in entries like those that now arrive. By the size of those that it holds, a cache
     * of small dead entries would take an age to make room for large live ones. */
    float entries = MIN(balance->cache_entries, balance->cache_weight / balance->mean_weight);
    float step = misses / (damping * MAX(entries, FEWEST_ENTRIES));
    balance->share_change += part == WINDOW ? step : -step * MAIN_STEP_PERCENT / 100;
}

void balance_clear(struct balance *balance)
{
    struct policy_shared *shared = balance->state.shared;
    balance_publish(balance, (struct contents){.lowest = UINT64_MAX});
    set_share(shared, WINDOW_START_PERCENT / 100.0);
    uint64_t long_ago = LOAD_RELAXED(&shared->clock) - ((uint64_t)IDLE_TICKS << CLOCK_BITS);
    STORE_RELAXED(&shared->evicted_at, long_ago);
    STORE_RELAXED(&balance->summary.active_at, long_ago);
    balance->moved = balance->aging = balance->evicted[MAIN] = balance->evicted[WINDOW] = 0;
    balance->quantum = balance->window_target = balance->overflow = 0;
    balance->share_change = balance->spread = 0;
    balance->mean_weight = balance->cache_weight = 1;
    balance->cache_entries = FEWEST_ENTRIES;
    balance->is_filling = true;
}

void balance_init(struct balance *balance)
{
    /* Far enough from zero that nothing unwraps to below it, and just short of a wrap, so that the
     * code for one runs in every cache's first moments and not only after weeks. */
    STORE_RELAXED(&balance->state.shared->now, ((uint64_t)1 << 32) - HALF_LIFE);
    balance_clear(balance);
}
