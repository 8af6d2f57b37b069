#include "redis/link.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    READ_SIZE = 16384,
    MAX_KEPT = 4 * READ_SIZE,
    /* The largest value, its framing and the rest of one read. */
    MAX_BUFFERED = LFU_REDIS_MAX_VALUE_LEN + 2 * READ_SIZE,
};

void lfu_request_add(struct request *request, const char *format, ...)
{
    char *command;
    va_list arguments;
    va_start(arguments, format);
    int len = redisvFormatCommand(&command, format, arguments);
    va_end(arguments);
    if (len < 0) {
        request->out_of_memory = true;
        return;
    }
    char *text = realloc(request->text, request->len + (size_t)len);
    if (text) {
        memcpy(text + request->len, command, (size_t)len);
        request->text = text;
        request->len += (size_t)len;
        request->count++;
    } else {
        request->out_of_memory = true;
    }
    redisFreeCommand(command);
}

static void free_replies(struct request *request)
{
    for (unsigned i = 0; i < request->count; i++) {
        freeReplyObject(request->replies[i]);
        request->replies[i] = NULL;
    }
}

void lfu_request_free(struct request *request)
{
    free_replies(request);
    free(request->text);
    *request = (struct request){0};
}

lfu_redis_status lfu_link_send(struct link *link, const struct request *request,
                               struct deadline deadline)
{
    if (request->out_of_memory)
        return fail_with(LFU_REDIS_NO_MEMORY);
    for (size_t done = 0;;) {
        ssize_t sent = send(link->fd, request->text + done, request->len - done, MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN && errno != EINTR)
            return lfu_failure_system(errno, "write to", link->settings->name);
        done += sent > 0 ? (size_t)sent : 0;
        if (done == request->len)
            return LFU_REDIS_OK;
        lfu_redis_status status =
            lfu_system_wait(link->fd, POLLOUT, deadline, link->settings->name);
        if (status != LFU_REDIS_OK)
            return status;
    }
}

static lfu_redis_status read_more(struct link *link, struct deadline deadline)
{
    const char *name = link->settings->name;
    if (link->reader->len - link->reader->pos > MAX_BUFFERED)
        return FAIL(LFU_REDIS_TOO_LARGE, "%s sent a value above LFU_REDIS_MAX_VALUE_LEN", name);
    lfu_redis_status status = lfu_system_wait(link->fd, POLLIN, deadline, name);
    if (status != LFU_REDIS_OK)
        return status;
    char buffer[READ_SIZE];
    ssize_t len = recv(link->fd, buffer, sizeof buffer, 0);
    if (len == 0)
        return FAIL(LFU_REDIS_UNAVAILABLE, "%s closed the connection", name);
    if (len < 0 && errno != EAGAIN && errno != EINTR)
        return lfu_failure_system(errno, "read from", name);
    if (len > 0 && redisReaderFeed(link->reader, buffer, (size_t)len) != REDIS_OK)
        return fail_with(LFU_REDIS_NO_MEMORY);
    link->oversized |= link->reader->len > MAX_KEPT;
    return LFU_REDIS_OK;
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

static lfu_redis_status next_reply(struct link *link, struct deadline deadline, redisReply **out)
{
    lfu_redis_status status;
    do {
        void *reply = NULL;
        if (redisReaderGetReply(link->reader, &reply) != REDIS_OK)
            return FAIL(
                link->reader->err == REDIS_ERR_OOM ? LFU_REDIS_NO_MEMORY : LFU_REDIS_PROTOCOL,
                "cannot parse a reply of %s: %s", link->settings->name, link->reader->errstr);
        *out = reply;
        status = reply ? LFU_REDIS_OK : read_more(link, deadline);
    } while (status == LFU_REDIS_OK && !*out);
    if (*out)
        shrink_buffer(link);
    return status;
}

/* An error reply starts with a word that gives its kind. */
static lfu_redis_status fail_with_reply(const struct link *link, const redisReply *error)
{
    static const struct {
        const char *start;
        lfu_redis_status status;
    } kinds[] = {
        {"WRONGTYPE ", LFU_REDIS_WRONG_TYPE}, {"WRONGPASS ", LFU_REDIS_DENIED},
        {"NOAUTH ", LFU_REDIS_DENIED},        {"NOPERM ", LFU_REDIS_DENIED},
        {"ERR AUTH ", LFU_REDIS_DENIED},      {"DENIED ", LFU_REDIS_DENIED},
        {"LOADING ", LFU_REDIS_UNAVAILABLE},  {"MASTERDOWN ", LFU_REDIS_UNAVAILABLE},
        {"BUSY ", LFU_REDIS_UNAVAILABLE},     {"ERR max number of clients", LFU_REDIS_UNAVAILABLE},
    };
    lfu_redis_status status = LFU_REDIS_REFUSED;
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++)
        if (strncmp(error->str, kinds[i].start, strlen(kinds[i].start)) == 0)
            status = kinds[i].status;
    /* Redis quotes the arguments of a command that it does not know: a password or a value. */
    const char *quote = strstr(error->str, ", with args beginning");
    return FAIL(status, "%s: %.*s", link->settings->name,
                (int)(quote ? (size_t)(quote - error->str) : error->len), error->str);
}

