/* A scenario describes a small cache and what two or three threads do to it.
 *
 * A script is calls from calls.c with spaces between them, such as "put(a) tick get(a)". Calls that
 * are joined by '|' are alternatives, and every combination of those is explored. The keys a to d
 * are in the first shard, and A to D in the last. */
#ifndef EXPLORE_SCENARIOS_H
#define EXPLORE_SCENARIOS_H

#include <lfu.h>

#include "fiber.h"

struct explore_scenario {
    const char *name;
    const char *summary;

    lfu_config config; /* But for the policy, which varies. The default is one shard. */

    /* Sets max_size to this many entries. Unless the scenario is strict, lookups stay lock-free. */
    unsigned room;
    unsigned survivors; /* The fewest entries that evictions may leave. */

    const char *setup;   /* Runs first, on the main thread. */
    const char *prelude; /* Then runs on each thread in turn, with no scheduling points. */
    const char *threads[MAX_FIBERS];

    bool evicts;            /* Otherwise an eviction is a failure. */
    bool is_strict;         /* Under the exact policies, the checker chooses the victims. */
    bool lowers_memory;     /* So a put may store its entry, and then have to evict it. */
    bool saves;             /* It uses a file, and so has no callbacks and may not evict. */
    bool has_cycle;         /* Otherwise LFU_DEADLOCK is a failure. */
    bool new_threads;       /* Otherwise each has used the cache before, and outlives the rest. */
    bool does_upkeep;       /* Otherwise writes leave it to maintenance, while under the limit. */
    bool default_allocator; /* Blocks are then neither counted nor quarantined. */
    void (*tune)(void); /* Sets the library's tuning variables, in the scenario's own process. */
};

/* Ends with a null name. */
extern const struct explore_scenario explore_scenarios[];

#endif
