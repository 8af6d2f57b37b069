/* Makes calls, chosen by a byte string, on a cache and on the model, and finds the first difference
 * in a result, a victim, a callback or a statistic. Any bytes are a valid script.
 *
 * Link the three driver files, model.c, allocator.c and the test build of the library. */
#ifndef LFU_TESTS_DRIVER_H
#define LFU_TESTS_DRIVER_H

#include "model.h"

struct driver_setup {
    lfu_config config; /* The driver sets the callbacks. Limits stay below 2^32. */
    unsigned keys;     /* How many distinct keys: 1 to MODEL_KEYS. */
    bool entry_ttls;   /* Whether some entries get times of their own. */
    bool no_callbacks; /* Only with an exact policy and no expiry. */
    size_t fail_at;    /* The allocation that fails, counted from 1; 0 is none. */
    bool fail_lasting; /* Whether every later one fails too. */
    bool fail_often;   /* Whether the script starts and ends more failures. */
};

struct driver_result {
    char error[MODEL_ERROR_LEN + 64]; /* Empty if the two agreed throughout. */
    lfu_stats stats;                  /* Just before the cache was destroyed. */
    size_t failed_allocations;
};

struct driver_result driver_run(const struct driver_setup *setup, const uint8_t *script,
                                size_t len);

/* As driver_run, with the setup taken from the start of the script. */
struct driver_result driver_fuzz(const uint8_t *script, size_t len);

#endif
