/* This file moves requests and replies over a socket that does not block, with or without TLS. */
#include "redis/link.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    READ_SIZE = TLS_RECORD_SIZE,
    MAX_KEPT = 4 * READ_SIZE,
    /* The largest value, its framing and the rest of one read. */
    MAX_BUFFERED = LFU_REDIS_MAX_VALUE_LEN + 2 * READ_SIZE,
};

void lfu_peer_init(struct peer *peer, const struct settings *settings,
                   _Atomic uint64_t *connections, const struct endpoint *endpoint, bool is_sentinel)
{
    *peer = (struct peer){settings, connections, *endpoint, is_sentinel, ""};
    const char *kind = is_sentinel ? "the sentinel" : "Redis";
    if (endpoint->port)
        snprintf(peer->name, sizeof peer->name,
                 strchr(endpoint->host, ':') ? "%s at [%s]:%d" : "%s at %s:%d", kind,
                 endpoint->host, endpoint->port);
    else
        snprintf(peer->name, sizeof peer->name, "%s at %s", kind, endpoint->host);
}

static lfu_redis_status finish_transfer(const struct link *link, ssize_t len, const char *action,
                                        struct transfer *out)
{
    out->len = len > 0 ? (size_t)len : 0;
    if (len == 0)
        return FAIL(LFU_REDIS_UNAVAILABLE, "%s closed the connection", link->peer->name);
    if (len < 0 && errno != EAGAIN && errno != EINTR)
        return lfu_failure_system(errno, action, link->peer->name);
    return LFU_REDIS_OK;
}

static lfu_redis_status write_some(struct link *link, const char *data, size_t len,
                                   struct transfer *out)
{
    if (link->tls)
        return lfu_tls_write(link->tls, data, len, out);
    out->events = POLLOUT;
    return finish_transfer(link, send(link->fd, data, len, MSG_NOSIGNAL), "write to", out);
}

/* Feeds the reader with what has arrived, if anything has. */
static lfu_redis_status read_some(struct link *link)
{
    if (link->reader->len - link->reader->pos > MAX_BUFFERED)
        return FAIL(LFU_REDIS_TOO_LARGE, "%s sent a value above LFU_REDIS_MAX_VALUE_LEN",
                    link->peer->name);
    char buffer[READ_SIZE];
    struct transfer got = {.events = POLLIN};
    lfu_redis_status status =
        link->tls
            ? lfu_tls_read(link->tls, buffer, sizeof buffer, &got)
            : finish_transfer(link, recv(link->fd, buffer, sizeof buffer, 0), "read from", &got);
    link->read_events = got.events;
    if (got.len && redisReaderFeed(link->reader, buffer, got.len) != REDIS_OK)
        return fail_with(LFU_REDIS_NO_MEMORY);
    link->oversized |= link->reader->len > MAX_KEPT;
    return status;
}

/* hiredis seldom shrinks its buffer, so a link would hold on to the size of its largest reply. Only
 * for use between replies. Without memory for a new reader, the old one serves until next time. */
static void shrink_buffer(struct link *link)
{
    if (!link->oversized || link->reader->pos != link->reader->len)
        return;
    redisReader *reader = redisReaderCreate();
    if (!reader)
        return;
    redisReaderFree(link->reader);
    link->reader = reader;
    link->oversized = false;
}

/* Gives the next reply, or NULL if not all of it has been read. */
static lfu_redis_status parse_reply(struct link *link, redisReply **out)
{
    void *reply = NULL;
    *out = NULL;
    if (redisReaderGetReply(link->reader, &reply) != REDIS_OK)
        return FAIL(link->reader->err == REDIS_ERR_OOM ? LFU_REDIS_NO_MEMORY : LFU_REDIS_PROTOCOL,
                    "cannot parse a reply of %s: %s", link->peer->name, link->reader->errstr);
    *out = reply;
    if (reply)
        shrink_buffer(link);
    return LFU_REDIS_OK;
}

static lfu_redis_status wait_to_read(const struct link *link, struct deadline deadline)
{
    return lfu_system_wait(link->fd, link->read_events, deadline, link->peer->name);
}

lfu_redis_status lfu_link_collect(struct link *link, struct request *request)
{
    lfu_redis_status status = read_some(link);
    while (status == LFU_REDIS_OK && request->received < request->count) {
        redisReply **reply = &request->replies[request->received];
        status = parse_reply(link, reply);
        if (!*reply)
            break;
        request->received++;
    }
    link->broken |= status != LFU_REDIS_OK;
    return status;
}

/* A server that hangs up often says why first, and that beats "broken pipe". The reason is an error
 * reply, which the request keeps, or a TLS alert. */
static lfu_redis_status explain_hang_up(struct link *link, struct request *request)
{
    struct failure failure;
    lfu_failure_save(&failure, LFU_REDIS_UNAVAILABLE);
    if (lfu_link_collect(link, request) == LFU_REDIS_DENIED)
        return LFU_REDIS_DENIED;
    return fail_as_saved(&failure);
}

