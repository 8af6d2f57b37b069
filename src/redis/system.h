/* This module owns the clock, and every way in which the library waits. */
#ifndef LFU_REDIS_SYSTEM_H
#define LFU_REDIS_SYSTEM_H

#include "redis/failure.h"

#include <poll.h>
#include <pthread.h>
#include <time.h>

/* Times are nanoseconds of CLOCK_MONOTONIC. */
#define MILLISECOND UINT64_C(1000000)
#define SECOND (1000 * MILLISECOND)
#define NEVER UINT64_MAX

static inline uint64_t read_clock(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

static inline uint64_t now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

static inline uint64_t coarse_now(void)
{
#ifdef CLOCK_MONOTONIC_COARSE
    return read_clock(CLOCK_MONOTONIC_COARSE);
#else
    return now();
#endif
}

static inline uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t most(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* One deadline covers all the steps of a call, so that a slow drip of bytes cannot extend it. */
struct deadline {
    uint64_t at;
    int stop_fd; /* Ends the wait early when it is readable; -1 for none. */
};

/* The deadline for the first of several steps that share what time is left. */
static inline struct deadline deadline_share(struct deadline deadline, unsigned steps)
{
    uint64_t time = now();
    deadline.at = time < deadline.at ? time + (deadline.at - time) / steps : time;
    return deadline;
}

/* Waits for poll events on any of n descriptors. The array has room for one more. The message of a
 * failure says that the wait was for `what`.
 * Errors: LFU_REDIS_TIMEOUT; LFU_REDIS_UNAVAILABLE when stopped. */
lfu_redis_status lfu_system_poll(struct pollfd *fds, size_t n, struct deadline deadline,
                                 const char *what);

/* The same for one descriptor, or for none if it is -1. */
lfu_redis_status lfu_system_wait(int fd, short events, struct deadline deadline, const char *what);

/* A condition variable on our clock, and a wait on it that gives false once the time has come. */
void lfu_system_cond_init(pthread_cond_t *cond);
bool lfu_system_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, uint64_t until);

/* Starts a thread that takes none of the program's signals. */
lfu_redis_status lfu_system_spawn(pthread_t *thread, void *(*run)(void *), void *argument);

/* Waiting is a cancellation point, and would leave a link or a load half done. */
static inline int forbid_cancellation(void)
{
    int before;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before);
    return before;
}

static inline void restore_cancellation(int before)
{
    pthread_setcancelstate(before, &before);
}

#endif
