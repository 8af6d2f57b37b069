/* Threads that play batches of requests into one cache together. */
#ifndef REPLAY_CREW_H
#define REPLAY_CREW_H

#include "trace.h"

#include <lfu.h>

struct crew;

struct score {
    uint64_t hits, byte_hits;
    double seconds;
};

/* The caller counts as one of the threads. *out is passed to crew_stop, also on failure. */
bool crew_start(unsigned threads, struct crew **out);
void crew_stop(struct crew *crew);

/* Gets each key, puts it if it is missing, and adds the outcome to the score. */
bool crew_play(struct crew *crew, lfu_cache *cache, const struct batch *batch, struct score *score);

/* A monotonic clock. */
double seconds_now(void);

#endif
