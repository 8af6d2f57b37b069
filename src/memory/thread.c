#include "memory/thread.h"

#include <pthread.h>

INTERNAL THREAD_LOCAL unsigned thread_number;

/* A bit for each number in use, starting with 0. No lock, so that a forked child can use it. */
static _Atomic uint64_t numbers_taken[THREAD_NUMBERS / 64] = {1};

static pthread_once_t exit_key_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static atomic_bool exit_key_exists;

static void return_number(void *unused)
{
    (void)unused;
    unsigned number = thread_number;
    thread_number = 0;
    /* Pairs with the exchange below, so the next owner sees all that we left under this number. */
    atomic_fetch_and(&numbers_taken[number / 64], ~((uint64_t)1 << number % 64));
}

static void create_exit_key(void)
{
    exit_key_exists = pthread_key_create(&exit_key, return_number) == 0;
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
    pthread_once(&exit_key_once, create_exit_key);
    if (!exit_key_exists || pthread_setspecific(exit_key, &exit_key) != 0)
        return 0;

    for (unsigned word = 0; word < THREAD_NUMBERS / 64; word++) {
        uint64_t taken = LOAD_RELAXED(&numbers_taken[word]);
        while (taken != UINT64_MAX) {
            unsigned bit = (unsigned)__builtin_ctzll(~taken);
            if (atomic_compare_exchange_weak(&numbers_taken[word], &taken,
                                             taken | (uint64_t)1 << bit))
                return thread_number = word * 64 + bit;
        }
    }
    pthread_setspecific(exit_key, NULL);
    return 0;
}
