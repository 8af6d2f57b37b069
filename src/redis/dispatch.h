/* This module carries reads and writes to the nodes that have their keys: in one round trip for
 * each node, to all nodes at once, and again wherever a reply redirects. */
#ifndef LFU_REDIS_DISPATCH_H
#define LFU_REDIS_DISPATCH_H

#include "redis/routes.h"

enum command { COMMAND_GET, COMMAND_SET, COMMAND_DEL };

/* Starts zeroed, apart from what is asked. */
struct operation {
    enum command command;
    lfu_key key;
    lfu_key value;   /* For a set. */
    uint64_t ttl_ms; /* For a set; 0 is none. */

    /* For a get: whether its loads may still store what it reads. If not, they were overtaken
     * before the read was sent, so that every caller who shares them began before that. */
    bool cacheable;

    bool done; /* The caller may set this to have the operation skipped. */
    lfu_redis_status status;
    redisReply *reply; /* After LFU_REDIS_OK. The caller frees it. */
    uint64_t expires;  /* For a cacheable get: when the key is sure to be alive still, or NEVER. */

    /* The rest is the dispatcher's. */
    struct operation *next;
    struct node *redirected_to;
    bool asking, repeated;
    unsigned redirections;
};

/* Runs every operation that is not done. If any fails, *failure gets the cause of one that has. */
void lfu_dispatch(struct routes *routes, struct operation *operations, size_t n,
                  struct deadline deadline, struct failure *failure);

#endif
