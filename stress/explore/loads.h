/* These are a script's calls that load, or that overtake loads. calls.c has their rows. */
#ifndef EXPLORE_LOADS_H
#define EXPLORE_LOADS_H

#include <stdint.h>

uint64_t load(uint32_t key);
uint64_t load_failing(uint32_t key);

/* Its loader loads a, or if that is its own key, A. */
uint64_t load_nested(uint32_t key);

/* lfu_load_begin, and then whatever it leads to. The second first tries to stop its waiter. */
uint64_t begin_load(uint32_t key);
uint64_t begin_and_stop(uint32_t key);

/* Loads this key, which is a or b, and then the other, in one batch. */
uint64_t load_many(uint32_t key);

/* The whole key is the prefix. For a scenario with one key, and no put. */
uint64_t remove_prefix(uint32_t key);

#endif
