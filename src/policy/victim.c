/* This file chooses the victims of the adaptive policies.
 *
 * The usual search stays in the put's own shard. When that shard is due to look at the others, the
 * challenger comes from the fullest window of the cache, and the defender from its coldest main
 * part. A shard whose challengers beat another's entries grows at its expense. */
#include "policy/adaptive.h"

enum {
    /* Another shard is searched only if its summary is lower by more than this, which is 4% in
     * value. */
    WORTHWHILE_GAP = HALF_LIFE / 16,
    /* A gap this wide is no accident, so the shard keeps on looking around until it has closed. */
    LASTING_GAP = HALF_LIFE / 2,
    /* That holds only for an entry that has lain unused for this long. A newer one would have gone
     * at its own shard's next put. */
    SETTLED_TICKS = HALF_LIFE / 64,
    /* The most main parts that one search looks into. */
    MOST_SEARCHED = 4
};

struct contender {
    lfu_entry *entry; /* Or NULL. */
    struct adaptive *owner;
    struct record rank;
};

INLINE struct contender find_first(struct adaptive *owner, enum part part, const lfu_entry *spare,
                                   uint64_t ceiling)
{
    struct contender found;
    found.owner = owner;
    found.entry = first_in(owner, part, spare, ceiling, &found.rank);
    if (found.entry && found.rank.priority > ceiling)
        found.entry = NULL;
    return found;
}

/* A locked shard's summary is kept fresh for the rest of the write, which may need more victims. */
static void start_comparing(struct adaptive *adaptive)
{
    adaptive->is_compared = true;
    adaptive_publish(adaptive);
}

static struct adaptive *enter_shard(const struct policy_shared *shared, struct eviction *eviction,
                                    unsigned shard)
{
    if (!eviction->try_lock(eviction, shard))
        return NULL;
    struct adaptive *adaptive = adaptive_of(shared->states[shard]);
    balance_make_due(&adaptive->balance);
    start_comparing(adaptive);
    return adaptive;
}

NOINLINE static struct contender
find_challenger_anywhere(struct adaptive *adaptive, struct eviction *eviction, uint64_t incoming)
{
    const struct policy_shared *shared = adaptive->balance.state.shared;
    start_comparing(adaptive);
    unsigned shard = balance_fullest_window(shared, eviction->home, incoming);
    if (shard == NO_SHARD)
        return (struct contender){0};
    struct adaptive *owner =
        shard == adaptive->balance.state.shard ? adaptive : enter_shard(shared, eviction, shard);
    struct contender found =
        find_first(owner ? owner : adaptive, WINDOW, eviction->spare, UINT64_MAX);
    eviction->work += 1 + policy_take_work(&found.owner->balance.state);
    return found;
}

NOINLINE static struct contender find_defender_anywhere(struct adaptive *adaptive,
                                                        struct eviction *eviction, uint64_t ceiling)
{
    const struct policy_shared *shared = adaptive->balance.state.shared;
    struct contender best = find_first(adaptive, MAIN, eviction->spare, ceiling);
    uint64_t at_home = best.entry ? best.rank.priority : ceiling;
    unsigned searched = 1U << adaptive->balance.state.shard;
    for (int i = 1; i < MOST_SEARCHED; i++) {
        if (best.entry)
            ceiling = best.rank.priority - 1 - WORTHWHILE_GAP;
        unsigned shard = balance_coldest(shared, searched, ceiling);
        if (shard == NO_SHARD)
            break;
        searched |= 1U << shard;
        struct adaptive *other = enter_shard(shared, eviction, shard);
        if (!other)
            continue;
        struct contender found = find_first(other, MAIN, eviction->spare, ceiling);
        adaptive_publish(other);
        eviction->work += 1 + policy_take_work(&other->balance.state);
        if (found.entry)
            best = found;
    }
    adaptive->may_look_around = best.entry && best.rank.priority + LASTING_GAP < at_home &&
                                activity_latest(LOAD_RELAXED(&best.entry->age)) + SETTLED_TICKS <
                                    balance_now(&adaptive->balance);
    return best;
}

/* The score that a challenger must beat, plus one, or 0 if it has none. */
INLINE uint64_t challenge_score(struct contender challenger)
{
    const struct adaptive *owner = challenger.owner;
    uint64_t score = placement_of(owner, challenger.entry).score;
    if (!owner->is_size_aware)
        return score > balance_now(&owner->balance) - FORGOTTEN ? score : 0;
    /* A small or costly key is worth keeping on little evidence, so this lap counts as half a use.
     * With a whole one, a scan or a long loop would displace entries of its own size. */
    uint64_t half_use = activity_latest(LOAD_RELAXED(&challenger.entry->age)) - HALF_LIFE +
                        bias_of(owner, challenger.entry);
    return MAX(score, half_use);
}

/* Whatever the shard has, for when the part that should give a victim has none. */
COLD static struct contender find_any(struct adaptive *adaptive, const lfu_entry *spare)
{
    struct contender found = find_first(adaptive, WINDOW, spare, UINT64_MAX);
    return found.entry ? found : find_first(adaptive, MAIN, spare, UINT64_MAX);
}

FLATTEN lfu_entry *adaptive_victim(struct policy_state *state, struct eviction *eviction)
{
    struct adaptive *adaptive = adaptive_of(state);
    struct balance *balance = &adaptive->balance;
    uint64_t weight = eviction->incoming ? weigh(adaptive, totals_of(eviction->incoming), 1) : 0;
    uint64_t incoming = eviction->spare ? 0 : weight;
    uint64_t window = window_weight(adaptive);
    bool grows_window = balance->windows_are_short && window + incoming <= balance->window_target;

    /* With an empty window, a victim from its own main part would make way for a key that has not
     * been challenged. Size-aware scores put such a key first in line, so there it does no harm. */
    bool is_global =
        state->shared->shard_count > 1 && (eviction->is_global || balance_is_due(balance, weight) ||
                                           (!window && !grows_window && !adaptive->is_size_aware));
    struct contender victim = {0};
    if (UNLIKELY(is_global)) {
        balance_make_due(balance);
        victim = find_challenger_anywhere(adaptive, eviction, incoming);
    } else if (!grows_window && window) {
        victim = find_first(adaptive, WINDOW, eviction->spare, UINT64_MAX);
    }

    uint64_t score = victim.entry ? challenge_score(victim) : UINT64_MAX;
    if (score) {
        struct contender defender = UNLIKELY(is_global || adaptive->may_look_around)
                                        ? find_defender_anywhere(adaptive, eviction, score - 1)
                                        : find_first(adaptive, MAIN, eviction->spare, score - 1);
        if (defender.entry && victim.entry)
            adaptive_promote(victim.owner, victim.entry, &victim.rank);
        if (defender.entry)
            victim = defender;
        else if (UNLIKELY(!victim.entry))
            victim = find_any(adaptive, eviction->spare);
    }
    eviction->shard = victim.owner->balance.state.shard;
    eviction->code = victim.entry ? victim.rank.code : 0;
    return victim.entry;
}
