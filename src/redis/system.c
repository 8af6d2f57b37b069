#include "redis/system.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>

lfu_redis_status lfu_system_wait(int fd, short events, struct deadline deadline, const char *what)
{
    struct pollfd fds[] = {{fd, events, 0}, {deadline.stop_fd, POLLIN, 0}};
    for (uint64_t time; (time = now()) < deadline.at;) {
        uint64_t ms = (deadline.at - time + MILLISECOND - 1) / MILLISECOND;
        int ready = poll(fds, 2, ms < INT32_MAX ? (int)ms : INT32_MAX);
        if (ready < 0 && errno != EINTR)
            return lfu_failure_system(errno, "wait for", what);
        if (ready > 0)
            return fds[1].revents ? FAIL(LFU_REDIS_UNAVAILABLE, "closing") : LFU_REDIS_OK;
    }
    return FAIL(LFU_REDIS_TIMEOUT, "timed out waiting for %s", what);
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
