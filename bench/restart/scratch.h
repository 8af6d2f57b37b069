/* This module has what the two benchmarks of restarts share. */
#ifndef RESTART_SCRATCH_H
#define RESTART_SCRATCH_H

#include <lfu.h>

enum { POLICIES = LFU_POLICY_SIZE_AWARE + 1 };

extern const char *const policy_names[POLICIES];

/* The path of a file in a new folder under $TMPDIR or /tmp. Both go when the program exits. */
const char *scratch_path(void);

/* Ends the program unless the status is LFU_OK. */
void require(lfu_status status, const char *what);

/* A whole number from 1 up. Anything else ends the program. */
uint64_t parse_count(const char *text);

#endif
