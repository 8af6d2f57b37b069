/* Turns the settings into socket addresses, within a deadline. For one thread at a time. */
#ifndef LFU_REDIS_RESOLVER_H
#define LFU_REDIS_RESOLVER_H

#include "redis/settings.h"

#include <sys/socket.h>

enum { MAX_ADDRESSES = 8 };

struct address {
    struct sockaddr_storage storage;
    socklen_t len;
};

struct resolver {
    int answer_fd; /* Where a running look-up will answer; -1 if there is none. */
    unsigned count;
    struct address addresses[MAX_ADDRESSES];
};

/* Replaces the addresses. A failure leaves the last ones, which may well still work. */
lfu_redis_status lfu_resolver_refresh(struct resolver *resolver, const struct settings *settings,
                                      struct deadline deadline);

/* Abandons a running look-up, which then cleans up after itself. */
void lfu_resolver_stop(struct resolver *resolver);

#endif
