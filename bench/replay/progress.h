/* A progress bar on one line of a terminal. Times are in seconds, from any origin. */
#ifndef REPLAY_PROGRESS_H
#define REPLAY_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct progress {
    FILE *terminal; /* NULL draws nothing. */
    double due;
    int drawn; /* The columns in use. */
};

/* The bar appears only on a terminal, and only once the work has taken a while. */
struct progress progress_start(FILE *out, double now);

/* With a negative fraction, shows the number of requests in place of a bar. */
void progress_show(struct progress *progress, double now, const char *label, double fraction,
                   uint64_t requests);

void progress_erase(struct progress *progress);

#endif
