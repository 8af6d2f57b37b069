#include "sweep.h"

#include <math.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

void sweep_add(struct sweep *sweep, const struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        uint64_t hash = XXH3_64bits(batch->requests[i].key, batch->requests[i].key_len);
        unsigned char *rank = &sweep->ranks[hash >> (64 - SWEEP_BITS)];
        int zeros = __builtin_clzll(hash << SWEEP_BITS | 1);
        if (zeros >= *rank)
            *rank = (unsigned char)(zeros + 1);
    }
}

/* The estimate of Flajolet, Fusy, Gandouet and Meunier, with their correction for small counts. */
static double distinct_keys(const struct sweep *sweep)
{
    double slots = sizeof sweep->ranks, sum = 0, empty = 0;
    for (size_t i = 0; i < sizeof sweep->ranks; i++) {
        sum += ldexp(1, -sweep->ranks[i]);
        empty += sweep->ranks[i] == 0;
    }
    double estimate = 0.7213 * slots * slots / sum;
    return estimate <= 2.5 * slots && empty > 0 ? slots * log(slots / empty) : estimate;
}

void sweep_choose(const struct sweep *sweep, struct list *capacities)
{
    /* The margin keeps a round number of keys on one side, whichever way the estimate errs. */
    double most = fmin(0.95 * distinct_keys(sweep), SWEEP_CAPACITY_MAX);
    uint64_t *values = capacities->values;
    size_t count = 0;
    for (uint64_t value = 1; count == 0 || (double)value <= most; count++) {
        values[count] = value;
        value = count % 3 == 1 ? value / 2 * 5 : value * 2;
    }
    capacities->count = count < SWEEP_POINTS ? count : SWEEP_POINTS;
    memmove(values, values + count - capacities->count, capacities->count * sizeof *values);
}
