/* This module gathers the ratio of every cell that a run measures, and prints them as one table. */
#ifndef SPEED_SUMMARY_H
#define SPEED_SUMMARY_H

#include "chart.h"

/* Comes before any child process, so that what the children add is kept. */
void summary_open(void);

/* The section's name must be a constant. */
void summary_add(const char *section, enum workload workload, const struct panel *panel);

void summary_print(void);

#endif
