/* This module tells callers which node has a key, and whether its value may be cached. The monitor
 * is its only writer. A single server is one node that has the only slot. */
#ifndef LFU_REDIS_ROUTES_H
#define LFU_REDIS_ROUTES_H

#include "redis/node.h"

/* The shortest time between two looks at the deployment that callers can bring about. */
#define REFRESH_GAP (50 * MILLISECOND)

struct routing_table {
    struct node **nodes; /* The monitor holds the references. */
    size_t count;
    const uint16_t *owners; /* For each slot, an index into nodes. */
    struct slot_set cacheable;
    struct validity reachable; /* After this, no node may be used at all. */
};

struct routes {
    struct context *context;
    unsigned slot_count; /* 1 or CLUSTER_SLOTS. It is set before any thread starts. */
    _Atomic uint64_t next_refresh;
    atomic_bool refresh_wanted;
    _Atomic uint64_t version; /* Counts publications. It is written under the mutex. */

    pthread_mutex_t mutex; /* Guards the table. It is taken before the mutex of the leases. */
    pthread_cond_t published;
    struct routing_table table;
};

void lfu_routes_init(struct routes *routes, struct context *context);
void lfu_routes_destroy(struct routes *routes);

/* Gives a reference to the key's node, or else fails. LFU_REDIS_TIMEOUT means that news is due, and
 * worth waiting for. */
lfu_redis_status lfu_routes_find(struct routes *routes, lfu_key key, struct node **node,
                                 bool *cacheable);

/* Gives a reference to the node that a redirection names, or NULL. */
struct node *lfu_routes_find_endpoint(struct routes *routes, const struct endpoint *endpoint);

/* Whether a copy of this key may be served now. */
bool lfu_routes_trust(struct routes *routes, lfu_key key);

/* Drops the copies of the node's keys. */
void lfu_routes_drop_copies(struct routes *routes, const struct node *node);

/* Asks the monitor to look at the deployment now, unless it just has. */
void lfu_routes_refresh(struct routes *routes);

/* Waits for a publication after the given version, or until the time. */
void lfu_routes_await(struct routes *routes, uint64_t version, uint64_t until);

/* For the monitor. Before it publishes a table, it withdraws the present one: that stops caching
 * each slot that the new table moves or does not cache, and drops its copies. The arrays of a table
 * are in use until the next is published. */
void lfu_routes_withdraw(struct routes *routes, const struct routing_table *next);
void lfu_routes_publish(struct routes *routes, const struct routing_table *table);

#endif
