#include "latch.h"

void latch_raise(struct latch *latch)
{
    pthread_mutex_lock(&latch->mutex);
    latch->count++;
    pthread_cond_broadcast(&latch->raised);
    pthread_mutex_unlock(&latch->mutex);
}

static void unlock(void *mutex)
{
    pthread_mutex_unlock(mutex);
}

void latch_wait(struct latch *latch, unsigned count)
{
    pthread_mutex_lock(&latch->mutex);
    pthread_cleanup_push(unlock, &latch->mutex);
    while (latch->count < count)
        pthread_cond_wait(&latch->raised, &latch->mutex);
    pthread_cleanup_pop(1);
}
