/* This module looks keys up.
 *
 * A lookup first runs inside an epoch section, with no lock. Whatever it cannot settle there (an
 * entry that is closed, expired or wanted by the policy) it does again under the shard's mutex. It
 * pins the entry only to hand it out, or where the section is not protection enough. */
#ifndef LFU_READ_H
#define LFU_READ_H

#include "cache/cache.h"

/* A handle on the key's entry, as a counted hit, if it is there, not due for a refresh, and to be
 * had without the mutex. Otherwise NULL, with nothing counted. */
INTERNAL lfu_entry *read_fresh(lfu_cache *cache, const struct key *key);

#endif
