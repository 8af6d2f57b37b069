/* This file looks up names. getaddrinfo has no timeout and cannot be interrupted, so it runs on a
 * detached thread that shares no memory with us and answers through a socket. A look-up that
 * outlasts its deadline is waited for again next time, so that they do not pile up. */
#include "redis/resolver.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

struct query {
    char host[MAX_HOST_LEN + 1];
    char port[6];
    int answer_fd;
};

struct result {
    int error; /* From getaddrinfo. */
    unsigned count;
    struct address addresses[MAX_ADDRESSES];
};

static void look_up(const struct query *query, int flags, struct result *result)
{
    struct addrinfo *list, hints = {.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    memset(result, 0, sizeof *result);
    result->error = getaddrinfo(query->host, query->port, &hints, &list);
    if (result->error)
        return;
    for (struct addrinfo *i = list; i && result->count < MAX_ADDRESSES; i = i->ai_next) {
        struct address *address = &result->addresses[result->count++];
        address->len = i->ai_addrlen;
        memcpy(&address->storage, i->ai_addr, i->ai_addrlen);
    }
    freeaddrinfo(list);
}

static void *run_query(void *argument)
{
    struct query *query = argument;
    struct result result;
    look_up(query, 0, &result);
    int fd = query->answer_fd;
    free(query);
    send(fd, &result, sizeof result, MSG_NOSIGNAL);
    close(fd);
    return NULL;
}

static lfu_redis_status start_query(struct name *name, const struct query *query)
{
    int fds[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, fds) != 0)
        return lfu_failure_system(errno, "look up", query->host);
    pthread_t thread;
    struct query *copy = malloc(sizeof *copy);
    if (copy) {
        *copy = *query;
        copy->answer_fd = fds[1];
    }
    lfu_redis_status status =
        copy ? lfu_system_spawn(&thread, run_query, copy) : fail_with(LFU_REDIS_NO_MEMORY);
    if (status != LFU_REDIS_OK) {
        free(copy);
        close(fds[0]);
        close(fds[1]);
        return status;
    }
    pthread_detach(thread);
    name->pending = true;
    name->answer_fd = fds[0];
    return LFU_REDIS_OK;
}

static void end_query(struct name *name)
{
    if (name->pending)
        close(name->answer_fd);
    name->pending = false;
}

static lfu_redis_status look_up_name(struct name *name, const struct query *query,
                                     struct deadline deadline, struct result *result)
{
    lfu_redis_status status = name->pending ? LFU_REDIS_OK : start_query(name, query);
    if (status == LFU_REDIS_OK)
        status = lfu_system_wait(name->answer_fd, POLLIN, deadline, "a look-up");
    if (status == LFU_REDIS_TIMEOUT)
        return FAIL(status, "timed out looking up %s", query->host);
    if (status != LFU_REDIS_OK)
        return status;
    if (recv(name->answer_fd, result, sizeof *result, 0) != (ssize_t)sizeof *result)
        result->error = EAI_FAIL;
    end_query(name);
    return LFU_REDIS_OK;
}

static lfu_redis_status refresh(struct name *name, const char *host, uint16_t port,
                                struct deadline deadline)
{
    struct query query = {0};
    snprintf(query.host, sizeof query.host, "%s", host);
    snprintf(query.port, sizeof query.port, "%d", port);
    struct result result;
    look_up(&query, AI_NUMERICHOST, &result);
    if (result.error == EAI_NONAME) {
        lfu_redis_status status = look_up_name(name, &query, deadline, &result);
        if (status != LFU_REDIS_OK)
            return status;
    }
    if (result.error)
        return FAIL(result.error == EAI_MEMORY ? LFU_REDIS_NO_MEMORY : LFU_REDIS_UNAVAILABLE,
                    "cannot look up %s: %s", host, gai_strerror(result.error));
    name->count = result.count;
    memcpy(name->addresses, result.addresses, sizeof result.addresses);
    return LFU_REDIS_OK;
}

/* Any other result means that Redis is there and has answered. */
static bool found_nothing(lfu_redis_status status)
{
    return status == LFU_REDIS_UNAVAILABLE || status == LFU_REDIS_TIMEOUT ||
           status == LFU_REDIS_PROTOCOL;
}

static lfu_redis_status try_name(struct name *name, const char *host, uint16_t port,
                                 struct deadline deadline, address_attempt attempt, void *context)
{
    /* With addresses to fall back on, a name server that is down gets only half of the time. */
    lfu_redis_status status =
        refresh(name, host, port, deadline_share(deadline, name->count ? 2 : 1));
    for (unsigned i = 0; i < name->count; i++) {
        /* Each address gets a share of what is left, so a silent one cannot hide the next. */
        status = attempt(context, &name->addresses[i], deadline_share(deadline, name->count - i));
        if (!found_nothing(status))
            break;
    }
    return status;
}

lfu_redis_status lfu_resolver_try(struct resolver *resolver, const struct endpoint *endpoint,
                                  struct deadline deadline, address_attempt attempt, void *context)
{
    if (!endpoint->port) {
        struct sockaddr_un path = {.sun_family = AF_UNIX};
        memcpy(path.sun_path, endpoint->host, strlen(endpoint->host));
        struct address address = {.len = sizeof path};
        memcpy(&address.storage, &path, sizeof path);
        return attempt(context, &address, deadline);
    }
    lfu_redis_status status =
        try_name(&resolver->host, endpoint->host, endpoint->port,
                 deadline_share(deadline, *endpoint->alias ? 2 : 1), attempt, context);
    if (!*endpoint->alias || !found_nothing(status))
        return status;
    struct failure first;
    lfu_failure_save(&first, status);
    status =
        try_name(&resolver->alias, endpoint->alias, endpoint->port, deadline, attempt, context);
    return found_nothing(status) ? fail_as_saved(&first) : status;
}

void lfu_resolver_stop(struct resolver *resolver)
{
    end_query(&resolver->host);
    end_query(&resolver->alias);
}
