/* This is a chained hash table whose links live inside its members, so adding one never fails. It
 * starts as a single chain, and resizes a few buckets at a time when there is memory for that. Not
 * thread-safe. */
#ifndef LFU_CHAINS_H
#define LFU_CHAINS_H

#include "memory/memory.h"

struct chain_link {
    struct chain_link *next;
    struct chain_link **back; /* What points here, or NULL if it is in no table. */
    uint32_t code;
    uint32_t kind; /* The user's own. */
};

/* Starts from zeroed memory. A code's high bits choose its bucket. */
struct chains {
    uint32_t count;
    uint32_t moved;         /* How far a resize has got, in buckets of the smaller array. */
    uint8_t bits, old_bits; /* They differ during a resize. An array of 0 bits is `only`. */
    struct chain_link **buckets, **old_buckets;
    struct chain_link *only;
};

/* One past the highest code. */
#define CHAINS_END ((uint64_t)1 << 32)

INTERNAL void chains_add(struct chains *chains, struct chain_link *link);

INLINE bool chains_has(const struct chain_link *link)
{
    return link->back != NULL;
}

/* Does nothing to a link that is in no table. */
INTERNAL void chains_remove(struct chains *chains, struct chain_link *link);

/* The chain that has every link with this code, among others. */
INTERNAL struct chain_link *chains_first(struct chains *chains, uint32_t code);

/* The chain at a cursor, which starts at 0 and is moved on towards CHAINS_END. A link that stays in
 * the table is met at least once, however the table is resized between calls. */
INTERNAL struct chain_link *chains_scan(struct chains *chains, uint64_t *cursor);

/* Takes a step towards the right size. Call it once for each addition and removal. An empty table
 * is left with no memory. The arrays are lent (see memory.h). */
INTERNAL void chains_tidy(struct chains *chains, struct memory *memory);

#endif
