/* This module runs a background thread that others can wake, interrupt and stop. */
#ifndef LFU_REDIS_THREAD_H
#define LFU_REDIS_THREAD_H

#include "redis/system.h"

struct thread {
    pthread_t id;
    bool started;
    int stop_fd; /* Readable while the thread is interrupted or stopping. */

    pthread_mutex_t mutex; /* Guards the flags. No other lock is taken under it. */
    pthread_cond_t cond;
    bool woken, stopping;
};

/* The thread is passed to lfu_thread_destroy whatever the result, after a stop if it started. */
lfu_redis_status lfu_thread_init(struct thread *thread);
void lfu_thread_destroy(struct thread *thread);

lfu_redis_status lfu_thread_start(struct thread *thread, void *(*run)(void *), void *argument);

/* Ends the thread's waits for good, and joins it if it has started. */
void lfu_thread_stop(struct thread *thread);

/* Ends its present or next sleep. */
void lfu_thread_wake(struct thread *thread);

/* Makes its waits for sockets fail, until it next sleeps. */
void lfu_thread_interrupt(struct thread *thread);

/* For the thread itself. A sleep gives false if the thread must end. */
bool lfu_thread_sleep(struct thread *thread, uint64_t until);

static inline struct deadline thread_deadline(const struct thread *thread, uint64_t at)
{
    return (struct deadline){at, thread->stop_fd};
}

#endif
