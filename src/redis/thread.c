/* This file ends a thread's sleep with a condition variable, and its I/O with an eventfd. */
#include "redis/thread.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

lfu_redis_status lfu_thread_init(struct thread *thread)
{
    *thread = (struct thread){.mutex = PTHREAD_MUTEX_INITIALIZER};
    lfu_system_cond_init(&thread->cond);
    thread->stop_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    return thread->stop_fd < 0 ? lfu_failure_system(errno, "create", "an eventfd") : LFU_REDIS_OK;
}

void lfu_thread_destroy(struct thread *thread)
{
    if (thread->stop_fd >= 0)
        close(thread->stop_fd);
    pthread_cond_destroy(&thread->cond);
    pthread_mutex_destroy(&thread->mutex);
}

lfu_redis_status lfu_thread_start(struct thread *thread, void *(*run)(void *), void *argument)
{
    lfu_redis_status status = lfu_system_spawn(&thread->id, run, argument);
    thread->started = status == LFU_REDIS_OK;
    return status;
}

static void raise_flag(struct thread *thread, bool *flag)
{
    pthread_mutex_lock(&thread->mutex);
    *flag = true;
    pthread_cond_signal(&thread->cond);
    pthread_mutex_unlock(&thread->mutex);
}

void lfu_thread_stop(struct thread *thread)
{
    if (!thread->started)
        return;
    raise_flag(thread, &thread->stopping);
    lfu_thread_interrupt(thread);
    pthread_join(thread->id, NULL);
    thread->started = false;
}

void lfu_thread_wake(struct thread *thread)
{
    raise_flag(thread, &thread->woken);
}

void lfu_thread_interrupt(struct thread *thread)
{
    eventfd_write(thread->stop_fd, 1);
}

bool lfu_thread_sleep(struct thread *thread, uint64_t until)
{
    pthread_mutex_lock(&thread->mutex);
    while (!thread->woken && !thread->stopping &&
           lfu_system_cond_wait(&thread->cond, &thread->mutex, until))
        continue;
    thread->woken = false;
    bool goes_on = !thread->stopping;
    /* Under the mutex, so that this cannot swallow the interruption that follows a stop. */
    if (goes_on)
        eventfd_read(thread->stop_fd, &(eventfd_t){0});
    pthread_mutex_unlock(&thread->mutex);
    return goes_on;
}
