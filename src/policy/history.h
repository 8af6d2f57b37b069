/* The history is a lossy map from the hash codes of removed keys to a few bytes about each. It is
 * not thread-safe.
 *
 * It may forget a key, or take one key for another, about once in 6,500 lookups up to 150,000
 * entries and in proportion beyond. Its size follows the number of entries that its owner holds,
 * at two to four keys for each. No call fails: without memory it remembers less. */
#ifndef LFU_HISTORY_H
#define LFU_HISTORY_H

#include "memory/memory.h"

enum {
    /* The range of its allowance, which is the most that it takes for each entry. */
    HISTORY_MIN_BYTES_PER_ENTRY = 18,
    HISTORY_BYTES_PER_ENTRY = 32,
    /* It may take this besides. */
    HISTORY_FIXED_BYTES = 160
};

struct ghost {
    uint16_t stamp; /* The owner's own. */
    uint16_t score; /* Modulo 2^16. The lowest in a bucket is forgotten first. */
};

struct history {
    /* The latest addition waits here while its bucket is fetched. */
    bool is_waiting;
    uint16_t ceiling;
    uint32_t code;
    struct ghost ghost;

    uint16_t growth_asked; /* Calls since it last grew. */
    uint16_t allowance;
    size_t buckets;
    size_t mask; /* The least power of two that is not below `buckets`, less one. */
    struct history_bucket **segments;
    size_t segment_capacity;
    size_t grow_from, trim_below; /* Numbers of entries for which `buckets` is wrong. */
    struct memory *memory;
};

INTERNAL void history_init(struct history *history, struct memory *memory);
INTERNAL void history_clear(struct history *history);

/* Moves the part at *cursor, which starts at 0, if it is in memory that should move. Returns
 * whether there are more. */
INTERNAL bool history_relocate(struct history *history, size_t *cursor);

/* Sets the allowance, as near to this as its range permits. It starts at the highest. */
INTERNAL void history_allow(struct history *history, uint64_t bytes_each);

/* Moves towards the size that suits this many entries, if that is larger. A large history grows by
 * a bucket for each call, on average, so that no run of calls pays for all of it. */
INTERNAL void history_grow(struct history *history, size_t entries);

/* Frees what is above the limit for this many entries, up to about 1 MiB in one call. */
INTERNAL void history_trim(struct history *history, size_t entries);

/* Scores compare by how far they are below `ceiling`. */
INTERNAL void history_add(struct history *history, uint32_t code, struct ghost ghost,
                          uint16_t ceiling);

/* Starts the cache miss of a history_take. */
INTERNAL void history_prefetch(const struct history *history, uint32_t code);

/* Whether the key is remembered, which it then no longer is. */
INTERNAL bool history_take(struct history *history, uint32_t code, struct ghost *ghost);

#endif
