/* Threads that play batches of requests into one cache together. */
#ifndef REPLAY_WORKERS_H
#define REPLAY_WORKERS_H

#include "trace.h"

#include <lfu.h>

struct workers;

struct counts {
    uint64_t hits, byte_hits;
    uint64_t cost_saved; /* The cost of the requests that hit. */
    double seconds;
};

/* The caller counts as one of the threads. *out is passed to workers_stop, also on failure. */
bool workers_start(unsigned threads, struct workers **out);
void workers_stop(struct workers *workers);

/* A read gets its key and puts it if it is missing, a write puts it, and a delete removes it. The
 * outcome of the reads is added to the counts. */
bool workers_replay(struct workers *workers, lfu_cache *cache, const struct batch *batch,
                    struct counts *counts);

/* A monotonic clock. */
double seconds_now(void);

#endif
