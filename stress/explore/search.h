/* A search chooses the schedules under which a test runs. A preemption is a switch away from a
 * thread that could have gone on; the other switches are free. */
#ifndef EXPLORE_SEARCH_H
#define EXPLORE_SEARCH_H

#include "scheduler.h"

enum { MAX_PREEMPTIONS = 8 };

struct search {
    /* Sets up, runs the threads under the schedule, and checks. It must be deterministic. */
    const struct trace *(*test)(const struct schedule *schedule);
    struct schedule *schedule; /* Where to keep the one that is running. */
    unsigned preemptions;
    bool keeps_equivalent; /* Also runs schedules that cannot differ from an earlier one. */
};

/* Runs every schedule with up to that many preemptions. Returns how many it ran. */
uint64_t search_all(const struct search *search);

/* Runs random schedules with more. */
void search_sample(const struct search *search, uint64_t count, uint64_t seed);

#endif
