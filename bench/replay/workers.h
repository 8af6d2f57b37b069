/* Threads that play batches of requests into one cache together. */
#ifndef REPLAY_WORKERS_H
#define REPLAY_WORKERS_H

#include "trace.h"

#include <lfu.h>

struct workers;

struct counts {
    uint64_t hits, byte_hits;
    double seconds;
};

/* The caller counts as one of the threads. *out is passed to workers_stop, also on failure. */
bool workers_start(unsigned threads, struct workers **out);
void workers_stop(struct workers *workers);

/* Gets each key, puts it if it is missing, and adds the outcome to the counts. */
bool workers_replay(struct workers *workers, lfu_cache *cache, const struct batch *batch,
                    struct counts *counts);

/* A monotonic clock. */
double seconds_now(void);

#endif
