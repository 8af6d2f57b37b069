/* The ways in which lfu_get can run. A cache points at the quickest that suits it. */
#ifndef LFU_GET_H
#define LFU_GET_H

#include "cache/cache.h"

INTERNAL getter *get_choose(const lfu_cache *cache);

#endif
