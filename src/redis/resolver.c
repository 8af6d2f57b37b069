/* getaddrinfo has no timeout and cannot be interrupted, so a name is looked up by a detached thread
 * that shares no memory with us and answers through a socket. A look-up that outlasts its deadline
 * is waited for again next time, so that they do not pile up. */
#include "redis/resolver.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct question {
    struct settings settings; /* For its host and port; its pointers may dangle. */
    int answer_fd;
};

struct answer {
    int error; /* From getaddrinfo. */
    unsigned count;
    struct address addresses[MAX_ADDRESSES];
};

static void look_up(const struct settings *settings, int flags, struct answer *answer)
{
    struct addrinfo *list, hints = {.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    memset(answer, 0, sizeof *answer);
    answer->error = getaddrinfo(settings->host, settings->port, &hints, &list);
    if (answer->error)
        return;
    for (struct addrinfo *i = list; i && answer->count < MAX_ADDRESSES; i = i->ai_next) {
        struct address *address = &answer->addresses[answer->count++];
        address->len = i->ai_addrlen;
        memcpy(&address->storage, i->ai_addr, i->ai_addrlen);
    }
    freeaddrinfo(list);
}

static void *answer_question(void *argument)
{
    struct question *question = argument;
    struct answer answer;
    look_up(&question->settings, 0, &answer);
    int fd = question->answer_fd;
    free(question);
    send(fd, &answer, sizeof answer, MSG_NOSIGNAL);
    close(fd);
    return NULL;
}

static lfu_redis_status ask(struct resolver *resolver, const struct settings *settings)
{
    int fds[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, fds) != 0)
        return lfu_failure_system(errno, "look up", settings->host);
    pthread_t thread;
    struct question *question = malloc(sizeof *question);
    if (question)
        *question = (struct question){*settings, fds[1]};
    lfu_redis_status status = question ? lfu_system_spawn(&thread, answer_question, question)
                                       : fail_with(LFU_REDIS_NO_MEMORY);
    if (status != LFU_REDIS_OK) {
        free(question);
        close(fds[0]);
        close(fds[1]);
        return status;
    }
    pthread_detach(thread);
    resolver->answer_fd = fds[0];
    return LFU_REDIS_OK;
}

static lfu_redis_status look_up_name(struct resolver *resolver, const struct settings *settings,
                                     struct deadline deadline, struct answer *answer)
{
    lfu_redis_status status = resolver->answer_fd < 0 ? ask(resolver, settings) : LFU_REDIS_OK;
    if (status == LFU_REDIS_OK)
        status = lfu_system_wait(resolver->answer_fd, POLLIN, deadline, "a look-up");
    if (status == LFU_REDIS_TIMEOUT)
        return FAIL(status, "timed out looking up %s", settings->host);
    if (status != LFU_REDIS_OK)
        return status;
    if (recv(resolver->answer_fd, answer, sizeof *answer, 0) != (ssize_t)sizeof *answer)
        answer->error = EAI_FAIL;
    lfu_resolver_stop(resolver);
    return LFU_REDIS_OK;
}

lfu_redis_status lfu_resolver_refresh(struct resolver *resolver, const struct settings *settings,
                                      struct deadline deadline)
{
    struct answer answer = {.count = 1, .addresses[0].len = sizeof settings->unix_socket};
    if (settings->unix_socket.sun_family)
        memcpy(&answer.addresses[0].storage, &settings->unix_socket, sizeof settings->unix_socket);
    else
        look_up(settings, AI_NUMERICHOST, &answer);
    if (answer.error == EAI_NONAME) {
        lfu_redis_status status = look_up_name(resolver, settings, deadline, &answer);
        if (status != LFU_REDIS_OK)
            return status;
    }
    if (answer.error)
        return FAIL(answer.error == EAI_MEMORY ? LFU_REDIS_NO_MEMORY : LFU_REDIS_UNAVAILABLE,
                    "cannot look up %s: %s", settings->host, gai_strerror(answer.error));
    resolver->count = answer.count;
    memcpy(resolver->addresses, answer.addresses, sizeof answer.addresses);
    return LFU_REDIS_OK;
}

void lfu_resolver_stop(struct resolver *resolver)
{
    if (resolver->answer_fd >= 0)
        close(resolver->answer_fd);
    resolver->answer_fd = -1;
}
