/* This is a B+tree that holds a set of records, ordered by (priority, age, code). Not thread-safe.
 */
#ifndef LFU_BTREE_H
#define LFU_BTREE_H

#include "memory/memory.h"

struct record {
    uint64_t priority;
    uint64_t age;
    uint32_t code;
} __attribute__((packed, aligned(4)));

enum {
    BTREE_FANOUT = 33, /* A leaf then fills its size class. */
    /* The fewest records in any node but the root and the leaves at the two ends. */
    BTREE_MIN = BTREE_FANOUT / 3,
    /* BTREE_MIN to this power is more records than memory holds. */
    BTREE_MAX_HEIGHT = 20
};

/* In an inner node, record i is a lower bound on child i and above everything in child i - 1. Its
 * record 0 is the one that its parent has for it, so that leaves and inner nodes move records
 * alike; down the left edge that record is never read. */
struct btree_node {
    uint32_t start; /* The first record in use, so that taking a leaf's lowest moves nothing. */
    uint32_t count;
    struct record records[BTREE_FANOUT];
    struct btree_node *children[]; /* Inner nodes only, where start is 0. */
};

struct btree {
    size_t count;
    struct btree_node *first; /* The lowest leaf. */

    /* The leaf of the latest insertion, or NULL, and a bound above all that belongs in it. New
     * records mostly follow each other, and then need no descent. */
    struct btree_node *finger;
    struct record finger_limit;

    unsigned height; /* Levels of inner nodes. */
    struct btree_node *root;
    struct memory *memory;

    /* Nodes that are kept for reuse when memory is short: leaves, and inner nodes. */
    struct btree_node *spares[2];
    size_t spare_count, spares_wanted;
};

#define RECORD_MAX ((struct record){UINT64_MAX, UINT64_MAX, UINT32_MAX})

enum btree_result { BTREE_ADDED, BTREE_PRESENT, BTREE_NO_MEMORY };

INTERNAL void btree_init(struct btree *tree, struct memory *memory);
INTERNAL void btree_clear(struct btree *tree);

/* From now on the tree keeps up to this many of the nodes that it no longer needs. */
INTERNAL void btree_keep_spares(struct btree *tree, size_t wanted);

/* Moves the nodes near *cursor that are in memory which should move, and moves the cursor on. It
 * starts at the lowest possible record. Returns whether there are more. */
INTERNAL bool btree_relocate(struct btree *tree, struct record *cursor);

INTERNAL enum btree_result btree_insert(struct btree *tree, const struct record *record);

/* Returns whether the record was there. Never allocates. */
INTERNAL bool btree_remove(struct btree *tree, const struct record *record);

/* Neighbouring records in one leaf; none if count is 0. Like any pointer into the tree, it is good
 * until the tree changes. */
struct run {
    const struct record *records;
    size_t count;
};

/* The run that starts at the lowest record not below `bound`. */
INTERNAL struct run btree_from(const struct btree *tree, const struct record *bound);

/* The highest record below `bound`, or NULL. */
INTERNAL const struct record *btree_before(const struct btree *tree, const struct record *bound);

INLINE struct run btree_first(const struct btree *tree)
{
    if (!tree->count)
        return (struct run){0};
    return (struct run){tree->first->records + tree->first->start, tree->first->count};
}

INLINE bool record_below(const struct record *a, const struct record *b)
{
    if (a->priority != b->priority)
        return a->priority < b->priority;
    return a->age != b->age ? a->age < b->age : a->code < b->code;
}

INLINE bool record_equals(const struct record *a, const struct record *b)
{
    return a->age == b->age && a->priority == b->priority && a->code == b->code;
}

/* The next possible record. */
INLINE struct record record_after(struct record record)
{
    if (++record.code == 0 && ++record.age == 0)
        record.priority++;
    return record;
}

#endif
