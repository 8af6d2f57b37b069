/* This module makes a new link ready for use, and finds out what is at its other end. */
#ifndef LFU_REDIS_HANDSHAKE_H
#define LFU_REDIS_HANDSHAKE_H

#include "redis/link.h"

enum server_mode { MODE_UNKNOWN, MODE_STANDALONE, MODE_CLUSTER, MODE_SENTINEL };

/* Redis draws this at random each time that it starts. It is "" if Redis does not tell us. */
struct run_id {
    char text[41];
};

/* What a server has said of itself. Whatever was not asked, or was denied, is zero. */
struct server_info {
    enum server_mode mode;
    bool is_replica;
    unsigned major_version;
    struct run_id run_id;
    uint64_t client_id;
    bool is_direct; /* Both ends see the same TCP addresses, so no proxy stands between. */

    bool rejected; /* After a failure: the server took the connection, but then turned us away. */
};

/* What a handshake does beyond TLS, AUTH and HELLO. */
enum {
    ASK_RUN_ID = 1,
    ASK_CLIENT = 2, /* For client_id and is_direct. */
    SELECT_DATABASE = 4,
};

/* Connects and shakes hands. A sentinel where a server is meant is a failure, and so is the
 * reverse. */
lfu_redis_status lfu_handshake(const struct peer *peer, const struct address *address,
                               unsigned steps, struct deadline deadline, struct server_info *info,
                               struct link **out);

#endif
