#include "redis/listener.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define MIN_BACKOFF (10 * MILLISECOND)
#define MAX_BACKOFF (1000 * MILLISECOND)

/* A lease then survives a heartbeat that takes three quarters of its length. */
enum { HEARTBEATS_PER_LEASE = 4 };

static struct deadline until(const struct listener *listener, uint64_t time)
{
    return (struct deadline){time, listener->stop_fd};
}

static bool is_stopping(const struct listener *listener)
{
    return poll(&(struct pollfd){listener->stop_fd, POLLIN, 0}, 1, 0) > 0;
}

/* What a subscriber receives is an array that starts with its kind. */
static bool is_push(const redisReply *reply, const char *kind, size_t elements)
{
    return reply->type == REDIS_REPLY_ARRAY && reply->elements == elements &&
           reply->element[0]->type == REDIS_REPLY_STRING &&
           strcmp(reply->element[0]->str, kind) == 0;
}

/* lfu_remove and lfu_clear also overtake a read that is on its way back with the old value. */
static void invalidate(struct listener *listener, const redisReply *keys)
{
    /* A flush is a null. Anything else that is not a list is safest treated as one. */
    if (keys->type != REDIS_REPLY_ARRAY) {
        lfu_clear(listener->cache);
        listener->flushes++;
        return;
    }
    size_t skip = listener->settings->prefix_len;
    for (size_t i = 0; i < keys->elements; i++) {
        const redisReply *key = keys->element[i];
        if (key->type == REDIS_REPLY_STRING && key->len >= skip)
            lfu_remove(listener->cache, key->str + skip, key->len - skip, NULL);
        listener->invalidations++;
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
            invalidate(listener, reply->element[2]);
        freeReplyObject(reply);
        if (!message)
            return pong ? LFU_REDIS_OK : fail_unexpected(listener->settings, "PING");
    }
}

/* Sends a ping, and applies invalidations until its pong. */
static lfu_redis_status heartbeat(struct listener *listener, uint64_t time)
{
    struct request ping = {0};
    lfu_request_add(&ping, "PING");
    listener->pinged = now();
    lfu_redis_status status = lfu_link_send(listener->link, &ping, until(listener, time));
    lfu_request_free(&ping);
    return status == LFU_REDIS_OK ? apply_until_pong(listener, time) : status;
}

/* The connection tracks on its own behalf, so tracking and subscription live and die together.
 * It is of no use without heartbeats, which Redis may refuse while it allows the rest. */
static lfu_redis_status start_tracking(struct listener *listener, struct deadline deadline)
{
    struct link *link = listener->link;
    const struct settings *settings = link->settings;
    struct request id = {0}, track = {0};
    lfu_request_add(&id, "CLIENT ID");
    lfu_redis_status status = lfu_link_call(link, &id, deadline);
    if (status == LFU_REDIS_OK && id.replies[0]->type != REDIS_REPLY_INTEGER)
        status = fail_unexpected(settings, "CLIENT ID");
    if (status == LFU_REDIS_OK) {
        lfu_request_add(&track, "CLIENT TRACKING on REDIRECT %lld BCAST PREFIX %b",
                        id.replies[0]->integer, settings->prefix, settings->prefix_len);
        lfu_request_add(&track, "SUBSCRIBE __redis__:invalidate");
        status = lfu_link_call(link, &track, deadline);
    }
    if (status == LFU_REDIS_OK && !is_push(track.replies[1], "subscribe", 3))
        status = fail_unexpected(settings, "SUBSCRIBE");
    lfu_request_free(&id);
    lfu_request_free(&track);
    return status == LFU_REDIS_OK ? heartbeat(listener, deadline.at) : status;
}

static void disconnect(struct listener *listener)
{
    lfu_link_close(listener->link);
    listener->link = NULL;
}

static lfu_redis_status subscribe_at(struct listener *listener, const struct address *address,
                                     struct deadline deadline)
{
    lfu_redis_status status = lfu_link_open(listener->settings, address, deadline, &listener->link);
    if (!listener->link)
        return status;
    listener->connections++;
    status = start_tracking(listener, deadline);
    if (status != LFU_REDIS_OK) {
        disconnect(listener);
        return status;
    }
    /* What is cached under this lease must come from the server that is tracking it, and not over
     * a link to its predecessor. */
    lfu_pool_reset(listener->pool, address);
    return LFU_REDIS_OK;
}

