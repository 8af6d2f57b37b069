/* A variant is one of a scenario's combinations of calls, under one setting. A setting is a policy,
 * short or long keys and values, and callbacks or none. This module runs a variant under a schedule
 * and checks all that can be checked. */
#ifndef EXPLORE_VARIANT_H
#define EXPLORE_VARIANT_H

#include "scenarios.h"
#include "scheduler.h"

/* A variant's number is its combination's times this, plus its setting's. */
enum { SETTINGS = 16 };

unsigned variant_combinations(const struct explore_scenario *scenario);

/* Chooses the variant that the functions below apply to. */
void variant_select(const struct explore_scenario *scenario, unsigned number);
void variant_print(void);
const struct trace *variant_test(const struct schedule *schedule);

/* A hash of the results of the latest test's calls. */
uint64_t variant_outcome(void);

#endif
