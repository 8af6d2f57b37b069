/* The rows of a delimited text file. */
#ifndef REPLAY_ROWS_H
#define REPLAY_ROWS_H

#include "text.h"

#define NONE SIZE_MAX /* No such row or column. */

/* Stands for any run of spaces and tabs. A line end can be no delimiter of its own. */
#define DELIMITER_BLANKS '\n'

struct rows;

struct row {
    char *cells; /* Strings, one after another. NULL after the last row. */
    size_t size; /* Their bytes, with the terminators. */
    size_t count;
    size_t width;  /* The cells up to the last that is not blank. */
    size_t filled; /* The cells that are not blank. */
    uint64_t line; /* Where the row starts. After the last, 0 unless broken quoting ended them. */
};

/* Reads the text from its start. In a preview, broken quoting ends the rows and is no error, since
 * the delimiter may be the wrong one. *out is passed to rows_close, also on failure. */
bool rows_open(struct text *text, const char *name, char delimiter, bool preview,
               struct rows **out);
void rows_close(struct rows *rows);

/* Goes on to the start of a line, without parsing those before it. */
bool rows_skip_to(struct rows *rows, uint64_t line);

/* Gives the next row that is not blank, valid until the next call. */
bool rows_next(struct rows *rows, struct row *row);

/* The cell in a column, from 0; empty if the row is shorter. */
const char *row_cell(const struct row *row, size_t column);

/* Gives the row its own copy of its cells, which the caller frees. */
bool row_copy_cells(struct row *row);

bool row_equals(const struct row *a, const struct row *b);

#endif
