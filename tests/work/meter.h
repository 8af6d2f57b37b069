/* Measures the core's work without a clock, and without knowing how the core is built.
 *
 * The core is compiled to call the meter in every basic block, and the linker sends its calls of
 * the thread library here too. Work that it hands to the C library or to Concurrency Kit is charged
 * at an estimate. Each thread has a meter of its own. */
#ifndef LFU_TESTS_METER_H
#define LFU_TESTS_METER_H

#include "bound.h"

/* In units of one put that evicts one entry from a small LFU cache: "one entry's work". */
struct work {
    double total;
    double longest_hold; /* From the locking of a mutex to its unlocking. */
};

/* Returns the calling thread's work since its last call. */
struct work meter_read(void);

/* Has the calling thread run `gap` each time that it has let go of its last mutex, until it is
 * given NULL. The function may call the cache. */
void meter_on_gap(void (*gap)(void));

/* Has the calling thread run `wait` each time that it is about to block, sleep or yield. */
void meter_on_wait(void (*wait)(void));

#endif
