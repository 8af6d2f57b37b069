/* This file takes the place of tls.c in a build without OpenSSL, and refuses every use of TLS. */
#include "redis/tls.h"

static lfu_redis_status refuse(void)
{
    return FAIL(LFU_REDIS_INVALID_ARGUMENT,
                "the URL asks for TLS, but liblfu-redis was built without OpenSSL (-Dtls=enabled)");
}

lfu_redis_status lfu_tls_context_create(const lfu_redis_config *config, struct tls_context **out)
{
    (void)config, (void)out;
    return refuse();
}

void lfu_tls_context_free(struct tls_context *context)
{
    (void)context;
}

lfu_redis_status lfu_tls_open(struct tls_context *context, int fd, const char *const *hosts,
                              const char *name, struct deadline deadline, struct tls **out)
{
    (void)context, (void)fd, (void)hosts, (void)name, (void)deadline, (void)out;
    return refuse();
}

void lfu_tls_close(struct tls *tls)
{
    (void)tls;
}

lfu_redis_status lfu_tls_read(struct tls *tls, void *buffer, size_t size, struct transfer *out)
{
    (void)tls, (void)buffer, (void)size, (void)out;
    return refuse();
}

lfu_redis_status lfu_tls_write(struct tls *tls, const void *data, size_t len, struct transfer *out)
{
    (void)tls, (void)data, (void)len, (void)out;
    return refuse();
}
