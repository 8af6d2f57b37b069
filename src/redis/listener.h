/* This module runs a node's listener: the thread that receives its invalidations, applies them to
 * the copies and renews its lease. */
#ifndef LFU_REDIS_LISTENER_H
#define LFU_REDIS_LISTENER_H

#include "redis/routes.h"

struct listener {
    struct routes *routes;
    struct node *node;
    struct listener *next; /* The monitor's. */

    /* The thread's own, once it runs. */
    struct resolver resolver;
    struct link *link;
    struct server_info server; /* From the latest attempt, failed or not. */
    uint64_t pinged;           /* When the latest ping was sent. */
    uint64_t backoff;
    bool cluster_is_hidden; /* We were denied the view of a Cluster, and use this node alone. */
};

/* Creates a node with its listener, which is not yet running. */
lfu_redis_status lfu_listener_create(struct routes *routes, const struct endpoint *endpoint,
                                     struct listener **out);

/* Subscribes on the calling thread. Optional, before the start. */
lfu_redis_status lfu_listener_subscribe(struct listener *listener, struct deadline deadline);

lfu_redis_status lfu_listener_start(struct listener *listener);

/* Stops the thread, retires the pool and lets go of the node. NULL is fine. */
void lfu_listener_destroy(struct listener *listener);

#endif
