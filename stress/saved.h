/* This module gives the scenarios a place for a saved cache, and looks into such a file without
 * making any call that the explorer would schedule. */
#ifndef STRESS_SAVED_H
#define STRESS_SAVED_H

#include <limits.h>
#include <stdint.h>

/* Makes an empty file with a new name, in memory if it can, where syncing costs nothing. */
void saved_path_open(char path[PATH_MAX]);
void saved_path_close(const char *path);

/* A save of the tracked cache. It has no name but its descriptor's, and so goes with the process.
 */
struct saved {
    int fd; /* Starts as 0, for none. */
    char path[PATH_MAX];
    uint64_t serial; /* Of the value that it has for one key, or 0. */
};

/* Saves the cache in place of the last such save. The key must not be in the file twice. */
void saved_make(struct saved *saved, uint32_t key);

#endif
