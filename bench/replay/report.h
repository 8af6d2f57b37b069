/* The results, for people and for programs. */
#ifndef REPLAY_REPORT_H
#define REPLAY_REPORT_H

#include "replay.h"

/* Writes a table, CSV or JSON. The caller checks the stream for errors. */
void report(FILE *out, const struct options *options, const struct results *results);

/* Draws the hit ratios against the limit in options->plot. */
bool plot(const struct options *options, const struct results *results);

#endif
