#include "preempt.h"

#include <errno.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "harness.h"

#ifndef sigev_notify_thread_id /* The manual's name, which older glibc lacks. */
#define sigev_notify_thread_id _sigev_un._tid
#endif

enum { LEAST_NANOSECONDS = 2000, SPREAD_NANOSECONDS = 20000 };

static _Thread_local timer_t timer;
static _Thread_local bool begun;
static _Thread_local atomic_bool pending;

static void on_signal(int signal_number)
{
    (void)signal_number;
    int saved = errno;
    sleep_us(1);
    STORE(pending, false);
    errno = saved;
}

void preempt_begin(void)
{
    CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL) == 0);
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1};
    event.sigev_notify_thread_id = gettid();
    /* qemu-user has timers for only some of many threads. The other threads go without. */
    begun = timer_create(CLOCK_MONOTONIC, &event, &timer) == 0;
    CHECK(begun || errno == EAGAIN);
}

void preempt_end(void)
{
    CHECK(!begun || timer_delete(timer) == 0);
    begun = false;
}

void preempt_arm(void)
{
    static _Thread_local uint64_t sequence;
    if (!begun || LOAD(pending))
        return;
    STORE(pending, true);
    long delay = LEAST_NANOSECONDS + (long)(mix64(sequence++) % SPREAD_NANOSECONDS);
    CHECK(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = delay}, NULL) == 0);
}
