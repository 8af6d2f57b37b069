/* This module owns what we keep for one primary: its pool, its lease and its listener's thread. A
 * node lives while the monitor or a call holds a reference to it. */
#ifndef LFU_REDIS_NODE_H
#define LFU_REDIS_NODE_H

#include "redis/context.h"
#include "redis/pool.h"

/* The listener's latest connection. */
struct subscription {
    uint64_t number; /* Counts from 1. */
    uint64_t since;  /* When connecting began. */
    struct address address;
    struct server_info server;
};

struct node {
    struct context *context;
    struct peer peer;
    struct lease lease;
    struct pool pool;
    struct thread listener;
    _Atomic size_t references;

    pthread_mutex_t mutex; /* Guards everything below. No other lock is taken under it. */
    struct subscription subscription;
    bool was_primary;
    uint64_t next_search; /* See lfu_node_seek_primary. */
};

lfu_redis_status lfu_node_create(struct context *context, const struct endpoint *endpoint,
                                 struct node **out);
struct node *lfu_node_ref(struct node *node);
void lfu_node_unref(struct node *node);

void lfu_node_set_subscription(struct node *node, uint64_t since, const struct address *address,
                               const struct server_info *server);
struct subscription lfu_node_subscription(struct node *node);

/* For a write that found a replica. If the node's name once led to a primary, it may by now lead to
 * the new one, so the listener looks it up again: at most once a second, since that drops the
 * copies. */
void lfu_node_seek_primary(struct node *node);

#endif
