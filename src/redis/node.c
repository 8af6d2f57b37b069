/* This file creates nodes, counts their references, and records their subscriptions. */
#include "redis/node.h"

#include <stdlib.h>

lfu_redis_status lfu_node_create(struct context *context, const struct endpoint *endpoint,
                                 struct node **out)
{
    struct node *node = *out = malloc(sizeof *node);
    if (!node)
        return fail_with(LFU_REDIS_NO_MEMORY);
    *node = (struct node){.context = context, .references = 1, .mutex = PTHREAD_MUTEX_INITIALIZER};
    lfu_peer_init(&node->peer, &context->settings, &context->counters.connections, endpoint, false);
    lfu_lease_init(&node->lease, &context->leases, &node->listener, node->peer.name);
    lfu_pool_init(&node->pool, &node->peer, &node->lease);
    lfu_redis_status status = lfu_thread_init(&node->listener);
    if (status != LFU_REDIS_OK) {
        lfu_node_unref(node);
        *out = NULL;
    }
    return status;
}

struct node *lfu_node_ref(struct node *node)
{
    node->references++;
    return node;
}

void lfu_node_unref(struct node *node)
{
    if (!node || --node->references)
        return;
    lfu_pool_destroy(&node->pool);
    lfu_thread_destroy(&node->listener);
    pthread_mutex_destroy(&node->mutex);
    free(node);
}

void lfu_node_set_subscription(struct node *node, uint64_t since, const struct address *address,
                               const struct server_info *server)
{
    pthread_mutex_lock(&node->mutex);
    node->subscription =
        (struct subscription){node->subscription.number + 1, since, *address, *server};
    node->was_primary |= !server->is_replica;
    pthread_mutex_unlock(&node->mutex);
}

struct subscription lfu_node_subscription(struct node *node)
{
    pthread_mutex_lock(&node->mutex);
    struct subscription subscription = node->subscription;
    pthread_mutex_unlock(&node->mutex);
    return subscription;
}

void lfu_node_seek_primary(struct node *node)
{
    pthread_mutex_lock(&node->mutex);
    bool due = node->was_primary && now() >= node->next_search;
    if (due)
        node->next_search = now() + SECOND;
    pthread_mutex_unlock(&node->mutex);
    if (due)
        lfu_lease_break(&node->lease,
                        FAIL(LFU_REDIS_UNAVAILABLE, "%s is no longer a primary", node->peer.name));
}
