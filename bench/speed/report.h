/* Prints each row as it comes: as a table on standard output, and as CSV with a figure a line. */
#ifndef SPEED_REPORT_H
#define SPEED_REPORT_H

#include <stdint.h>

struct column {
    const char *name; /* NULL after the last column. */
    int decimals;
};

/* What a row measures. */
struct label {
    const char *workload;
    uint32_t entries;
    unsigned threads;
    const char *contender;
};

void report_open_csv(const char *path);

/* Starts a table. The name and the columns must last until the next one. */
void report_table(const char *name, const char *caption, const struct column *columns);

/* Starts a table whose rows have a budget in MiB where others have their entries. */
void report_budget_table(const char *name, const char *caption, const struct column *columns);

/* Takes a figure for each column. */
void report_row(struct label label, const double *figures);

/* Writes out what is buffered, and exits if it cannot. */
void report_flush(void);

#endif
