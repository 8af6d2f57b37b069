/* This header describes the drift in the sizes of values that every section on max_memory uses. */
#ifndef SPEED_DRIFT_H
#define SPEED_DRIFT_H

#include <stddef.h>

enum {
    PHASES = 7,
    DRIFT_VALUE_MAX = 1 << 20,
    /* One key in this many stays in use while the sizes move on, and so holds on to its page. */
    SURVIVOR_SPACING = 50,
    /* A guess at an entry's key and overhead, to tell how many entries make up some bytes. */
    ENTRY_EXTRA = 128,
};

/* The mean length of the values in each phase. */
extern const size_t drift_means[PHASES];

/* DRIFT_VALUE_MAX bytes to take values from, which are resident already. For free. */
void *drift_values(void);

#endif
