/* The lock-free lookup, for the loader to try first. */
#ifndef LFU_READ_H
#define LFU_READ_H

#include "cache.h"

/* A handle on the key's entry, as a counted hit, if it is there, not due for a refresh, and to be
 * had without the mutex. Otherwise NULL, with nothing counted. */
INTERNAL lfu_entry *read_fresh(lfu_cache *cache, const struct key *key);

#endif
