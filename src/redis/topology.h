/* This module describes a deployment as the monitor last saw it: which servers there are, which
 * slots each has, and how long that can be relied on. A discovery fills it in. There is one for
 * each kind of deployment, and they are all that the kinds do not share. */
#ifndef LFU_REDIS_TOPOLOGY_H
#define LFU_REDIS_TOPOLOGY_H

#include "redis/node.h"
#include "redis/watcher.h"

enum { MAX_SERVERS = 1024 };

struct server {
    struct endpoint endpoint;
    struct validity confirmation;
};

struct topology {
    struct server *servers;
    size_t count, capacity;
    uint16_t owners[CLUSTER_SLOTS]; /* Indexes into servers. */
    struct slot_set cacheable;
    struct validity reachable; /* Its reason is also why there is no server, if there is none. */
    uint64_t review_at;        /* When to update again, if no answer comes before. */
};

/* Gives the index of the server with this endpoint, which is added if it is new. */
lfu_redis_status lfu_topology_add(struct topology *topology, const struct endpoint *endpoint,
                                  uint16_t *index);

/* Makes this the only server, with the only slot. It keeps its confirmation if it already was. */
lfu_redis_status lfu_topology_set_only(struct topology *topology, const struct endpoint *endpoint);

struct survey {
    const struct settings *settings;
    struct watchers *watchers;
    struct topology *topology; /* As the previous update left it. */
    struct node *first_node;   /* NULL until there is one. */
    void *memory;              /* The discovery's own. It starts zeroed. */
};

struct discovery {
    size_t memory_size;
    /* Updates the topology from the watchers' answers, without waiting. After a failure the
     * topology is not used, and the leases run out. The next update may keep it, so each owner must
     * still be one of its servers. */
    lfu_redis_status (*update)(const struct survey *survey);
};

extern const struct discovery lfu_single_discovery, lfu_sentinel_discovery, lfu_cluster_discovery;

/* Why a watcher has nothing newer to tell: its failure, or that its answer is overdue. */
struct failure lfu_watcher_excuse(const struct watcher *watcher);

/* Keeps the reason that tells a user more, of the present one and the watcher's. */
void lfu_watcher_add_excuse(struct failure *reason, const struct watcher *watcher);

#endif
