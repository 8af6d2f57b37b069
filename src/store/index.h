/* An index is a lazy ordering of a table's entries. It needs the shard's mutex.
 *
 * An entry's rank, (priority, age), is unique and only grows, and it grows without the index being
 * told. The tree keeps one promise: every member has a record with its hash code and a rank no
 * higher than its own. So if the first record still matches an entry, that entry is the exact
 * minimum. If not, the record is stale: it goes, and the members with its code are inserted at
 * their present ranks.
 *
 * Records name a code and not an entry, so replacing or moving an entry or resizing the table
 * leaves the tree alone, and an entry need not remember where its record is. A member that leaves
 * may leave a record behind, which a sweep collects.
 *
 * Left at that, a use of every entry would make the next search reinsert them all. So a large index
 * that may soon be searched keeps a front: its lowest records, all exact. The owner sends a use of
 * one of those through the mutex to index_moved, which reinserts it and moves the front on. The
 * front moves fast enough to pass every record before uses can empty it.
 *
 * No call fails. When the tree cannot get a node it drops its highest records and reuses theirs,
 * and the promise then holds only for members below a horizon. When those run out, one scan of the
 * table refills it with as many of the lowest as fit. */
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

    bool is_partial; /* There is a horizon, or a refill is under way. */
    uint32_t work;   /* About how many entries searches have looked at. For the owner to reset. */
    size_t stale_steps; /* Taken by them since one last gave an answer. */
    size_t collided; /* Entries that they have met in long chains of one code, since an answer. */
    const struct table *table;
    index_ranker *ranker;

    /* Records below `front` were found exact when it passed them; `ahead` counts them. */
    uint32_t ahead, ahead_wanted;
    struct record front;

    struct record sweep;
    struct record horizon;
    uint64_t refill; /* The scan's cursor, or TABLE_END. */
};

struct index_query {
    const lfu_entry *spare; /* Never the answer; or NULL. */
    uint64_t ceiling;       /* The search ends at a record whose priority is above this. */
    size_t max_steps;       /* It also ends after this many stale records. */
    /* If so, it then gives NULL, to be asked again. If not, or once hits have outrun it for a whole
     * pass, it gives the lowest entry that it saw. */
    bool is_exact;
};

INTERNAL void index_init(struct index *index, const struct table *table, index_ranker *ranker);

/* Forgets every member. Returns the tree, for btree_clear, which needs no lock. */
INTERNAL struct btree index_detach(struct index *index);

/* An entry becomes a member, at this rank. It need not be in the table yet. */
INTERNAL void index_add(struct index *index, const struct record *rank);

/* An entry that had this rank is out of the table or no longer a member. */
INTERNAL void index_drop(struct index *index, const struct record *rank);

/* An entry that had this rank has been used or replaced. */
INTERNAL void index_moved(struct index *index, const struct record *rank);

/* The lowest member and its rank, or NULL. During a refill any query may give NULL, and repeating
 * it moves the refill on. */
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

#endif
