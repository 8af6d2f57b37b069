/* These reach into the library, for the scenarios that need less or more than a public call does.
 */
#ifndef STRESS_INTERNALS_H
#define STRESS_INTERNALS_H

#include <lfu.h>

/* Gives the calling thread its state. Its next write then does upkeep, or else none does while the
 * cache is under its limit on memory. */
void internals_enrol(lfu_cache *cache, bool does_upkeep);

/* Takes a pass of compaction through the first shard's entries, without the rest of maintenance. */
void internals_move_entries(lfu_cache *cache);

/* Frees all that has been retired, as soon as the readers allow. */
void internals_collect(lfu_cache *cache);

bool internals_is_in_pages(lfu_entry *entry);

/* The fault of freeing an entry with no wait for readers: to its slab, or to this thread's bin. */
void internals_free_early(lfu_cache *cache, lfu_entry *entry, bool to_bin);

#endif
