/* A counter that threads raise and wait for, to put their steps in order without sleeping. */
#ifndef LFU_TESTS_LATCH_H
#define LFU_TESTS_LATCH_H

#include <pthread.h>

struct latch {
    pthread_mutex_t mutex;
    pthread_cond_t raised;
    unsigned count;
};

#define LATCH_INIT                                                                                 \
    {                                                                                              \
        PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0                                     \
    }

void latch_raise(struct latch *latch);

/* Returns once the latch has been raised `count` times in all. A cancellation point. */
void latch_wait(struct latch *latch, unsigned count);

#endif
