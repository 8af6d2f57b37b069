/* This file waits for sockets and condition variables within a deadline, and starts threads. */
#include "redis/system.h"

#include <errno.h>
#include <signal.h>

lfu_redis_status lfu_system_poll(struct pollfd *fds, size_t n, struct deadline deadline,
                                 const char *what)
{
    fds[n] = (struct pollfd){deadline.stop_fd, POLLIN, 0};
    for (uint64_t time; (time = now()) < deadline.at;) {
        uint64_t ms = (deadline.at - time - 1) / MILLISECOND + 1;
        int ready = poll(fds, (nfds_t)n + 1, (int)least(ms, INT32_MAX));
        if (ready < 0 && errno != EINTR)
            return lfu_failure_system(errno, "wait for", what);
        if (ready > 0 && fds[n].revents)
            return FAIL(LFU_REDIS_UNAVAILABLE, "stopped waiting for %s", what);
        if (ready > 0)
            return LFU_REDIS_OK;
    }
    return FAIL(LFU_REDIS_TIMEOUT, "timed out waiting for %s", what);
}

lfu_redis_status lfu_system_wait(int fd, short events, struct deadline deadline, const char *what)
{
    struct pollfd fds[2] = {{fd, events, 0}};
    return lfu_system_poll(fds, 1, deadline, what);
}

void lfu_system_cond_init(pthread_cond_t *cond)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(cond, &attributes);
    pthread_condattr_destroy(&attributes);
}

bool lfu_system_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, uint64_t until)
{
    /* time_t may have 32 bits. */
    struct timespec time = {(time_t)least(until / SECOND, INT32_MAX), (long)(until % SECOND)};
    return pthread_cond_timedwait(cond, mutex, &time) != ETIMEDOUT;
}

lfu_redis_status lfu_system_spawn(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!error)
        return LFU_REDIS_OK;
    lfu_failure_system(error, "start", "a thread");
    return LFU_REDIS_NO_MEMORY;
}
