/* A shortlist decides which of a file's entries are restored, in 24 bytes for each. It puts them in
 * order of recency, and chooses the most valued that fit in the room which it is offered. Entries
 * are known by their numbers in the file. It takes no lock, and its time is linear. */
#ifndef LFU_SHORTLIST_H
#define LFU_SHORTLIST_H

#include "shard/budget.h"

/* Sorting moves the rows about, so `plan` is an array of its own that shares their space. */
struct shortlist_row {
    uint64_t order; /* What the next sort goes by: the recency, and then worth and place. */
    union {
        uint32_t worth;
        uint32_t plan; /* For the entry whose number is this row's: 0, or its place plus 1. */
    };
    uint32_t size; /* As `worth`, with only its leading bits. 0 once it is out of the running. */
    uint32_t bytes;
    uint32_t number;
};

#define SHORTLIST_MAX (UINT32_MAX - 1)

/* Start with rows for all the entries, and the rest zero. */
struct shortlist {
    struct shortlist_row *rows;
    size_t count;
    size_t waiting;            /* Those that are still in the running. */
    uint64_t needs[RESOURCES]; /* Of all that were added, up to UINT64_MAX. */
    bool is_by_worth;
};

/* Adds the next entry. `charge` is NULL for one that is not to be restored. */
INTERNAL void shortlist_add(struct shortlist *list, uint64_t worth, uint64_t recency,
                            const uint64_t charge[RESOURCES]);

/* After the last entry. */
INTERNAL void shortlist_close(struct shortlist *list);

struct shortlist_offer {
    uint64_t room[RESOURCES];
    /* If this is not 0, there will be another offer. The choice then stops short of this much of
     * the room for MEMORY, unless its first entry alone needs some of that. */
    uint64_t held_back;
};

/* Chooses, best first, among the entries that it has not chosen before. One that does not fit in
 * what is left of the room is passed over for good. Returns how many it chose. */
INTERNAL size_t shortlist_choose(struct shortlist *list, const struct shortlist_offer *offer);

/* Whether the latest choice includes an entry. If so, *place is how many were used after it. */
INLINE bool shortlist_has(const struct shortlist *list, size_t number, uint32_t *place)
{
    *place = list->rows[number].plan - 1;
    return list->rows[number].plan != 0;
}

#endif
