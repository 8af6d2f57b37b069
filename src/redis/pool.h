/* This module lends out the links that carry reads and writes to one server. It bounds their
 * number, serves callers in the order in which they came, and checks that each link has reached the
 * server that the listener tracks. */
#ifndef LFU_REDIS_POOL_H
#define LFU_REDIS_POOL_H

#include "redis/handshake.h"
#include "redis/lease.h"

struct pool_waiter;

struct pool {
    const struct peer *peer;
    struct lease *lease;

    /* Guards everything below. It is never held while waiting for a socket, and is taken before the
     * mutex of the leases. */
    pthread_mutex_t mutex;
    struct address address; /* Its length is 0 while there is none to use. */
    struct run_id run_id;   /* Of the server that this generation's links reach. */
    uint64_t generation;    /* A link from an earlier one is not used again. */
    uint64_t vouched_until;
    bool retired;

    struct link *idle; /* The most recently used first. */
    unsigned count;    /* Links that are idle, lent or being opened. */
    unsigned opening;
    unsigned reduced_limit;
    uint64_t reduced_until;
    struct pool_waiter *first, *last;

    struct failure failure; /* The latest rejection, or why there is no address. */
    uint64_t backoff;       /* 0 unless the latest attempt was rejected. */
    uint64_t retry_at;
};

/* Callers wait until the pool is reset or suspended. */
void lfu_pool_init(struct pool *pool, const struct peer *peer, struct lease *lease);
void lfu_pool_destroy(struct pool *pool);

/* These three retire every link, busy ones included. Later links go to the given server, or fail as
 * the calling thread just has, or are not to be had at all. */
void lfu_pool_reset(struct pool *pool, const struct address *address, const struct run_id *run_id);
void lfu_pool_suspend(struct pool *pool, lfu_redis_status status);
void lfu_pool_retire(struct pool *pool);

/* Gives up a link for a while, so that a server at its limit has room for the listener or a
 * watcher. */
void lfu_pool_make_room(struct pool *pool);

/* Reports which server a new connection to the pool's address has reached. If that is another one,
 * the pool turns to it and the lease is broken. */
void lfu_pool_observe(struct pool *pool, const struct run_id *run_id);

/* For an address that may come to lead elsewhere. After this time, and until the next call, a link
 * is reused only while it is so new that it shows for itself where the address leads. */
void lfu_pool_vouch(struct pool *pool, uint64_t until);

/* Closes the links that have been idle for long, and gives the time to call again. */
uint64_t lfu_pool_close_idle(struct pool *pool);

/* Lends a link, or gives LFU_REDIS_OK and NULL if the pool is retired. */
lfu_redis_status lfu_pool_take(struct pool *pool, struct deadline deadline, struct link **out);

/* Lends a link if that needs no waiting of any kind, or else gives NULL. */
struct link *lfu_pool_take_idle(struct pool *pool);

void lfu_pool_give_back(struct pool *pool, struct link *link);

#endif
