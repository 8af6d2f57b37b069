/* One connection to Redis, for one thread at a time.
 *
 * hiredis formats the commands and parses the replies, with calls that are the same in 0.14 and
 * 1.x. The socket is ours, because hiredis's own raises SIGPIPE, blocks in getaddrinfo, and starts
 * its timeout afresh for each read. */
#ifndef LFU_REDIS_LINK_H
#define LFU_REDIS_LINK_H

#include "redis/resolver.h"

#include <hiredis.h>

enum { MAX_COMMANDS = 2 };

/* Commands that are sent together, and their replies. Starts zeroed. */
struct request {
    char *text;
    size_t len;
    unsigned count;
    bool out_of_memory; /* Reported when it is sent. */
    redisReply *replies[MAX_COMMANDS];
};

/* Appends a command in hiredis's format, where %b takes a pointer and a size_t. */
void lfu_request_add(struct request *request, const char *format, ...);
void lfu_request_free(struct request *request);

struct link {
    const struct settings *settings;
    int fd;
    redisReader *reader;
    bool oversized;      /* The reader's buffer has grown past what is worth keeping. */
    bool broken;         /* A call failed part-way, so that replies may be out of step. */
    uint64_t generation; /* These two are the pool's. */
    struct link *next;
};

/* Connects and authenticates. */
lfu_redis_status lfu_link_open(const struct settings *settings, const struct address *address,
                               struct deadline deadline, struct link **out);
void lfu_link_close(struct link *link);

/* Sends the request and fills its replies. An error reply is a failure. */
lfu_redis_status lfu_link_call(struct link *link, struct request *request,
                               struct deadline deadline);

/* The halves of a call. A receive that times out can be repeated. It gives a reply for the caller
 * to free, or NULL on failure. */
lfu_redis_status lfu_link_send(struct link *link, const struct request *request,
                               struct deadline deadline);
lfu_redis_status lfu_link_receive(struct link *link, struct deadline deadline, redisReply **out);

/* Whether a link with no call outstanding is still open and has nothing to read. */
bool lfu_link_is_idle(const struct link *link);

static inline lfu_redis_status fail_unexpected(const struct settings *settings, const char *command)
{
    return FAIL(LFU_REDIS_PROTOCOL, "%s gave an unexpected reply to %s", settings->name, command);
}

#endif
