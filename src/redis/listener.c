/* This file subscribes to a node's invalidations, sends the heartbeat, and reconnects. */
#include "redis/listener.h"

#include <stdlib.h>

#define MIN_BACKOFF (10 * MILLISECOND)
#define MAX_BACKOFF SECOND

static struct deadline until(const struct listener *listener, uint64_t time)
{
    return thread_deadline(&listener->node->listener, time);
}

/* What a subscriber receives is an array that starts with its kind. */
static bool is_push(const redisReply *reply, const char *kind, size_t elements)
{
    return reply->type == REDIS_REPLY_ARRAY && reply->elements == elements &&
           strcmp(reply_text(reply->element[0]), kind) == 0;
}

/* Dropping a copy also overtakes a read that is on its way back with the old value. */
static void invalidate(struct context *context, const redisReply *keys)
{
    /* A flush is a null. Anything else that is not a list is safest treated as one. */
    if (keys->type != REDIS_REPLY_ARRAY) {
        lfu_copies_drop_all(&context->copies);
        context->counters.flushes++;
        return;
    }
    size_t skip = context->settings.prefix_len;
    for (size_t i = 0; i < keys->elements; i++) {
        const redisReply *key = keys->element[i];
        if (key->type == REDIS_REPLY_STRING && key->len >= skip)
            lfu_copies_drop(&context->copies, (lfu_key){key->str + skip, key->len - skip});
        context->counters.invalidations++;
    }
}

/* Applies invalidations until the given time, which is LFU_REDIS_TIMEOUT, or a pong. */
static lfu_redis_status apply_until_pong(struct listener *listener, uint64_t time)
{
    for (;;) {
        redisReply *reply;
        lfu_redis_status status = lfu_link_receive(listener->link, until(listener, time), &reply);
        if (status != LFU_REDIS_OK)
            return status;
        bool message = is_push(reply, "message", 3), pong = is_push(reply, "pong", 2);
        if (message)
            invalidate(listener->node->context, reply->element[2]);
        freeReplyObject(reply);
        if (!message)
            return pong ? LFU_REDIS_OK : fail_unexpected(listener->node->peer.name, "PING");
    }
}

/* Sends a ping, and applies invalidations until its pong. */
static lfu_redis_status heartbeat(struct listener *listener, uint64_t time)
{
    struct request ping = {0};
    REQUEST_ADD(&ping, "PING");
    listener->pinged = now();
    lfu_redis_status status = lfu_link_send(listener->link, &ping, until(listener, time));
    lfu_request_free(&ping);
    return status == LFU_REDIS_OK ? apply_until_pong(listener, time) : status;
}

/* The connection tracks on its own behalf, so tracking and subscription live and die together.
 * It is of no use without heartbeats, which Redis may refuse while it allows the rest. */
static lfu_redis_status start_tracking(struct listener *listener, struct deadline deadline)
{
    struct request request = {0};
    lfu_request_begin(&request, 8);
    lfu_request_word(&request, "CLIENT");
    lfu_request_word(&request, "TRACKING");
    lfu_request_word(&request, "on");
    lfu_request_word(&request, "REDIRECT");
    lfu_request_number(&request, listener->server.client_id);
    lfu_request_word(&request, "BCAST");
    lfu_request_word(&request, "PREFIX");
    lfu_request_join(&request, listener->node->context->copies.prefix, (lfu_key){NULL, 0});
    REQUEST_ADD(&request, "SUBSCRIBE", "__redis__:invalidate");
    lfu_redis_status status = lfu_link_call(listener->link, &request, deadline);
    if (status == LFU_REDIS_OK && !is_push(request.replies[1], "subscribe", 3))
        status = fail_unexpected(listener->node->peer.name, "SUBSCRIBE");
    lfu_request_free(&request);
    return status == LFU_REDIS_OK ? heartbeat(listener, deadline.at) : status;
}

static void disconnect(struct listener *listener)
{
    lfu_link_close(listener->link);
    listener->link = NULL;
}

/* A node passes for a single server if we may not ask it about its Cluster, as in version 1.0. That
 * is decided once, so that granting the permissions does not stop a tier that is open. */
static lfu_redis_status check_cluster_is_hidden(struct listener *listener, struct deadline deadline)
{
    const struct node *node = listener->node;
    lfu_redis_status status = LFU_REDIS_OK;
    if (!listener->cluster_is_hidden && !node->context->settings.url.service) {
        struct request request = {0};
        REQUEST_ADD(&request, "CLUSTER", "INFO");
        REQUEST_ADD(&request, "CLUSTER", "NODES");
        status = lfu_link_call(listener->link, &request, deadline);
        lfu_request_free(&request);
        /* A command that has been renamed is refused, not denied. */
        listener->cluster_is_hidden =
            !listener->link->broken && (status == LFU_REDIS_DENIED || status == LFU_REDIS_REFUSED);
    }
    if (listener->cluster_is_hidden)
        return LFU_REDIS_OK;
    if (status != LFU_REDIS_OK)
        return status;
    return FAIL(LFU_REDIS_REFUSED, "%s has become a Cluster node: open it again as one",
                node->peer.name);
}

/* A server of the wrong kind may answer reads, but not with what was last written. */
static lfu_redis_status check_kind(struct listener *listener, struct deadline deadline)
{
    const struct node *node = listener->node;
    if (listener->server.mode == MODE_CLUSTER && listener->routes->slot_count == 1)
        return check_cluster_is_hidden(listener, deadline);
    if (listener->server.is_replica && node->context->settings.url.service)
        return FAIL(LFU_REDIS_UNAVAILABLE, "the sentinels name %s, but it is a replica",
                    node->peer.name);
    return LFU_REDIS_OK;
}

