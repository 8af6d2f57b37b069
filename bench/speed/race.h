/* Compares rates on a machine whose speed drifts: jobs take short rounds in rotating order, and
 * each round is compared with the baseline's round beside it. */
#ifndef SPEED_RACE_H
#define SPEED_RACE_H

#include "options.h"
#include "work.h"

struct result {
    double ratio, ratio_low, ratio_high; /* The median and the quartiles of the rounds. */
    double mops;                         /* The median, in millions of operations a second. */
    double hit_percent;
};

void race(const struct options *options, struct job *jobs, size_t count, size_t baseline,
          unsigned threads, struct result *results);

#endif
