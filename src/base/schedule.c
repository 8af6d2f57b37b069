/* This file turns the blocking operations into the explorer's points, waits and wakes. A name in
 * parentheses is the real function. Only the testing build has it. */
#include "base/schedule.h"

#include <errno.h>

/* Keys are numbered from 0, and the explorer's process has only a few. */
enum { KEYS = 32, DESTRUCTOR_ROUNDS = 4 };

const struct schedule_hooks *schedule_hooks;
const char schedule_epochs;

static void (*destructors[KEYS])(void *);

int schedule_trylock(pthread_mutex_t *mutex, const char *site)
{
    schedule_hooks->point(mutex, true, site);
    return (pthread_mutex_trylock)(mutex);
}

int schedule_lock(pthread_mutex_t *mutex, const char *site)
{
    int error = schedule_trylock(mutex, site);
    while (error == EBUSY) {
        schedule_hooks->wait(mutex, false, site);
        error = (pthread_mutex_trylock)(mutex);
    }
    return error;
}

static int unlock_and_wake(pthread_mutex_t *mutex)
{
    schedule_hooks->wake(mutex, true);
    return (pthread_mutex_unlock)(mutex);
}

int schedule_unlock(pthread_mutex_t *mutex, const char *site)
{
    schedule_hooks->point(mutex, true, site);
    return unlock_and_wake(mutex);
}

int schedule_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, bool timed, const char *site)
{
    schedule_hooks->point(NULL, true, site); /* This step touches two objects. */
    unlock_and_wake(mutex);
    bool woken = schedule_hooks->wait(cond, timed, site);
    schedule_lock(mutex, site);
    return woken ? 0 : ETIMEDOUT;
}

int schedule_cond_wake(pthread_cond_t *cond, bool all, const char *site)
{
    schedule_hooks->point(cond, true, site);
    schedule_hooks->wake(cond, all);
    return 0;
}

/* The function runs as one step, so that the one schedule which runs it has no extra points. */
int schedule_once(pthread_once_t *once, void (*function)(void), const char *site)
{
    const struct schedule_hooks *hooks = schedule_hooks;
    hooks->point(once, false, site);
    schedule_hooks = NULL;
    int error = (pthread_once)(once, function);
    schedule_hooks = hooks;
    return error;
}

int schedule_yield(const char *site)
{
    schedule_hooks->wait(NULL, true, site);
    return 0;
}

void schedule_epoch_wait(ck_epoch_t *epoch, ck_epoch_record_t *reader, void *unused)
{
    (void)epoch;
    (void)reader;
    (void)unused;
    sched_yield();
}

/* The second point lets a block be freed before a plain read that has strayed out of the section.
 */
bool schedule_epoch_end(ck_epoch_record_t *record, ck_epoch_section_t *section, const char *site)
{
    schedule_hooks->point(&schedule_epochs, false, site);
    bool is_outermost = (ck_epoch_end)(record, section);
    schedule_hooks->point(record, false, "the code after ck_epoch_end");
    return is_outermost;
}

int schedule_key_create(pthread_key_t *key, void (*destructor)(void *))
{
    int error = (pthread_key_create)(key, destructor);
    if (!error && *key < KEYS)
        __atomic_store_n(&destructors[*key], destructor, __ATOMIC_RELAXED);
    return error;
}

void schedule_run_destructors(void)
{
    bool again = true;
    for (int round = 0; again && round < DESTRUCTOR_ROUNDS; round++) {
        again = false;
        for (pthread_key_t key = 0; key < KEYS; key++) {
            void *value = destructors[key] ? pthread_getspecific(key) : NULL;
            if (value) {
                pthread_setspecific(key, NULL);
                destructors[key](value);
                again = true;
            }
        }
    }
}
