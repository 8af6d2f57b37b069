/* Works out, from the first rows of a delimited file, how its table is laid out. */
#ifndef REPLAY_LAYOUT_H
#define REPLAY_LAYOUT_H

#include "rows.h"

enum header { HEADER_DETECT, HEADER_PRESENT, HEADER_ABSENT };

/* What the user said; zero where they said nothing. A column is a name, or a number from 1. */
struct layout_hints {
    const char *key_column, *size_column;
    char delimiter;
    enum header header;
};

struct layout {
    char delimiter;
    size_t key_column, size_column; /* From 0. */
    uint64_t first_line;            /* Rows that start above this are titles. */
    struct row header; /* The caller frees its cells, which are NULL if there is none. */
};

/* Whether a column is given, and by name. */
bool column_is_name(const char *column);

bool layout_detect(struct text *text, const char *name, const struct layout_hints *hints,
                   struct layout *layout);

#endif
