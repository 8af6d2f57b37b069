/* What every scenario uses: checks, random numbers, threads and delays.
 *
 * ThreadSanitizer forgives a race between two threads that any lock or acquire-release pair has
 * ordered, ours included. So while threads work, the harness shares only relaxed atomics, and where
 * it needs an order it uses hidden_fence(). */
#ifndef STRESS_HARNESS_H
#define STRESS_HARNESS_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "base/pause.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define LOAD(atomic) atomic_load_explicit(&(atomic), memory_order_relaxed)
#define STORE(atomic, value) atomic_store_explicit(&(atomic), value, memory_order_relaxed)
#define ADD(atomic, value) atomic_fetch_add_explicit(&(atomic), value, memory_order_relaxed)

enum {
    MAX_THREADS = 256,
    MAX_ACTORS = 4,
    THREAD_INDEXES = 1 + MAX_THREADS + MAX_ACTORS,
    POLICIES = 5
};

/* A scenario has a process to itself. It passes by returning. */
struct run {
    unsigned threads;
    double seconds;
    uint64_t seed;
};

struct scenario {
    const char *name;
    const char *summary;
    void (*execute)(const struct run *run, const void *detail);
    const void *detail;
    enum {
        FIXED,     /* Takes as long as it takes. */
        TIMED,     /* Takes a share of the run's time. */
        ON_REQUEST /* Timed, and run only by name. */
    } kind;
};

/* Each list ends with a null name. */
extern const struct scenario mixed_scenarios[], linear_scenarios[], forced_scenarios[],
    memory_scenarios[], planted_scenarios[], restart_scenarios[], self_scenarios[],
    load_scenarios[];

/* Runs a scenario in a child process, which is killed if it goes `timeout` seconds without a
 * heartbeat. Returns NULL, or how it failed. */
const char *supervise(const struct scenario *scenario, const struct run *run, double timeout);
void heartbeat(void);

#define CHECK(condition) ((condition) ? (void)0 : FAIL("%s", #condition))
#define CHECK_EQ(a, b) check_equal(__FILE__, __LINE__, #a, (uint64_t)(a), #b, (uint64_t)(b))
#define FAIL(...) (fail_begin(__FILE__, __LINE__), printf(__VA_ARGS__), fail_end())
void fail_begin(const char *file, int line);
_Noreturn void fail_end(void);
void check_equal(const char *file, int line, const char *a_text, uint64_t a, const char *b_text,
                 uint64_t b);

enum { EXIT_USAGE = 2 };

/* An option's value. A wrong one ends the program with a message. */
uint64_t parse_number(const char *option, const char *text, uint64_t least, uint64_t most);

/* Prints a line of progress. */
#define NOTE(...) (printf("    " __VA_ARGS__), putchar('\n'))

/* A thread's index selects the data that only it writes. The main thread has index 0. */
extern _Thread_local unsigned thread_index;

/* Every index is below this. A program with few threads lowers it before it starts any. */
extern unsigned thread_index_limit;

/* Each thread has its own sequence, seeded from that of the thread which started it. */
void random_seed(uint64_t seed);
uint64_t random_next(void);
uint32_t random_below(uint32_t bound);
bool one_in(uint32_t n);
uint64_t mix64(uint64_t x);

double now(void);
void sleep_us(long microseconds);

/* A full hardware fence that ThreadSanitizer does not see. */
void hidden_fence(void);

/* Sets how often jitter() and every pause point give up the processor: once in `period`, or never
 * for 0. */
void jitter_set(uint32_t period);
void jitter(void);

/* If set, runs at this thread's pause points in place of jitter(). */
extern _Thread_local void (*at_pause)(enum pause_point point);
void pause_install(void);

struct thread {
    pthread_t id;
    unsigned thread_index;
    uint64_t seed;
    void (*work)(void *context);
    void *context;
};

void thread_start(struct thread *thread, unsigned index, void (*work)(void *), void *context);
void thread_join(struct thread *thread);

/* Runs work on threads 1 to n at once, and returns when all have finished. The threads stay alive
 * until pool_join, which calls `meanwhile` as they exit. */
void pool_run(unsigned n, void (*work)(void));
void pool_join(void (*meanwhile)(void));

#endif
