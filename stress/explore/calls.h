/* This module makes a script's calls on the tracked cache, and records them in a history. */
#ifndef EXPLORE_CALLS_H
#define EXPLORE_CALLS_H

#include "recording.h"

struct call {
    const struct call_type *type;
    unsigned argument; /* A number, or a key's place in "abcdABCD". */
};

/* ---- For the functions that make calls ---- */

/* Keeps a handle until the operation has ended, and returns its serial. */
uint64_t hold(lfu_entry *entry);

/* ---- For scripts ---- */

/* Reads one call, such as "get(a)", and moves *text past it. */
struct call call_parse(const char **text);
bool call_has_key(struct call call);
void call_print(struct call call);
void call_make(struct call call);

#endif
