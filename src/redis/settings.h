/* This module makes a checked copy of an lfu_redis_config, with the defaults filled in. The copy
 * never changes. */
#ifndef LFU_REDIS_SETTINGS_H
#define LFU_REDIS_SETTINGS_H

#include "redis/tls.h"
#include "redis/url.h"

/* A lease then survives a heartbeat that takes three quarters of its length. */
enum { HEARTBEATS_PER_LEASE = 4 };

struct settings {
    struct url url;          /* Also filled from the fields that a URL replaces. */
    struct tls_context *tls; /* NULL without TLS. */
    char *sentinel_password; /* NULL for none. */
    char *prefix;            /* Never NULL. */
    size_t prefix_len;
    uint64_t timeout, max_stale;
    uint64_t probe_interval; /* 0 for no probes. */
    uint32_t max_copy_ms;    /* 0 for none. */
    uint32_t absent_ttl_ms;
    uint32_t max_connections;

    char *url_text, *user, *password; /* What the strings of `url` point into. */
};

/* settings starts zeroed, and is passed to lfu_settings_free whatever the result. */
lfu_redis_status lfu_settings_init(struct settings *settings, const lfu_redis_config *config);
void lfu_settings_free(struct settings *settings);

#endif
