/* Random calls on the tracked cache, each with the checks that hold under any schedule. */
#ifndef STRESS_WORKLOAD_H
#define STRESS_WORKLOAD_H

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

/* Opens the tracked cache. */
void workload_begin(const struct profile *profile, lfu_policy policy, enum callbacks callbacks);

/* Makes some calls under this thread's index. */
void workload_step(unsigned calls);

/* Once every thread has stopped: releases their handles and audits the cache, which stays open. */
void workload_end(void);

#endif
