/* Finds columns by the names that a user types for them. */
#ifndef REPLAY_NAMES_H
#define REPLAY_NAMES_H

#include "rows.h"

/* Whether a column is given, and by name. */
bool column_is_name(const char *column);

/* Finds a name in a row, and returns how many cells match it equally well. For the main thread. */
size_t find_name(const struct row *row, const char *name, size_t *column);

/* How strongly a name suggests keys: higher is likelier, and 0 is not at all. */
unsigned key_name_rank(const char *name);

/* The column whose name suggests keys most strongly, or NONE. */
size_t row_find_key_name(const struct row *row);

bool is_op_name(const char *name);

#endif
