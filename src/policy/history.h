/* A lossy map from the hash codes of removed keys to a few bytes about each. Not thread-safe.
 *
 * It may forget a key, or take one key for another, about once in 8,000 lookups up to 100,000
 * entries and in proportion beyond. Its size follows the number of entries that its owner holds,
 * at over four keys for each. No call fails: without memory it remembers less. */
#ifndef LFU_HISTORY_H
#define LFU_HISTORY_H

#include "memory/memory.h"

enum { HISTORY_BYTES_PER_ENTRY = 40 };

struct ghost {
    uint32_t stamp; /* The owner's own. */
    uint16_t score; /* Modulo 2^16. The lowest in a bucket is forgotten first. */
};

struct history {
    /* The latest addition waits here while its bucket is fetched. */
    bool is_waiting;
    uint16_t ceiling;
    uint32_t code;
    struct ghost ghost;

    size_t buckets;
    size_t mask; /* The least power of two that is not below `buckets`, less one. */
    struct history_bucket **segments;
    size_t segment_capacity;
    struct memory *memory;
};

INTERNAL void history_init(struct history *history, struct memory *memory);
INTERNAL void history_clear(struct history *history);

/* Moves the part at *cursor, which starts at 0, if it is in memory that should move. Returns
 * whether there are more. */
INTERNAL bool history_relocate(struct history *history, size_t *cursor);

/* Takes one bounded step towards the size that suits this many entries, if that is larger. */
INTERNAL void history_grow(struct history *history, size_t entries);

/* Frees whatever is above HISTORY_BYTES_PER_ENTRY for this many entries. */
INTERNAL void history_trim(struct history *history, size_t entries);

/* Scores compare by how far they are below `ceiling`. */
INTERNAL void history_add(struct history *history, uint32_t code, struct ghost ghost,
                          uint16_t ceiling);

/* Starts the cache miss of a history_take. */
INTERNAL void history_prefetch(const struct history *history, uint32_t code);

/* Whether the key is remembered, which it then no longer is. */
INTERNAL bool history_take(struct history *history, uint32_t code, struct ghost *ghost);

#endif
