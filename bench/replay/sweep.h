/* This module chooses limits that suit a trace, for a user who gives none. */
#ifndef REPLAY_SWEEP_H
#define REPLAY_SWEEP_H

#include "options.h"
#include "working_set.h"

/* Whether enough of the keys have sizes for a limit in bytes to mean something. */
bool sweep_is_in_bytes(const struct working_set *set);

/* The last few of 1, 2, 5, 10, 20... entries or bytes that are too small to hold every key. */
void sweep_choose(const struct working_set *set, struct list *limits);

#endif
