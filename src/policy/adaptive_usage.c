/* This file translates between the adaptive policies' scores and the facts that a saved cache has
 * about an entry's uses. A score is the logarithm of a frequency, counted from the present tick. */
#include "policy/adaptive.h"

enum {
    FRACTION_BITS = 16,
    /* A frequency is handled as a whole number, with this many bits after the point. */
    FREQUENCY_BITS = 56,
    TICKS_OF_ONE = FREQUENCY_BITS * HALF_LIFE
};

static_assert(TICKS_OF_ONE + REACH < 64 * HALF_LIFE, "the highest fits in 64 bits");

/* The frequency that has this many ticks for its logarithm, after those bits have been added. This
 * is the inverse of score_log2, to within a few ticks. */
static double frequency_at(uint64_t ticks)
{
    double fraction = (double)(ticks % HALF_LIFE) / HALF_LIFE;
    double mantissa = 1 + fraction - fraction * (1 - fraction) * 0.34;
    return mantissa * (double)((uint64_t)1 << ticks / HALF_LIFE) / (double)(1ULL << FREQUENCY_BITS);
}

/* The other way. A count that nothing has discounted may be far above what a score can reach. */
static uint64_t ticks_of(double frequency)
{
    if (frequency >= 1)
        return TICKS_OF_ONE - FRACTION_BITS * HALF_LIFE +
               score_log2((uint64_t)(MIN(frequency, 0x1p47) * (1 << FRACTION_BITS)));
    return score_log2((uint64_t)(frequency * (double)(1ULL << FREQUENCY_BITS)) | 1);
}

struct usage adaptive_describe(struct policy_state *state, lfu_entry *entry)
{
    struct adaptive *adaptive = adaptive_of(state);
    uint64_t origin = balance_now(&adaptive->balance) - TICKS_OF_ONE;
    struct record worth = adaptive_worth(state, entry);
    uint64_t ticks = excess(worth.priority - bias_of(adaptive, entry), origin);
    /* Many entries share the tick of their latest use, and their places tell those apart. */
    uint64_t later = adaptive->places - placement_of(adaptive, entry).place;
    uint64_t recency = activity_latest(LOAD_RELAXED(&entry->age)) << FRACTION_BITS |
                       (UINT16_MAX - score_log2(later + 1));
    return (struct usage){policy_count(entry), recency,
                          frequency_at(MIN(ticks, TICKS_OF_ONE + REACH))};
}

uint64_t adaptive_appraise(const struct policy_shared *shared, struct usage usage, struct bulk bulk)
{
    (void)shared, (void)bulk;
    return ticks_of(usage.frequency);
}

uint64_t size_aware_appraise(const struct policy_shared *shared, struct usage usage,
                             struct bulk bulk)
{
    return SCORE_LOG2_MAX + ticks_of(usage.frequency) + bias_for(shared, bulk);
}

void adaptive_restore(struct policy_state *state, lfu_entry *entry, uint32_t code,
                      struct usage usage)
{
    struct adaptive *adaptive = adaptive_of(state);
    uint64_t now = balance_now(&adaptive->balance);
    uint64_t score = now - TICKS_OF_ONE + ticks_of(usage.frequency);
    STORE_RELAXED(&entry->uses, usage.count * ENTRY_ONE_USE);
    STORE_RELAXED(&entry->age, activity_start(now));
    adaptive_enter_main(adaptive, entry, code, MIN(score, now + REACH) + bias_of(adaptive, entry),
                        FIRST_PLACE - 1 - usage.recency);
}
