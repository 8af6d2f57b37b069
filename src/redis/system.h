/* Time, waiting and threads. Every wait in the library goes through lfu_system_wait. */
#ifndef LFU_REDIS_SYSTEM_H
#define LFU_REDIS_SYSTEM_H

#include "redis/failure.h"

#include <pthread.h>
#include <time.h>

/* Times are nanoseconds of CLOCK_MONOTONIC. */
#define MILLISECOND UINT64_C(1000000)

static inline uint64_t read_clock(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * 1000 * MILLISECOND + (uint64_t)time.tv_nsec;
}

static inline uint64_t now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

/* One deadline covers all the steps of a call, so that a slow drip of bytes cannot extend it. */
struct deadline {
    uint64_t at;
    int stop_fd; /* Ends the wait early when it is readable; -1 for none. */
};

/* Waits for poll events on fd, or for nothing if it is -1. The message of a failure says that the
 * wait was for `what`. Errors: LFU_REDIS_TIMEOUT; LFU_REDIS_UNAVAILABLE when stopped. */
lfu_redis_status lfu_system_wait(int fd, short events, struct deadline deadline, const char *what);

/* Starts a thread that takes none of the program's signals. */
lfu_redis_status lfu_system_spawn(pthread_t *thread, void *(*run)(void *), void *argument);

#endif
