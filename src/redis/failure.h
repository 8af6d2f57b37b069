/* This module reports failures. A failure is a status, which is returned, and a message, which its
 * thread keeps for lfu_redis_last_error. */
#ifndef LFU_REDIS_FAILURE_H
#define LFU_REDIS_FAILURE_H

#include <lfu_redis.h>

/* Both together, to carry from one thread to another. */
struct failure {
    lfu_redis_status status;
    char message[320];
};

void lfu_failure_format(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Set the calling thread's message and give the status. */
#define FAIL(status, ...) (lfu_failure_format(__VA_ARGS__), (status))

static inline lfu_redis_status fail_with(lfu_redis_status status)
{
    return FAIL(status, "%s", lfu_redis_strerror(status));
}

static inline lfu_redis_status fail_as_saved(const struct failure *failure)
{
    return FAIL(failure->status, "%s", failure->message);
}

/* The same for an errno value, which is a lack either of resources or of a way to Redis. */
lfu_redis_status lfu_failure_system(int number, const char *action, const char *object);

/* Adds advice to the calling thread's message. */
void lfu_failure_append(const char *advice);

/* Keeps the status together with the calling thread's message. */
void lfu_failure_save(struct failure *failure, lfu_redis_status status);

#endif
