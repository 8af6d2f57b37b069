/* Removing one key, for lfu_remove and for removal by predicate. */
#ifndef LFU_REMOVE_H
#define LFU_REMOVE_H

#include "cache/cache.h"

/* Removes the key's entry, if it is `only` or that is NULL. `removed` may be NULL. */
INTERNAL bool remove_key(lfu_cache *cache, const struct key *key, const lfu_entry *only,
                         lfu_entry **removed);

#endif
