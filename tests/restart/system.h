/* This module stands between the library and the system calls that it makes for files, and between
 * it and the wall clock. */
#ifndef LFU_TESTS_SYSTEM_H
#define LFU_TESTS_SYSTEM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each thread has its own. */
extern _Thread_local struct system {
    /* If not NULL, runs before each call with its name, and returns 0 or the errno to fail with. It
     * does not run for calls that it makes itself. */
    int (*before)(const char *call);
    size_t most_bytes;   /* If not 0, a read or a write stops short at this many. */
    bool has_no_unnamed; /* O_TMPFILE is refused, as by some file systems. */
    bool has_no_proc;    /* /proc is missing. */
    bool syncs;          /* Otherwise fsync does nothing, which is much quicker. */
    size_t exact_times;  /* Counts the readings of CLOCK_MONOTONIC. */
} os;

/* Milliseconds since 1970. It stands still. */
extern _Atomic int64_t wall_ms;

#endif
