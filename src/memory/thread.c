#include "memory/thread.h"

#include <pthread.h>
#include <sched.h>
#include <time.h>

/* A thread that was preempted needs only a turn. One that is stopped should not cost a core. */
enum { YIELDS_BEFORE_SLEEP = 64, SLEEP_NANOSECONDS = 100000 };

INTERNAL THREAD_LOCAL unsigned thread_number;

/* A bit for each number in use, starting with 0. No lock, so that a forked child can use it. */
static _Atomic uint64_t numbers_taken[THREAD_NUMBERS / 64] = {1};
static atomic_uint exit_count;

static pthread_key_t exit_key;
static atomic_bool exit_key_exists;

static uint64_t bit_of(unsigned number)
{
    return (uint64_t)1 << number % 64;
}

/* Taking and returning are sequentially consistent, so each owner of a number sees all that the one
 * before left under it. */
bool thread_borrow_number(unsigned number)
{
    _Atomic uint64_t *word = &numbers_taken[number / 64];
    return !(LOAD_RELAXED(word) & bit_of(number)) &&
           !(atomic_fetch_or(word, bit_of(number)) & bit_of(number));
}

void thread_return_number(unsigned number)
{
    atomic_fetch_and(&numbers_taken[number / 64], ~bit_of(number));
}

static void on_thread_exit(void *unused)
{
    (void)unused;
    unsigned number = thread_number;
    thread_number = 0;
    thread_return_number(number);
    atomic_fetch_add(&exit_count, 1);
}

/* To a forked child, every other thread has exited. */
static void forget_other_threads(void)
{
    for (unsigned word = 0; word < THREAD_NUMBERS / 64; word++)
        STORE_RELAXED(&numbers_taken[word], word == 0);
    atomic_fetch_or(&numbers_taken[thread_number / 64], bit_of(thread_number));
    atomic_fetch_add(&exit_count, 1);
}

/* Not by pthread_once: on musl, a fork during that leaves the child waiting for ever. A call from
 * an earlier constructor gets no number, and works without one. */
__attribute__((constructor)) static void create_exit_key(void)
{
    exit_key_exists = pthread_key_create(&exit_key, on_thread_exit) == 0;
    pthread_atfork(NULL, NULL, forget_other_threads);
}

/* The shared library is never unloaded, but a plugin that holds the static one can be, and threads
 * that outlive it must not call into it as they exit. */
__attribute__((destructor)) static void delete_exit_key(void)
{
    if (atomic_exchange(&exit_key_exists, false))
        pthread_key_delete(exit_key);
}

unsigned thread_take_number(void)
{
    if (thread_number)
        return thread_number;
    if (!exit_key_exists || pthread_setspecific(exit_key, &exit_key) != 0)
        return 0;

    for (unsigned word = 0; word < THREAD_NUMBERS / 64; word++) {
        for (uint64_t taken; (taken = LOAD_RELAXED(&numbers_taken[word])) != UINT64_MAX;) {
            unsigned number = word * 64 + (unsigned)__builtin_ctzll(~taken);
            if (thread_borrow_number(number))
                return thread_number = number;
        }
    }
    pthread_setspecific(exit_key, NULL);
    return 0;
}

unsigned thread_exits(void)
{
    return atomic_load(&exit_count);
}

COLD void thread_back_off(unsigned *attempts)
{
    if (++*attempts <= YIELDS_BEFORE_SLEEP) {
        sched_yield();
        return;
    }
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    nanosleep(&(struct timespec){.tv_nsec = SLEEP_NANOSECONDS}, NULL);
    pthread_setcancelstate(state, &state);
}
