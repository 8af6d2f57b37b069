/* This module makes random calls on the tracked cache, each with the checks that hold under any
 * schedule. */
#ifndef STRESS_ACTIONS_H
#define STRESS_ACTIONS_H

#include "base/tuning.h"
#include "tracked.h"

enum action {
    GET,
    GET_SHORT,
    ACQUIRE,
    ACQUIRE_MANY,
    PEEK,
    VIEW,
    PUT,
    PUT_WITH,
    SWAP,
    SET_TTL,
    REMOVE,
    LOAD_KEY,
    INSPECT,
    LIST,
    REMOVE_IF,
    RANK,
    CLEAR,
    RESIZE,
    SET_MAX_MEMORY,
    MAINTAIN,
    MAINTAIN_SOME,
    PASS_TIME,
    HAND_OVER,
    OTHER_CACHE,
    ACTIONS
};

struct profile {
    lfu_config config;
    uint32_t keys;
    uint32_t filled;         /* Keys below this are put before the threads start. */
    uint32_t permanent;      /* Keys below this never leave, and nothing is evicted. */
    unsigned boost[ACTIONS]; /* Added to the usual weights, which come to about 1,000. */
    unsigned threads;        /* 0 is as many as the run has. */
    uint32_t failure_period; /* Of allocations. */
    unsigned doublings;      /* The values' lengths drift over this many doublings, and back. */
    struct tuning tuning;
    bool default_allocator;
    bool reentrant; /* Callbacks make calls. */
    bool turnover;  /* Threads are short-lived, and loaders may end them. */
};

/* Sets the profile that the actions follow, and their weights. */
void actions_prepare(const struct profile *profile);

/* Runs one action, chosen by weight. */
void act(void);

/* These are hooks for the tracked cache, which sometimes act. */
void call_back(void);
void call_back_on_remove(const lfu_entry *entry, lfu_cause cause);

/* Releases the handles that actions have kept, once every thread has stopped. */
void actions_release_handles(void);

#endif
