#include "harness.h"

#include <ck_pr.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

_Thread_local unsigned thread_index;
unsigned thread_index_limit = THREAD_INDEXES;
_Thread_local void (*at_pause)(enum pause_point point);

/* Delays have their own sequence, so that they do not change which calls a seed makes. */
static _Thread_local uint64_t choices, delays;
static _Atomic uint32_t jitter_period;

static struct {
    struct thread threads[MAX_THREADS];
    unsigned size;
    void (*work)(void);
    pthread_barrier_t barrier;
} pool;

void fail_begin(const char *file, int line)
{
    flockfile(stdout); /* For good: the first failure is the one worth reading. */
    const char *slash = strrchr(file, '/');
    printf("    %s:%d: check failed: ", slash ? slash + 1 : file, line);
}

void fail_end(void)
{
    putchar('\n');
    fflush(stdout);
    _exit(1);
}

void check_equal(const char *file, int line, const char *a_text, uint64_t a, const char *b_text,
                 uint64_t b)
{
    if (a == b)
        return;
    fail_begin(file, line);
    printf("%s is %" PRIu64 ", but %s is %" PRIu64, a_text, a, b_text, b);
    fail_end();
}

uint64_t parse_number(const char *option, const char *text, uint64_t least, uint64_t most)
{
    char *end;
    errno = 0;
    uint64_t value = strtoull(text, &end, 10);
    if (!isdigit((unsigned char)*text) || *end || errno || value < least || value > most) {
        fprintf(stderr, "%s: %s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'\n",
                program_invocation_short_name, option, least, most, text);
        exit(EXIT_USAGE);
    }
    return value;
}

/* One step of SplitMix64. */
uint64_t mix64(uint64_t x)
{
    x += 0x9e3779b97f4a7c15U;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
    return x ^ (x >> 31);
}

void random_seed(uint64_t seed)
{
    choices = mix64(seed);
    delays = mix64(~seed);
}

uint64_t random_next(void)
{
    return mix64(choices++);
}

uint32_t random_below(uint32_t bound)
{
    return (uint32_t)(((random_next() >> 32) * bound) >> 32);
}

bool one_in(uint32_t n)
{
    return n && random_below(n) == 0;
}

double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

void sleep_us(long microseconds)
{
    nanosleep(&(struct timespec){.tv_nsec = microseconds * 1000}, NULL);
}

void hidden_fence(void)
{
    ck_pr_fence_strict_memory();
}

void jitter_set(uint32_t period)
{
    STORE(jitter_period, period);
}

void jitter(void)
{
    uint32_t period = LOAD(jitter_period);
    if (!period || mix64(delays++) % period)
        return;
    /* Mostly sleeps: a yield does nothing on an idle machine and costs a time slice on a busy one.
     */
    uint64_t kind = mix64(delays++) % 64;
    if (kind < 4)
        sched_yield();
    else
        sleep_us(kind == 4 ? 1000 : 1);
}

static void paused(enum pause_point point)
{
    if (at_pause)
        at_pause(point);
    else
        jitter();
}

void pause_install(void)
{
    pause_hook = paused;
}

static void *thread_main(void *argument)
{
    struct thread *thread = argument;
    thread_index = thread->thread_index;
    random_seed(thread->seed);
    thread->work(thread->context);
    return NULL;
}

void thread_start(struct thread *thread, unsigned index, void (*work)(void *), void *context)
{
    *thread = (struct thread){
        .thread_index = index, .seed = random_next(), .work = work, .context = context};
    int error = pthread_create(&thread->id, NULL, thread_main, thread);
    if (error)
        FAIL("cannot start a thread: %s", strerror(error));
}

void thread_join(struct thread *thread)
{
    CHECK(pthread_join(thread->id, NULL) == 0);
    heartbeat();
}

static void pool_worker(void *unused)
{
    (void)unused;
    pthread_barrier_wait(&pool.barrier);
    pool.work();
    pthread_barrier_wait(&pool.barrier);
    pthread_barrier_wait(&pool.barrier);
}

void pool_run(unsigned n, void (*work)(void))
{
    pool.size = n;
    pool.work = work;
    CHECK(pthread_barrier_init(&pool.barrier, NULL, n + 1) == 0);
    for (unsigned i = 0; i < n; i++)
        thread_start(&pool.threads[i], i + 1, pool_worker, NULL);
    pthread_barrier_wait(&pool.barrier);
    pthread_barrier_wait(&pool.barrier);
}

void pool_join(void (*meanwhile)(void))
{
    pthread_barrier_wait(&pool.barrier);
    meanwhile();
    for (unsigned i = 0; i < pool.size; i++)
        thread_join(&pool.threads[i]);
    pthread_barrier_destroy(&pool.barrier);
}
