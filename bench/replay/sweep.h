/* Chooses capacities that suit a trace, in constant memory. */
#ifndef REPLAY_SWEEP_H
#define REPLAY_SWEEP_H

#include "options.h"

enum { SWEEP_BITS = 14, SWEEP_POINTS = 7, SWEEP_CAPACITY_MAX = 1000000 };

/* A HyperLogLog count of distinct keys, good to about 1%. Starts as zeros. */
struct sweep {
    unsigned char ranks[1 << SWEEP_BITS];
};

void sweep_add(struct sweep *sweep, const struct batch *batch);

/* The last few of 1, 2, 5, 10, 20... that are too small to hold every key. */
void sweep_choose(const struct sweep *sweep, struct list *capacities);

#endif
