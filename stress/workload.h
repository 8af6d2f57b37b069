/* This module runs a profile's actions on the tracked cache, from its opening to its audit. */
#ifndef STRESS_WORKLOAD_H
#define STRESS_WORKLOAD_H

#include "actions.h"

/* Opens the tracked cache. */
void workload_begin(const struct profile *profile, lfu_policy policy, enum callbacks callbacks);

/* Makes some calls under this thread's index. */
void workload_step(unsigned calls);

/* Once every thread has stopped: releases their handles and audits the cache, which stays open. */
void workload_end(void);

#endif
