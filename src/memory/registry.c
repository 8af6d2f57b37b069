#include "memory/registry.h"

COLD struct thread_state *registry_add(struct registry *registry, struct reclaim *reclaim)
{
    unsigned number = sanitizer_is_blind() ? 0 : thread_take_number();
    if (number == 0)
        return NULL;

    _Atomic(struct registry_page *) *home = &registry->pages[number / REGISTRY_PAGE];
    struct registry_page *page = LOAD_ACQUIRE(home);
    if (!page) {
        struct registry_page *fresh = memory_alloc_lines(reclaim->memory, sizeof *fresh);
        if (!fresh)
            return NULL;
        if (atomic_compare_exchange_strong(home, &page, fresh))
            page = fresh;
        else
            memory_free_lines(reclaim->memory, fresh, sizeof *fresh);
    }

    struct thread_state *thread = LOAD_RELAXED(&page->threads[number % REGISTRY_PAGE]);
    if (!thread && (thread = memory_alloc_lines(reclaim->memory, sizeof *thread))) {
        reclaim_register(reclaim, &thread->reclaimer);
        /* Pairs with registry_next(), so that the counters are seen zeroed. */
        STORE_RELEASE(&page->threads[number % REGISTRY_PAGE], thread);
    }
    return thread;
}

struct thread_state *registry_next(struct registry *registry, unsigned *cursor)
{
    while (*cursor < THREAD_NUMBERS) {
        struct registry_page *page = LOAD_ACQUIRE(&registry->pages[*cursor / REGISTRY_PAGE]);
        struct thread_state *thread =
            page ? LOAD_ACQUIRE(&page->threads[*cursor % REGISTRY_PAGE]) : NULL;
        *cursor += page ? 1 : REGISTRY_PAGE;
        if (thread)
            return thread;
    }
    return NULL;
}

void registry_destroy(struct registry *registry, struct reclaim *reclaim)
{
    unsigned cursor = 0;
    for (struct thread_state *thread; (thread = registry_next(registry, &cursor));) {
        reclaim_unregister(reclaim, &thread->reclaimer);
        memory_free_lines(reclaim->memory, thread, sizeof *thread);
    }
    for (unsigned i = 0; i < THREAD_NUMBERS / REGISTRY_PAGE; i++)
        memory_free_lines(reclaim->memory, LOAD_RELAXED(&registry->pages[i]),
                          sizeof(struct registry_page));
}
