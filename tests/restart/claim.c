#include "claim.h"

#include "cache/cache.h"

size_t call_while_claimed(lfu_cache *cache, const char *key, size_t (*call)(void))
{
    struct claim claim = {.key = key_make(key, strlen(key), cache->seed)};
    struct shard *shard = cache_shard(cache, &claim.key);
    shard_add_claim_locked(shard, &claim);
    size_t result = call();
    shard_remove_claim_locked(shard, &claim);
    return result;
}
