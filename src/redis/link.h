/* This module owns one connection to Redis, which is for one thread at a time.
 *
 * hiredis parses the replies, with calls that are the same in 0.14 and 1.x. The socket is ours,
 * because hiredis's own raises SIGPIPE, blocks in getaddrinfo, and starts its timeout afresh for
 * each read. */
#ifndef LFU_REDIS_LINK_H
#define LFU_REDIS_LINK_H

#include "redis/request.h"
#include "redis/resolver.h"
#include "redis/settings.h"

#include <stdatomic.h>

/* A server that links are made to. It outlives them. */
struct peer {
    const struct settings *settings;
    _Atomic uint64_t *connections; /* Counts each link. */
    struct endpoint endpoint;
    bool is_sentinel;
    char name[MAX_HOST_LEN + 32]; /* "Redis at ...", for messages. */
};

void lfu_peer_init(struct peer *peer, const struct settings *settings,
                   _Atomic uint64_t *connections, const struct endpoint *endpoint,
                   bool is_sentinel);

struct link {
    const struct peer *peer;
    int fd;
    struct tls *tls;
    redisReader *reader;
    short read_events; /* What to poll for before the next read. */
    bool oversized;    /* The reader's buffer has grown past what is worth keeping. */
    bool broken;       /* A call failed part-way, so that replies may be out of step. */
    uint64_t began;    /* When connecting began. */

    /* These are the pool's. */
    uint64_t generation;
    uint64_t idle_since; /* 0 until its first use is over. */
    struct link *next;
};

/* Makes the connection, with nothing said on it yet. */
lfu_redis_status lfu_link_open(const struct peer *peer, const struct address *address,
                               struct deadline deadline, struct link **out);
void lfu_link_close(struct link *link);

/* Starts TLS, if the settings ask for it. */
lfu_redis_status lfu_link_secure(struct link *link, struct deadline deadline);

/* Sends the request and fills its replies. A failure may leave some of them. For an exchange, an
 * error reply is a reply like any other; for a call, it is a failure. */
lfu_redis_status lfu_link_exchange(struct link *link, struct request *request,
                                   struct deadline deadline);
lfu_redis_status lfu_link_call(struct link *link, struct request *request,
                               struct deadline deadline);

/* The halves of an exchange, for a caller that polls several links. lfu_link_collect does not wait,
 * and is repeated until the request has received all its replies. */
lfu_redis_status lfu_link_send(struct link *link, struct request *request,
                               struct deadline deadline);
lfu_redis_status lfu_link_collect(struct link *link, struct request *request);

/* Gives a subscriber's next reply for the caller to free, or NULL on failure. An error reply is a
 * failure. A receive that times out can be repeated. */
lfu_redis_status lfu_link_receive(struct link *link, struct deadline deadline, redisReply **out);

/* Whether a link with no call outstanding is still open and has nothing to read. */
bool lfu_link_is_idle(struct link *link);

#endif