static lfu_redis_status subscribe(struct listener *listener)
{
    struct resolver *resolver = &listener->resolver;
    uint64_t timeout = listener->settings->timeout, end = now() + timeout;
    /* With addresses to fall back on, a name server that is down gets only half of the time. */
    lfu_redis_status status = lfu_resolver_refresh(
        resolver, listener->settings, until(listener, resolver->count ? end - timeout / 2 : end));
    for (unsigned i = 0; i < resolver->count; i++) {
        /* Each address gets a share of what is left, so a silent one cannot hide the next. */
        uint64_t time = now(), share = time < end ? (end - time) / (resolver->count - i) : 0;
        status = subscribe_at(listener, &resolver->addresses[i], until(listener, time + share));
        /* Any other result means that Redis is here and has answered. */
        if (status != LFU_REDIS_UNAVAILABLE && status != LFU_REDIS_TIMEOUT &&
            status != LFU_REDIS_PROTOCOL)
            break;
    }
    return status;
}

/* Redis queues a write's invalidation before it acknowledges the write, and the connection keeps
 * order. So a pong proves that we have applied every write acknowledged before its ping was sent,
 * and the lease counts from the ping. Nothing else renews it: a steady flow of invalidations may
 * be a backlog of old ones. */
static void renew_lease(struct listener *listener)
{
    lfu_lease_renew(listener->lease, listener->pinged + listener->settings->max_stale);
}

static lfu_redis_status listen_until_failure(struct listener *listener)
{
    uint64_t length = listener->settings->max_stale;
    for (;;) {
        lfu_redis_status status =
            apply_until_pong(listener, listener->pinged + length / HEARTBEATS_PER_LEASE);
        if (status == LFU_REDIS_OK)
            return fail_unexpected(listener->settings, "SUBSCRIBE");
        if (status == LFU_REDIS_TIMEOUT)
            status = heartbeat(listener, now() + length);
        if (status != LFU_REDIS_OK)
            return status;
        renew_lease(listener);
        listener->backoff = MIN_BACKOFF;
    }
}

/* Sleeps for half to all of the backoff, so that a fleet does not come back in step. */
static void back_off(struct listener *listener)
{
    uint64_t time = now(), half = listener->backoff / 2;
    uint64_t jitter = (time * UINT64_C(0x9e3779b97f4a7c15) >> 32) % half;
    lfu_system_wait(-1, 0, until(listener, time + half + jitter), "the next attempt");
    listener->backoff = 2 * listener->backoff < MAX_BACKOFF ? 2 * listener->backoff : MAX_BACKOFF;
}

static void *run(void *argument)
{
    struct listener *listener = argument;
    for (;;) {
        /* Revoke, then clear: a read that saw the lease is overtaken, and later ones see none. */
        lfu_lease_revoke(listener->lease, listen_until_failure(listener));
        disconnect(listener);
        if (is_stopping(listener))
            return NULL;
        lfu_clear(listener->cache);
        listener->disconnects++;
        for (;;) {
            back_off(listener);
            if (is_stopping(listener))
                return NULL;
            lfu_redis_status status = subscribe(listener);
            if (status == LFU_REDIS_OK)
                break;
            lfu_lease_revoke(listener->lease, status);
        }
        renew_lease(listener);
    }
}

static void clean_up(struct listener *listener)
{
    disconnect(listener);
    lfu_resolver_stop(&listener->resolver);
    close(listener->stop_fd);
}

lfu_redis_status lfu_listener_start(struct listener *listener)
{
    listener->resolver.answer_fd = -1;
    listener->backoff = MIN_BACKOFF;
    listener->stop_fd = eventfd(0, EFD_CLOEXEC);
    if (listener->stop_fd < 0)
        return lfu_failure_system(errno, "create", "an eventfd");
    lfu_redis_status status = subscribe(listener);
    if (status == LFU_REDIS_OK) {
        lfu_clear(listener->cache);
        renew_lease(listener);
        status = lfu_system_spawn(&listener->thread, run, listener);
    }
    if (status != LFU_REDIS_OK)
        clean_up(listener);
    return status;
}

void lfu_listener_stop(struct listener *listener)
{
    eventfd_write(listener->stop_fd, 1);
    pthread_join(listener->thread, NULL);
    clean_up(listener);
    lfu_clear(listener->cache);
}
