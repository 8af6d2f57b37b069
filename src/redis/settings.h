/* A checked copy of an lfu_redis_config, with the defaults filled in. It never changes. */
#ifndef LFU_REDIS_SETTINGS_H
#define LFU_REDIS_SETTINGS_H

#include "redis/system.h"

#include <sys/un.h>

enum { MAX_HOST_LEN = 255 };

struct settings {
    char host[MAX_HOST_LEN + 1];
    char port[6];
    struct sockaddr_un unix_socket; /* Its family is 0 for TCP. */
    char name[MAX_HOST_LEN + 32];   /* "Redis at ...", for messages. */
    char *user, *password;          /* NULL for none. */
    char *prefix;                   /* Never NULL. */
    size_t prefix_len;
    uint64_t timeout, max_stale;
    uint32_t max_copy_ms; /* 0 for none. */
};

/* settings starts zeroed, and is passed to lfu_settings_free whatever the result. */
lfu_redis_status lfu_settings_init(struct settings *settings, const lfu_redis_config *config);
void lfu_settings_free(struct settings *settings);

#endif
