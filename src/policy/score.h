/* This is the arithmetic of decayed frequency, for the adaptive policies.
 *
 * A score is log2 of the sum of 2^t over an entry's uses, where t is the time in half-lives. So old
 * uses fade with no pass over the entries, and a score only grows, as the lazy index needs. To
 * multiply an entry's value by something, add its logarithm to the score. */
#ifndef LFU_SCORE_H
#define LFU_SCORE_H

#include "policy/policy.h"

enum {
    /* In ticks, the unit of time and of scores. A hot entry is written once a tick. */
    HALF_LIFE = 256,
    /* A use adds nothing to a score this far from it, so no score leads the clock by more. */
    REACH = 6 * HALF_LIFE,
    /* A key whose score is this far behind the clock counts as never seen. */
    FORGOTTEN = 64 * HALF_LIFE,
    /* No result of score_log2 is higher. */
    SCORE_LOG2_MAX = 64 * HALF_LIFE
};

/* An entry's `age`, here its activity, is the only word that hits write: the tick of the latest
 * use, between AGE_HAS_USES and these. Hits race with each other and with the writer, and at worst
 * lose or repeat a few uses. */
enum {
    PENDING_MAX = AGE_USES_MAX, /* Mask of the uses that are not yet in the score. */
    SPREAD = PENDING_MAX + 1,   /* One came in a later tick than the count began in. */
    TICK_SHIFT = 5
};

INLINE uint64_t activity_start(uint64_t now)
{
    return AGE_HAS_USES | now << TICK_SHIFT;
}

INLINE uint64_t activity_latest(uint64_t activity)
{
    return (activity & ~AGE_HAS_USES) >> TICK_SHIFT;
}

INLINE uint64_t activity_with_use(uint64_t activity, uint64_t now)
{
    activity += (activity & PENDING_MAX) != PENDING_MAX;
    if (activity_latest(activity) == now)
        return activity;
    return (activity & (AGE_HAS_USES | PENDING_MAX)) | now << TICK_SHIFT | SPREAD;
}

/* log2(2^score + 2^use). The cubic is within 0.06 of a half-life of the true gain. */
INLINE uint64_t score_add(uint64_t score, uint64_t use)
{
    uint64_t high = MAX(score, use);
    uint64_t gap = 2 * high - score - use;
    if (gap >= REACH)
        return high;
    uint64_t near = REACH - gap;
    return high + near * near * near / ((uint64_t)REACH * REACH * REACH / HALF_LIFE);
}

/* Only the latest use has a known time, and dating them all then would flatter the entry. So each
 * doubling of the pending count adds one use. */
INLINE uint64_t score_add_pending(uint64_t score, uint64_t use, uint64_t activity)
{
    for (uint64_t pending = activity & PENDING_MAX; pending; pending /= 2)
        score = score_add(score, use);
    return score;
}

/* The logarithm of a number that is not 0, in half-lives. A parabola through the powers of two is
 * within 0.02 of one. */
INLINE uint64_t score_log2(uint64_t number)
{
    static_assert(HALF_LIFE == 1 << 8, "the fraction is one byte");
    uint64_t whole = log2_floor(number);
    uint64_t fraction = number << (63 - whole) << 1 >> 56;
    return whole * HALF_LIFE + fraction + (fraction * (HALF_LIFE - fraction) * 89 >> 16);
}

/* The highest number up to `ceiling` that agrees with `low` in the mask's bits. */
INLINE uint64_t unwrap(uint64_t low, uint64_t mask, uint64_t ceiling)
{
    return ceiling - ((ceiling - low) & mask);
}

#endif
