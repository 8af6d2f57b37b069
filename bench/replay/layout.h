/* Works out, from the first rows of a delimited file, how its table is laid out. */
#ifndef REPLAY_LAYOUT_H
#define REPLAY_LAYOUT_H

#include "names.h"

enum header { HEADER_DETECT, HEADER_PRESENT, HEADER_ABSENT };

enum { KEY_COLUMNS_MAX = 8 };

/* What a column is for. A key of several columns takes COLUMN_KEY and the places after it. */
enum column_role {
    COLUMN_SIZE,
    COLUMN_OP,
    COLUMN_COUNT,
    COLUMN_COST,
    COLUMN_KEY,
    COLUMN_ROLES = COLUMN_KEY + KEY_COLUMNS_MAX
};

/* What the user said; zero where they said nothing. A column is a name, or a number from 1. */
struct layout_hints {
    const char *columns[COLUMN_ROLES];
    char delimiter;
    enum header header;
    uint64_t first_line; /* Where the table starts, with its header if it has one. */
};

struct layout {
    char delimiter;
    size_t columns[COLUMN_ROLES]; /* From 0, or NONE. */
    size_t likely_op; /* A column that was given no role but seems to hold operations, or NONE. */
    size_t width;     /* The commonest number of cells in a row. */
    uint64_t first_line;     /* Lines above this are titles. */
    bool header_is_distinct; /* A row that equals it cannot be a request. */
    struct row header;       /* The caller frees its cells, which are NULL if there is none. */
};

bool layout_detect(struct text *text, const char *name, const struct layout_hints *hints,
                   struct layout *layout);

#endif
