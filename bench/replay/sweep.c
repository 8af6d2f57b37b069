/* This file picks the default limits from a series of round numbers. */
#include "sweep.h"

#include <math.h>
#include <string.h>

/* The default caches hold about this many entries at most, which bounds the tool's memory. */
enum { SWEEP_POINTS = 7, SWEEP_ENTRIES_MAX = 1000000 };

bool sweep_is_in_bytes(const struct working_set *set)
{
    return set->sized_keys && set->sized_keys >= set->keys - set->keys / 2;
}

void sweep_choose(const struct working_set *set, struct list *limits)
{
    static const double steps[] = {1, 2, 5, 10, 20, 50, 100, 200, 500};
    bool in_bytes = sweep_is_in_bytes(set);
    /* The margin keeps a round number of keys on one side, whichever way an estimate errs. */
    double most = fmin(0.95 * (double)set->keys, SWEEP_ENTRIES_MAX);
    if (in_bytes)
        most *= (double)set->bytes / (double)set->keys;
    size_t count = 0;
    double unit = 1;
    while (count == 0 || steps[count % COUNT_OF(steps)] * unit <= most) {
        limits->values[count] = (uint64_t)(steps[count % COUNT_OF(steps)] * unit);
        if (++count % COUNT_OF(steps) == 0)
            unit *= in_bytes ? 1024 : 1000;
    }
    limits->count = count < SWEEP_POINTS ? count : SWEEP_POINTS;
    memmove(limits->values, limits->values + count - limits->count,
            limits->count * sizeof *limits->values);
}
