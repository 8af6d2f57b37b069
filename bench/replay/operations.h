/* This module knows the names of operations, in tables and in Redis's MONITOR output. */
#ifndef REPLAY_OPERATIONS_H
#define REPLAY_OPERATIONS_H

#include <stdbool.h>
#include <stddef.h>

/* What happens to a key, as bits, since GETDEL does two things. OP_CLEAR removes every key. */
enum { OP_READ = 1, OP_WRITE = 2, OP_DELETE = 4, OP_CLEAR = 8 };

struct operation {
    unsigned first;  /* What it does to its first key; 0 if it leaves the cache alone. */
    unsigned others; /* What it does to each further key; 0 if it takes only one. */
    bool has_values; /* A value follows each key. */
};

/* Looks a name up in any letter case, and returns false if it is unknown. */
bool operation_find(const char *name, size_t len, struct operation *operation);

#endif
