/* This module turns the results into a recommendation: a policy and a limit, or no cache at all. */
#ifndef REPLAY_ADVICE_H
#define REPLAY_ADVICE_H

#include "replay.h"

/* The run to recommend. It is NULL if the trace was probably misread, or if no run was of use. */
const struct run *advice_choose(const struct results *results);

/* Writes the recommendation in words and as lines of C. */
void advice_write(FILE *out, const struct options *options, const struct results *results);

#endif
