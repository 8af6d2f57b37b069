/* This file keeps the list of a topology's servers, and picks the reason to give for a lapse. */
#include "redis/topology.h"

#include <stdlib.h>

lfu_redis_status lfu_topology_add(struct topology *topology, const struct endpoint *endpoint,
                                  uint16_t *index)
{
    for (*index = 0; *index < topology->count; ++*index)
        if (lfu_endpoint_matches(&topology->servers[*index].endpoint, endpoint))
            return LFU_REDIS_OK;
    if (topology->count == MAX_SERVERS)
        return FAIL(LFU_REDIS_REFUSED, "the Cluster has more than %d primaries", MAX_SERVERS);
    if (topology->count == topology->capacity) {
        size_t capacity = 2 * topology->capacity + 1;
        struct server *servers = realloc(topology->servers, capacity * sizeof *servers);
        if (!servers)
            return fail_with(LFU_REDIS_NO_MEMORY);
        topology->servers = servers;
        topology->capacity = capacity;
    }
    topology->servers[topology->count++] = (struct server){.endpoint = *endpoint};
    return LFU_REDIS_OK;
}

lfu_redis_status lfu_topology_set_only(struct topology *topology, const struct endpoint *endpoint)
{
    if (topology->count && !lfu_endpoint_matches(&topology->servers[0].endpoint, endpoint))
        topology->count = 0;
    slot_set_add(&topology->cacheable, 0);
    return lfu_topology_add(topology, endpoint, &topology->owners[0]);
}

struct failure lfu_watcher_excuse(const struct watcher *watcher)
{
    struct failure failure;
    if (!watcher)
        lfu_failure_save(&failure, fail_with(LFU_REDIS_NO_MEMORY));
    else if (watcher->answer.failure.status == LFU_REDIS_OK)
        lfu_failure_save(&failure,
                         FAIL(LFU_REDIS_TIMEOUT, "timed out waiting for %s", watcher->peer.name));
    else
        failure = watcher->answer.failure;
    return failure;
}

/* One server that may yet answer makes all the others' failures moot. After that, a refusal says
 * more than a server that is down. */
static int weight(lfu_redis_status status)
{
    if (status == LFU_REDIS_OK)
        return 0;
    return status == LFU_REDIS_UNAVAILABLE ? 1 : status == LFU_REDIS_TIMEOUT ? 3 : 2;
}

void lfu_watcher_add_excuse(struct failure *reason, const struct watcher *watcher)
{
    struct failure excuse = lfu_watcher_excuse(watcher);
    if (weight(excuse.status) > weight(reason->status))
        *reason = excuse;
}
