/* These reach into the library, to keep a scenario to the steps that it is about. */
#ifndef EXPLORE_INTERNALS_H
#define EXPLORE_INTERNALS_H

#include <lfu.h>

/* Gives the calling thread its state. Its next write then does upkeep, or else none does while the
 * cache is under its limit on memory. */
void internals_enrol(lfu_cache *cache, bool does_upkeep);

/* Takes a pass of compaction through the first shard's entries, without the rest of maintenance. */
void internals_move_entries(lfu_cache *cache);

/* Frees all that has been retired, as soon as the readers allow. */
void internals_collect(lfu_cache *cache);

#endif
