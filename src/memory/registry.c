#include "memory/registry.h"

RARE struct worker *roster_enrol(struct roster *roster, struct reclaim *reclaim)
{
    unsigned number = sanitizer_is_blind() ? 0 : thread_take_number();
    if (number == 0)
        return NULL;

    _Atomic(struct roster_page *) *home = &roster->pages[number / ROSTER_PAGE];
    struct roster_page *page = LOAD_ACQUIRE(home);
    if (!page) {
        struct roster_page *fresh = heap_alloc_lines(reclaim->heap, sizeof *fresh);
        if (!fresh)
            return NULL;
        if (atomic_compare_exchange_strong(home, &page, fresh))
            page = fresh;
        else
            heap_free_lines(reclaim->heap, fresh, sizeof *fresh);
    }

    struct worker *worker = LOAD_RELAXED(&page->workers[number % ROSTER_PAGE]);
    if (!worker && (worker = heap_alloc_lines(reclaim->heap, sizeof *worker))) {
        reclaim_join(reclaim, &worker->recycler);
        /* Pairs with roster_next(), so that the counters are seen zeroed. */
        STORE_RELEASE(&page->workers[number % ROSTER_PAGE], worker);
    }
    return worker;
}

struct worker *roster_next(struct roster *roster, unsigned *cursor)
{
    while (*cursor < THREAD_NUMBERS) {
        struct roster_page *page = LOAD_ACQUIRE(&roster->pages[*cursor / ROSTER_PAGE]);
        struct worker *worker = page ? LOAD_ACQUIRE(&page->workers[*cursor % ROSTER_PAGE]) : NULL;
        *cursor += page ? 1 : ROSTER_PAGE;
        if (worker)
            return worker;
    }
    return NULL;
}

void roster_destroy(struct roster *roster, struct reclaim *reclaim)
{
    unsigned cursor = 0;
    for (struct worker *worker; (worker = roster_next(roster, &cursor));) {
        reclaim_part(reclaim, &worker->recycler);
        heap_free_lines(reclaim->heap, worker, sizeof *worker);
    }
    for (unsigned i = 0; i < THREAD_NUMBERS / ROSTER_PAGE; i++)
        heap_free_lines(reclaim->heap, LOAD_RELAXED(&roster->pages[i]), sizeof(struct roster_page));
}