lfu_redis_status lfu_link_receive(struct link *link, struct deadline deadline, redisReply **out)
{
    *out = NULL;
    lfu_redis_status status = next_reply(link, deadline, out);
    if (status == LFU_REDIS_OK && (*out)->type == REDIS_REPLY_ERROR) {
        status = fail_with_reply(link, *out);
        freeReplyObject(*out);
        *out = NULL;
    }
    return status;
}

lfu_redis_status lfu_link_call(struct link *link, struct request *request, struct deadline deadline)
{
    free_replies(request);
    lfu_redis_status status = lfu_link_send(link, request, deadline);
    /* Redis often says why before it hangs up, and that beats "broken pipe". */
    if (status == LFU_REDIS_UNAVAILABLE && !lfu_link_is_idle(link))
        next_reply(link, deadline, &request->replies[0]);
    for (unsigned i = 0; status == LFU_REDIS_OK && i < request->count; i++)
        status = next_reply(link, deadline, &request->replies[i]);
    link->broken = status != LFU_REDIS_OK;
    for (unsigned i = 0; i < request->count && request->replies[i]; i++)
        if (request->replies[i]->type == REDIS_REPLY_ERROR)
            return fail_with_reply(link, request->replies[i]);
    return status;
}

bool lfu_link_is_idle(const struct link *link)
{
    return link->reader->pos == link->reader->len &&
           poll(&(struct pollfd){link->fd, POLLIN, 0}, 1, 0) <= 0;
}

static lfu_redis_status connect_to(struct link *link, const struct address *address,
                                   struct deadline deadline)
{
    const char *name = link->settings->name;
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

static lfu_redis_status authenticate(struct link *link, struct deadline deadline)
{
    const struct settings *settings = link->settings;
    struct request request = {0};
    if (settings->user)
        lfu_request_add(&request, "AUTH %s %s", settings->user, settings->password);
    else
        lfu_request_add(&request, "AUTH %s", settings->password);
    lfu_redis_status status = lfu_link_call(link, &request, deadline);
    lfu_request_free(&request);
    return status;
}

lfu_redis_status lfu_link_open(const struct settings *settings, const struct address *address,
                               struct deadline deadline, struct link **out)
{
    *out = NULL;
    struct link *link = malloc(sizeof *link);
    if (!link)
        return fail_with(LFU_REDIS_NO_MEMORY);
    *link = (struct link){.settings = settings, .fd = -1, .reader = redisReaderCreate()};
    lfu_redis_status status =
        link->reader ? connect_to(link, address, deadline) : fail_with(LFU_REDIS_NO_MEMORY);
    if (status == LFU_REDIS_OK && settings->password)
        status = authenticate(link, deadline);
    if (status == LFU_REDIS_OK)
        *out = link;
    else
        lfu_link_close(link);
    return status;
}

void lfu_link_close(struct link *link)
{
    if (!link)
        return;
    if (link->fd >= 0)
        close(link->fd);
    if (link->reader)
        redisReaderFree(link->reader);
    free(link);
}
