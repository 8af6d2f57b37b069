/* This module records the operations of one schedule in a history, for the checker. */
#ifndef EXPLORE_RECORDING_H
#define EXPLORE_RECORDING_H

#include "checker.h"
#include "scenarios.h"

enum { NAMED_KEYS = 8, FILLER_KEYS = 48 };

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

/* The kind of an operation that the history leaves out. */
#define UNRECORDED OP_KINDS

/* The operation that this thread is in. */
extern _Thread_local struct op current;
void begin(enum op_kind kind, uint32_t key);

/* Returns where the operation is kept, or NULL. */
struct op *record(struct op op);

/* Records something that the present call has done so far, as an operation of its own. */
void record_part(struct op part);

/* The entry's count, or 0 where counts are not checked. */
uint64_t count_of(const lfu_entry *entry);

/* The tracked cache's hooks. */
void calls_on_remove(const lfu_entry *entry, lfu_cause cause);
uint64_t calls_read_clock(void *context);

#endif
