/* This module parses the URLs that lfu_redis.h lists. */
#ifndef LFU_REDIS_URL_H
#define LFU_REDIS_URL_H

#include "redis/endpoint.h"

enum { DEFAULT_PORT = 6379, MAX_SENTINELS = 16, MAX_URL_LEN = 16384 };

struct url {
    bool tls;
    size_t count; /* One server, or the sentinels. */
    struct endpoint endpoints[MAX_SENTINELS];
    const char *user, *password; /* NULL for none. */
    const char *service;         /* The sentinels' name for the primary; NULL without sentinels. */
    uint32_t database;
};

/* Parses the text in place, and leaves the strings of `url` pointing into it. Gives what is wrong,
 * or NULL. That is a constant string, so that no part of a password can reach a message. */
const char *lfu_url_parse(char *text, struct url *url);

#endif
