/* What one cache keeps for each thread that calls it. A later thread with the same number carries
 * on with the same worker, so nothing is lost when a thread exits. */
#ifndef LFU_WORKER_H
#define LFU_WORKER_H

#include "memory/reclaim.h"
#include "memory/thread.h"

struct worker {
    struct recycler recycler; /* First, so that a null worker gives a null recycler. */
    _Atomic uint64_t hits, misses;
};

enum { ROSTER_PAGE = 64 };

struct roster_page {
    _Atomic(struct worker *) workers[ROSTER_PAGE];
};

/* Starts from zeroed memory. */
struct roster {
    _Atomic(struct roster_page *) pages[THREAD_NUMBERS / ROSTER_PAGE];
};

/* Finds or makes the calling thread's worker. NULL for lack of memory or of thread numbers, or when
 * ThreadSanitizer could not follow a lock-free read; such a thread reads under the mutex. */
INTERNAL struct worker *roster_enrol(struct roster *roster, struct reclaim *reclaim);

/* Walks the workers, from *cursor == 0 until it returns NULL. */
INTERNAL struct worker *roster_next(struct roster *roster, unsigned *cursor);

/* After reclaim_destroy. */
INTERNAL void roster_destroy(struct roster *roster, struct reclaim *reclaim);

/* The calling thread's worker, or NULL if it has not enrolled. */
INLINE struct worker *roster_find(struct roster *roster)
{
    unsigned number = thread_number;
    /* Pairs with the exchange that publishes a page, so that it is seen zeroed. */
    struct roster_page *page = LOAD_ACQUIRE(&roster->pages[number / ROSTER_PAGE]);
    return LIKELY(page) ? LOAD_RELAXED(&page->workers[number % ROSTER_PAGE]) : NULL;
}

INLINE struct recycler *worker_recycler(struct worker *worker)
{
    return (struct recycler *)worker;
}

#endif
