/* The fixture's closing check, for programs that link the core as it is shipped. They cannot look
 * inside it, so they check that its public totals agree. */
#include "invariants.h"

#include <lfu.h>

const char *invariants_check(lfu_cache *cache)
{
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(cache, &stats);
    if (stats.inserts != stats.entries + stats.evictions + stats.removals + stats.expirations)
        return "the entries that came are not those that are here or have left";
    if (lfu_max_entries(cache) && stats.entries > lfu_max_entries(cache))
        return "there are too many entries";
    if (lfu_max_size(cache) && stats.size > lfu_max_size(cache))
        return "the entries are too large";
    return NULL;
}
