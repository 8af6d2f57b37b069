/* A registry holds the state that one cache keeps for each thread that calls it, under the thread's
 * number. When a thread has exited, a later one with that number carries on with its state, or
 * pruning frees it. */
#ifndef LFU_REGISTRY_H
#define LFU_REGISTRY_H

#include "memory/reclaim.h"
#include "memory/thread.h"

struct thread_state {
    struct reclaimer reclaimer; /* First, so that a null state gives a null reclaimer. */
    _Atomic uint64_t hits, misses;
    size_t check_after; /* For the cache: the traffic at which it next looks at its memory. */
    unsigned callbacks; /* For the cache: how many of its callbacks this thread is inside. */
    unsigned number;
};

enum { REGISTRY_PAGE = 64 };

struct registry_page {
    struct thread_state *threads[REGISTRY_PAGE]; /* Each belongs to whoever has that number. */
};

/* Starts from zeroed memory. The reclamation mutex guards every change. */
struct registry {
    _Atomic(struct registry_page *) pages[THREAD_NUMBERS / REGISTRY_PAGE];
    _Atomic size_t count;
    atomic_uint exits_seen;
    uint64_t hits, misses; /* Of the states that have been freed. */
};

struct registry_totals {
    uint64_t hits, misses;
    size_t credit;
};

/* Makes the calling thread's state. It gives NULL for lack of memory, of room under the memory
 * limit or of thread numbers, or when ThreadSanitizer could not follow a lock-free read. Such a
 * thread reads under the mutex. */
INTERNAL struct thread_state *registry_add(struct registry *registry, struct reclaim *reclaim);

/* Frees the states of the threads that have exited. */
INTERNAL void registry_prune(struct registry *registry, struct reclaim *reclaim);

INTERNAL struct registry_totals registry_sum(struct registry *registry, struct reclaim *reclaim);

/* Before reclaim_destroy. */
INTERNAL void registry_destroy(struct registry *registry, struct reclaim *reclaim);

/* The calling thread's state, or NULL if it has none yet. */
INLINE struct thread_state *registry_find(struct registry *registry)
{
    unsigned number = thread_number;
    /* Pairs with the store that publishes a page, so that it is seen zeroed. */
    struct registry_page *page = LOAD_ACQUIRE(&registry->pages[number / REGISTRY_PAGE]);
    return LIKELY(page) ? page->threads[number % REGISTRY_PAGE] : NULL;
}

/* What this many threads' states take, with a page for each few. */
INLINE size_t registry_bytes_for(size_t threads)
{
    return threads * (memory_lines_size(sizeof(struct thread_state)) + CACHE_LINE);
}

INLINE struct reclaimer *thread_reclaimer(struct thread_state *thread)
{
    return (struct reclaimer *)thread;
}

#endif