lfu_redis_status lfu_link_send(struct link *link, struct request *request, struct deadline deadline)
{
    lfu_redis_status status = lfu_request_prepare(request);
    if (status != LFU_REDIS_OK)
        return status;
    for (size_t done = 0; status == LFU_REDIS_OK;) {
        struct transfer sent;
        status = write_some(link, request->text + done, request->len - done, &sent);
        done += sent.len;
        if (done == request->len)
            return LFU_REDIS_OK;
        if (status == LFU_REDIS_UNAVAILABLE)
            status = explain_hang_up(link, request);
        if (sent.len)
            sent.events = POLLOUT;
        if (status == LFU_REDIS_OK)
            status = lfu_system_wait(link->fd, sent.events, deadline, link->peer->name);
    }
    link->broken = true;
    return status;
}

lfu_redis_status lfu_link_exchange(struct link *link, struct request *request,
                                   struct deadline deadline)
{
    lfu_redis_status status = lfu_link_send(link, request, deadline);
    while (status == LFU_REDIS_OK && request->received < request->count) {
        status = wait_to_read(link, deadline);
        link->broken |= status != LFU_REDIS_OK;
        if (status == LFU_REDIS_OK)
            status = lfu_link_collect(link, request);
    }
    return status;
}

lfu_redis_status lfu_link_call(struct link *link, struct request *request, struct deadline deadline)
{
    lfu_redis_status status = lfu_link_exchange(link, request, deadline);
    lfu_redis_status refusal = lfu_request_status(request, link->peer->name);
    return refusal != LFU_REDIS_OK ? refusal : status;
}

lfu_redis_status lfu_link_receive(struct link *link, struct deadline deadline, redisReply **out)
{
    lfu_redis_status status;
    while ((status = parse_reply(link, out)) == LFU_REDIS_OK && !*out)
        if ((status = wait_to_read(link, deadline)) != LFU_REDIS_OK ||
            (status = read_some(link)) != LFU_REDIS_OK)
            break;
    if (*out && (status = lfu_reply_status(*out, link->peer->name)) != LFU_REDIS_OK) {
        freeReplyObject(*out);
        *out = NULL;
    }
    return status;
}

/* A read, not a poll: TLS has messages of its own that make an idle socket readable. */
bool lfu_link_is_idle(struct link *link)
{
    return read_some(link) == LFU_REDIS_OK && link->reader->pos == link->reader->len;
}

static lfu_redis_status connect_to(struct link *link, const struct address *address,
                                   struct deadline deadline)
{
    const char *name = link->peer->name;
    link->fd = socket(address->storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (link->fd < 0)
        return lfu_failure_system(errno, "connect to", name);
    if (address->storage.ss_family != AF_UNIX)
        setsockopt(link->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    int error = connect(link->fd, (const struct sockaddr *)&address->storage, address->len) == 0
                    ? 0
                    : errno;
    if (error == EINPROGRESS || error == EINTR) {
        lfu_redis_status status = lfu_system_wait(link->fd, POLLOUT, deadline, name);
        if (status != LFU_REDIS_OK)
            return status;
        getsockopt(link->fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    }
    return error ? lfu_failure_system(error, "connect to", name) : LFU_REDIS_OK;
}

lfu_redis_status lfu_link_open(const struct peer *peer, const struct address *address,
                               struct deadline deadline, struct link **out)
{
    *out = NULL;
    struct link *link = malloc(sizeof *link);
    if (!link)
        return fail_with(LFU_REDIS_NO_MEMORY);
    *link = (struct link){.peer = peer,
                          .fd = -1,
                          .reader = redisReaderCreate(),
                          .read_events = POLLIN,
                          .began = now()};
    lfu_redis_status status =
        link->reader ? connect_to(link, address, deadline) : fail_with(LFU_REDIS_NO_MEMORY);
    if (status != LFU_REDIS_OK) {
        lfu_link_close(link);
        return status;
    }
    ++*peer->connections;
    *out = link;
    return LFU_REDIS_OK;
}

lfu_redis_status lfu_link_secure(struct link *link, struct deadline deadline)
{
    const struct peer *peer = link->peer;
    const struct url *url = &peer->settings->url;
    if (!url->tls)
        return LFU_REDIS_OK;
    const char *hosts[MAX_SENTINELS + 3] = {peer->endpoint.host}, **next = hosts + 1;
    if (*peer->endpoint.alias)
        *next++ = peer->endpoint.alias;
    /* Sentinels and Clusters mostly announce addresses, while certificates hold names. A server
     * that was announced may therefore also prove a host of the URL, which could have sent us
     * anywhere in any case. */
    for (size_t i = 0; i < url->count && !peer->is_sentinel; i++)
        *next++ = url->endpoints[i].host;
    return lfu_tls_open(peer->settings->tls, link->fd, hosts, peer->name, deadline, &link->tls);
}

void lfu_link_close(struct link *link)
{
    if (!link)
        return;
    lfu_tls_close(link->tls);
    if (link->fd >= 0)
        close(link->fd);
    if (link->reader)
        redisReaderFree(link->reader);
    free(link);
}
