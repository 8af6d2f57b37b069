/* This module turns an endpoint into socket addresses and tries each, within a deadline. A resolver
 * is for one endpoint, and for one thread at a time. */
#ifndef LFU_REDIS_RESOLVER_H
#define LFU_REDIS_RESOLVER_H

#include "redis/endpoint.h"
#include "redis/system.h"

#include <sys/socket.h>

enum { MAX_ADDRESSES = 8 };

struct address {
    struct sockaddr_storage storage;
    socklen_t len;
};

/* The addresses of one name. A failed look-up leaves the last ones, which may well still work. */
struct name {
    bool pending; /* A look-up is running, and will answer on answer_fd. */
    int answer_fd;
    unsigned count;
    struct address addresses[MAX_ADDRESSES];
};

/* Starts zeroed. */
struct resolver {
    struct name host, alias;
};

typedef lfu_redis_status (*address_attempt)(void *context, const struct address *address,
                                            struct deadline deadline);

/* Looks the endpoint up afresh, and makes an attempt at each address until a server answers. */
lfu_redis_status lfu_resolver_try(struct resolver *resolver, const struct endpoint *endpoint,
                                  struct deadline deadline, address_attempt attempt, void *context);

/* Abandons any running look-up, which then cleans up after itself. */
void lfu_resolver_stop(struct resolver *resolver);

#endif