/* Redis queues a write's invalidation before it acknowledges the write, and the connection keeps
 * order. So a pong proves that we have applied every write acknowledged before its ping was sent,
 * and the lease counts from the ping. Nothing else renews it: a steady flow of invalidations may
 * be a backlog of old ones. */
static void renew_lease(struct listener *listener)
{
    struct node *node = listener->node;
    lfu_lease_renew(&node->lease, listener->pinged + node->context->settings.max_stale);
}

static lfu_redis_status subscribe_at(void *context, const struct address *address,
                                     struct deadline deadline)
{
    struct listener *listener = context;
    struct node *node = listener->node;
    lfu_redis_status status =
        lfu_handshake(&node->peer, address, ASK_RUN_ID | ASK_CLIENT | SELECT_DATABASE, deadline,
                      &listener->server, &listener->link);
    if (listener->server.rejected && status == LFU_REDIS_UNAVAILABLE)
        lfu_pool_make_room(&node->pool);
    if (status == LFU_REDIS_OK && (status = check_kind(listener, deadline)) != LFU_REDIS_OK)
        lfu_pool_suspend(&node->pool, status);
    if (status == LFU_REDIS_OK)
        status = start_tracking(listener, deadline);
    if (status != LFU_REDIS_OK) {
        disconnect(listener);
        return status;
    }
    /* What is cached under this lease must come from the server that is tracking it, and not over
     * a link to its predecessor. The lease begins first, so that the new links can break it. */
    lfu_lease_begin(&node->lease);
    lfu_pool_reset(&node->pool, address, &listener->server.run_id);
    lfu_node_set_subscription(node, listener->link->began, address, &listener->server);
    lfu_thread_wake(&node->context->monitor);
    renew_lease(listener);
    return LFU_REDIS_OK;
}

lfu_redis_status lfu_listener_subscribe(struct listener *listener, struct deadline deadline)
{
    struct node *node = listener->node;
    lfu_redis_status status = lfu_resolver_try(&listener->resolver, &node->peer.endpoint, deadline,
                                               subscribe_at, listener);
    if (status == LFU_REDIS_OK)
        return status;
    lfu_lease_revoke(&node->lease, status);
    /* Otherwise calls go on, to the address that last worked. */
    if (lfu_node_subscription(node).number == 0)
        lfu_pool_suspend(&node->pool, status);
    return status;
}

static lfu_redis_status listen_until_failure(struct listener *listener)
{
    uint64_t length = listener->node->context->settings.max_stale;
    for (;;) {
        lfu_redis_status status =
            apply_until_pong(listener, listener->pinged + length / HEARTBEATS_PER_LEASE);
        if (status == LFU_REDIS_OK)
            return fail_unexpected(listener->node->peer.name, "SUBSCRIBE");
        if (status == LFU_REDIS_TIMEOUT)
            status = heartbeat(listener, now() + length);
        if (status != LFU_REDIS_OK)
            return status;
        renew_lease(listener);
        listener->backoff = MIN_BACKOFF;
    }
}

/* Sleeps for half to all of the backoff, so that a fleet does not come back in step. */
static bool back_off(struct listener *listener)
{
    uint64_t time = now(), half = listener->backoff / 2;
    uint64_t jitter = (time * UINT64_C(0x9e3779b97f4a7c15) >> 32) % half;
    listener->backoff = least(2 * listener->backoff, MAX_BACKOFF);
    return lfu_thread_sleep(&listener->node->listener, time + half + jitter);
}

static void *run(void *argument)
{
    struct listener *listener = argument;
    struct node *node = listener->node;
    do {
        uint64_t end = now() + node->context->settings.timeout;
        if (!listener->link &&
            lfu_listener_subscribe(listener, until(listener, end)) != LFU_REDIS_OK)
            continue;
        /* Revoke, then drop: a read that saw the lease is overtaken, and later ones see none. */
        lfu_lease_break(&node->lease, listen_until_failure(listener));
        disconnect(listener);
        if (!lfu_thread_sleep(&node->listener, 0))
            break;
        lfu_routes_drop_copies(listener->routes, node);
        node->context->counters.disconnects++;
        lfu_routes_refresh(listener->routes);
    } while (back_off(listener));
    return NULL;
}

lfu_redis_status lfu_listener_create(struct routes *routes, const struct endpoint *endpoint,
                                     struct listener **out)
{
    *out = NULL;
    struct listener *listener = malloc(sizeof *listener);
    if (!listener)
        return fail_with(LFU_REDIS_NO_MEMORY);
    *listener = (struct listener){.routes = routes, .backoff = MIN_BACKOFF};
    lfu_redis_status status = lfu_node_create(routes->context, endpoint, &listener->node);
    if (status == LFU_REDIS_OK)
        *out = listener;
    else
        free(listener);
    return status;
}

lfu_redis_status lfu_listener_start(struct listener *listener)
{
    return lfu_thread_start(&listener->node->listener, run, listener);
}

void lfu_listener_destroy(struct listener *listener)
{
    if (!listener)
        return;
    struct node *node = listener->node;
    lfu_lease_set_member(&node->lease, false);
    lfu_pool_retire(&node->pool);
    lfu_thread_stop(&node->listener);
    disconnect(listener);
    lfu_resolver_stop(&listener->resolver);
    lfu_node_unref(node);
    free(listener);
}
