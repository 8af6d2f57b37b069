/* This module holds where a server is said to be, before any name is looked up. */
#ifndef LFU_REDIS_ENDPOINT_H
#define LFU_REDIS_ENDPOINT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MAX_HOST_LEN = 255 };

struct endpoint {
    char host[MAX_HOST_LEN + 1];  /* A name, an IP address, or the path of a Unix socket. */
    char alias[MAX_HOST_LEN + 1]; /* A name that a Cluster node also announces, or "". */
    uint16_t port;                /* 0 for a Unix socket. */
};

/* These give what is wrong with the text, or NULL. They never quote it: what is not a host may be a
 * URL with a password. */
const char *lfu_endpoint_set(struct endpoint *endpoint, const char *host, size_t len,
                             uint16_t port);
const char *lfu_endpoint_set_path(struct endpoint *endpoint, const char *path);

/* Reads HOST:PORT as Redis writes it, with no brackets round IPv6. An empty host is `fallback`,
 * unless that is NULL. */
bool lfu_endpoint_parse(struct endpoint *endpoint, const char *text, size_t len,
                        const char *fallback);

/* Whether the first goes by the host and port of the second. */
bool lfu_endpoint_matches(const struct endpoint *endpoint, const struct endpoint *other);

/* The alias counts too: the check of a certificate depends on it. */
bool lfu_endpoint_equals(const struct endpoint *a, const struct endpoint *b);

/* Reads a decimal number that fills the text and is at most `max`. */
bool lfu_parse_number(const char *text, size_t len, uint64_t max, uint64_t *out);

#endif
