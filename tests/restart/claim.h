/* This module stands for a put that has evicted for a key and is yet to store it. No callback runs
 * at that point, so the public calls cannot hold a put there. */
#ifndef LFU_TESTS_CLAIM_H
#define LFU_TESTS_CLAIM_H

#include <lfu.h>

/* No other thread may be using the cache. */
size_t call_while_claimed(lfu_cache *cache, const char *key, size_t (*call)(void));

#endif
