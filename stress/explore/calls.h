/* This module makes a script's calls on the tracked cache, and records them in a history. */
#ifndef EXPLORE_CALLS_H
#define EXPLORE_CALLS_H

#include "checker.h"
#include "scenarios.h"

enum { NAMED_KEYS = 8, FILLER_KEYS = 48 };

struct call {
    const struct call_type *type;
    unsigned argument; /* A number, or a key's place in "abcdABCD". */
};

/* What the calls of one schedule share. */
extern struct recording {
    const struct explore_scenario *scenario;
    uint32_t keys[NAMED_KEYS];
    uint32_t fillers[2][FILLER_KEYS]; /* For the first shard and the last. They are not recorded. */
    uint64_t entry_size;
    bool is_strict;

    /* These start from zero for each schedule. */
    struct history history;
    uint64_t stamps;
    bool room_varies;   /* The limits have changed, or an entry has another size. */
    bool has_late_uses; /* A waiter's use comes after its load's end, so counts are not checked. */
} recording;

/* ---- For the functions that make calls ---- */

/* The kind of an operation that the history leaves out. */
#define UNRECORDED OP_KINDS

/* The operation that this thread is in. */
extern _Thread_local struct op current;
void begin(enum op_kind kind, uint32_t key);

/* Returns where the operation is kept, or NULL. */
struct op *record(struct op op);

/* Records something that the present call has done so far, as an operation of its own. */
void record_part(struct op part);

/* Keeps a handle until the operation has ended, and returns its serial. */
uint64_t hold(lfu_entry *entry);

/* ---- For scripts ---- */

/* Reads one call, such as "get(a)", and moves *text past it. */
struct call call_parse(const char **text);
bool call_has_key(struct call call);
void call_print(struct call call);
void call_make(struct call call);

/* The tracked cache's hooks. */
void calls_on_remove(const lfu_entry *entry, lfu_cause cause);
uint64_t calls_read_clock(void *context);

#endif
