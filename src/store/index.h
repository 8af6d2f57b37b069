/* A lazy ordering of a table's entries. Needs the shard's mutex.
 *
 * An entry's rank, (priority, age), only grows, and grows without the index being told. The tree
 * keeps one promise: every member has a record with its hash code and a rank no higher than its
 * own. So if the first record still matches an entry, that entry is the exact minimum. If not, the
 * record is settled: the members with its code are filed at their present ranks, and it goes.
 *
 * Records name a code and not an entry, so replacing an entry or resizing the table leaves the tree
 * alone, and an entry need not remember where it is filed. A member that leaves may leave a record
 * behind, which a sweep collects.
 *
 * Left at that, a use of every entry would make the next search settle them all. So a large index
 * that may soon be searched keeps a front: its lowest records, all exact. The owner sends a use of
 * one of those through the mutex to index_moved, which reinserts it and moves the front on. The
 * front moves fast enough to pass every record before uses can empty it.
 *
 * No call fails. When the tree cannot get memory the index marks itself incomplete, and finds the
 * minimum by scanning the table until it can be filled in again. Bounded searches then take turns
 * to pay for a scan, and the others find nothing. */
#ifndef LFU_INDEX_H
#define LFU_INDEX_H

#include "store/btree.h"
#include "store/table.h"

struct index;

/* Sets the priority and age that an entry has now, or returns false if it is not a member. */
typedef bool index_ranker(struct index *index, lfu_entry *entry, struct record *rank);

struct index {
    const void *trail[3]; /* What the next search will probably touch. Only ever prefetched. */
    size_t members;
    struct btree tree;

    /* Records below `front` were found exact when it passed them; `ahead` counts them. */
    size_t ahead, ahead_wanted;
    struct record front;

    bool has_ties; /* Two entries may have one rank. The owner sets it after index_init. */
    bool incomplete;
    size_t steps_saved; /* By searches of an incomplete index, towards a scan. */
    struct record sweep;
    const struct table *table;
    index_ranker *ranker;
};

struct index_query {
    const lfu_entry *spare; /* Never the answer; or NULL. */
    uint64_t ceiling;       /* The search ends at a record whose priority is above this. */
    size_t max_steps;       /* After settling this many, take the lowest entry seen, if any. */
};

INTERNAL void index_init(struct index *index, const struct table *table, index_ranker *ranker);
INTERNAL void index_clear(struct index *index);

/* An entry becomes a member, at this rank. It need not be in the table yet. */
INTERNAL void index_add(struct index *index, const struct record *rank);

/* An entry that had this rank is out of the table or no longer a member. */
INTERNAL void index_drop(struct index *index, const struct record *rank);

/* An entry that had this rank has been used or replaced. */
INTERNAL void index_moved(struct index *index, const struct record *rank);

/* The lowest member and its rank, or NULL. */
INTERNAL lfu_entry *index_first(struct index *index, struct index_query query, struct record *rank);

/* Sizes the front, by a bounded amount of work. It is wanted when a search may come soon. */
INTERNAL void index_keep_front(struct index *index, bool is_wanted);

/* A search follows a chain of lines, which another core may have. This fetches them all at once. */
INLINE void index_prefetch(const struct index *index)
{
    prefetch_to_write(index->tree.first);
    for (size_t i = 0; i < sizeof index->trail / sizeof *index->trail; i++)
        prefetch_to_write(index->trail[i]);
}

/* A bound that is never reached on one thread, and still ends a search that hits keep outrunning.
 */
INLINE size_t index_exact(const struct index *index)
{
    return index->tree.count + index->members + 1;
}

#endif
