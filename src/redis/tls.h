/* This module speaks TLS on a socket that does not block. tls.c does so with OpenSSL, and
 * tls_none.c stands in for it in a build without. */
#ifndef LFU_REDIS_TLS_H
#define LFU_REDIS_TLS_H

#include "redis/system.h"

struct tls_context; /* The authorities and our own certificate, for any thread. */
struct tls;         /* One connection. */

/* One attempt to read or write, with or without TLS. */
struct transfer {
    size_t len;   /* The bytes moved. If 0, poll for `events` and try the same again. */
    short events; /* POLLIN or POLLOUT. */
};

lfu_redis_status lfu_tls_context_create(const lfu_redis_config *config, struct tls_context **out);
void lfu_tls_context_free(struct tls_context *context);

/* Shakes hands, and checks that the server's certificate is for one of the hosts, a list that ends
 * with NULL. `name` is for messages, and must outlive the connection. *out is passed to
 * lfu_tls_close whatever the result. */
lfu_redis_status lfu_tls_open(struct tls_context *context, int fd, const char *const *hosts,
                              const char *name, struct deadline deadline, struct tls **out);
void lfu_tls_close(struct tls *tls);

/* A read into a buffer of TLS_RECORD_SIZE leaves nothing behind that poll would not see. */
enum { TLS_RECORD_SIZE = 16384 };

lfu_redis_status lfu_tls_read(struct tls *tls, void *buffer, size_t size, struct transfer *out);
lfu_redis_status lfu_tls_write(struct tls *tls, const void *data, size_t len, struct transfer *out);

#endif
