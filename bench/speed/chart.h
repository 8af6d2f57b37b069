/* Draws throughput through gnuplot: a panel for each workload, a group for each thread count. */
#ifndef SPEED_CHART_H
#define SPEED_CHART_H

#include "race.h"

struct panel {
    const char *workload;
    struct contender contenders[CONTENDERS_MAX];
    size_t count, baseline;
    unsigned threads[LIST_MAX];
    size_t groups;
    struct result results[LIST_MAX][CONTENDERS_MAX];
};

/* Writes options->chart. */
void chart_draw(const struct options *options, const struct panel *panels, size_t count);

#endif
