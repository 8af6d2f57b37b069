/* Checks a cache's internal structure. Needs the test build of the library. */
#ifndef LFU_TESTS_INVARIANTS_H
#define LFU_TESTS_INVARIANTS_H

#include <lfu.h>

/* Returns NULL, or a static description of the first broken invariant. No call may be running on
 * the cache. Allocates nothing through the cache's allocator. */
const char *invariants_check(lfu_cache *cache);

#endif
