/* These are a script's calls that save and restore. calls.c has their rows. */
#ifndef EXPLORE_FILES_H
#define EXPLORE_FILES_H

#include <stdint.h>

/* For its key, a save is a peek. */
uint64_t save(uint32_t key);

/* The latest save must have held this key alone, with a count of 1. */
uint64_t restore(uint32_t key);

#endif
