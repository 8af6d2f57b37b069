/* A sample is the first rows of a delimited file. This module finds the delimiter that splits them
 * best, and the columns whose cells give their purpose away. */
#ifndef REPLAY_SAMPLE_H
#define REPLAY_SAMPLE_H

#include "layout.h"

/* Only this many rows and columns are weighed, which bounds the time taken. */
enum { SAMPLE_ROWS = 100, SAMPLE_COLUMNS = 64, NOTE_ROWS = 10 };

struct sample {
    char delimiter;
    size_t count;
    struct row rows[SAMPLE_ROWS];
    size_t columns;  /* The commonest number of cells in a row. */
    size_t agreeing; /* How many rows have that many. */
    size_t named;    /* The first row that has every name asked for, or NONE. */
    uint64_t broken; /* The first line that is left out for its broken quoting, or 0. */
};

/* Fills a zeroed sample, which is passed to sample_clear, also on failure. */
bool sample_take(struct sample *sample, struct text *text, const char *name,
                 const struct layout_hints *hints);
void sample_clear(struct sample *sample);

/* The column in which every row from `first` on names an operation, or NONE. */
size_t sample_find_ops(const struct sample *sample, size_t first);

/* The column whose cells look most like keys. */
size_t sample_guess_keys(const struct sample *sample);

#endif
