/* What one cache keeps for each thread that calls it. A later thread with the same number carries
 * on with the same thread, so nothing is lost when a thread exits. */
#ifndef LFU_REGISTRY_H
#define LFU_REGISTRY_H

#include "memory/reclaim.h"
#include "memory/thread.h"

struct thread_state {
    struct reclaimer reclaimer; /* First, so that a null thread gives a null reclaimer. */
    _Atomic uint64_t hits, misses;
};

enum { REGISTRY_PAGE = 64 };

struct registry_page {
    _Atomic(struct thread_state *) threads[REGISTRY_PAGE];
};

/* Starts from zeroed memory. */
struct registry {
    _Atomic(struct registry_page *) pages[THREAD_NUMBERS / REGISTRY_PAGE];
};

/* Finds or makes the calling thread's thread. NULL for lack of memory or of thread numbers, or when
 * ThreadSanitizer could not follow a lock-free read; such a thread reads under the mutex. */
INTERNAL struct thread_state *registry_add(struct registry *registry, struct reclaim *reclaim);

/* Walks the threads, from *cursor == 0 until it returns NULL. */
INTERNAL struct thread_state *registry_next(struct registry *registry, unsigned *cursor);

/* After reclaim_destroy. */
INTERNAL void registry_destroy(struct registry *registry, struct reclaim *reclaim);

/* The calling thread's thread, or NULL if it has none yet. */
INLINE struct thread_state *registry_find(struct registry *registry)
{
    unsigned number = thread_number;
    /* Pairs with the exchange that publishes a page, so that it is seen zeroed. */
    struct registry_page *page = LOAD_ACQUIRE(&registry->pages[number / REGISTRY_PAGE]);
    return LIKELY(page) ? LOAD_RELAXED(&page->threads[number % REGISTRY_PAGE]) : NULL;
}

INLINE struct reclaimer *thread_reclaimer(struct thread_state *thread)
{
    return (struct reclaimer *)thread;
}

#endif
