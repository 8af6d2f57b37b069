#include "memory/registry.h"

/* Under a limit, threads' states may take one part in this many. */
enum { THREADS_SHARE = 8 };

static bool has_room_for_thread(const struct registry *registry, const struct memory *memory)
{
    size_t limit = LOAD_RELAXED(&memory->limit);
    return registry_bytes_for(LOAD_RELAXED(&registry->count) + 1) <= limit / THREADS_SHARE &&
           memory_held(memory) <= limit - registry_bytes_for(1) - sizeof(struct registry_page);
}

static struct thread_state *add_locked(struct registry *registry, struct reclaim *reclaim,
                                       unsigned number)
{
    struct memory *memory = reclaim->memory;
    _Atomic(struct registry_page *) *home = &registry->pages[number / REGISTRY_PAGE];
    struct registry_page *page = LOAD_RELAXED(home);
    struct registry_page *fresh = page ? NULL : (page = memory_alloc_lines(memory, sizeof *page));
    struct thread_state *thread = page ? memory_alloc_lines(memory, sizeof *thread) : NULL;
    /* A lock-free read cannot make room afterwards, as a write does. */
    if (!thread || memory_is_over_limit(memory)) {
        memory_free_lines(memory, thread, sizeof *thread);
        memory_free_lines(memory, fresh, sizeof *fresh);
        return NULL;
    }
    thread->number = number;
    reclaim_register_locked(reclaim, &thread->reclaimer);
    page->threads[number % REGISTRY_PAGE] = thread;
    STORE_RELEASE(home, page);
    STORE_RELAXED(&registry->count, LOAD_RELAXED(&registry->count) + 1);
    return thread;
}

COLD struct thread_state *registry_add(struct registry *registry, struct reclaim *reclaim)
{
    unsigned number = sanitizer_is_blind() ? 0 : thread_take_number();
    struct thread_state *thread = registry_find(registry);
    if (thread || number == 0 || !has_room_for_thread(registry, reclaim->memory))
        return thread;
    pthread_mutex_lock(&reclaim->mutex);
    thread = add_locked(registry, reclaim, number);
    pthread_mutex_unlock(&reclaim->mutex);
    return thread;
}

static bool borrow_if_gone(struct reclaimer *reclaimer)
{
    return thread_borrow_number(((struct thread_state *)reclaimer)->number);
}

static bool always(struct reclaimer *reclaimer)
{
    (void)reclaimer;
    return true;
}

static void remove_threads(struct registry *registry, struct reclaim *reclaim,
                           bool (*is_gone)(struct reclaimer *))
{
    pthread_mutex_lock(&reclaim->mutex);
    for (struct reclaimer *gone = reclaim_unregister_locked(reclaim, is_gone); gone;) {
        struct thread_state *thread = (struct thread_state *)gone;
        gone = gone->next;
        registry->hits += LOAD_RELAXED(&thread->hits);
        registry->misses += LOAD_RELAXED(&thread->misses);
        struct registry_page *page = LOAD_RELAXED(&registry->pages[thread->number / REGISTRY_PAGE]);
        page->threads[thread->number % REGISTRY_PAGE] = NULL;
        STORE_RELAXED(&registry->count, LOAD_RELAXED(&registry->count) - 1);
        if (is_gone == borrow_if_gone)
            thread_return_number(thread->number);
        memory_free_lines(reclaim->memory, thread, sizeof *thread);
    }
    pthread_mutex_unlock(&reclaim->mutex);
}

void registry_prune(struct registry *registry, struct reclaim *reclaim)
{
    unsigned exits = thread_exits();
    if (LOAD_RELAXED(&registry->exits_seen) == exits)
        return;
    STORE_RELAXED(&registry->exits_seen, exits);
    remove_threads(registry, reclaim, borrow_if_gone);
}

struct registry_totals registry_sum(struct registry *registry, struct reclaim *reclaim)
{
    pthread_mutex_lock(&reclaim->mutex);
    struct registry_totals totals = {registry->hits, registry->misses, 0};
    for (struct reclaimer *each = reclaim->threads; each; each = each->next) {
        totals.hits += LOAD_RELAXED(&((struct thread_state *)each)->hits);
        totals.misses += LOAD_RELAXED(&((struct thread_state *)each)->misses);
        totals.credit += LOAD_RELAXED(&each->memory.credit);
    }
    pthread_mutex_unlock(&reclaim->mutex);
    return totals;
}

void registry_destroy(struct registry *registry, struct reclaim *reclaim)
{
    remove_threads(registry, reclaim, always);
    for (unsigned i = 0; i < THREAD_NUMBERS / REGISTRY_PAGE; i++)
        memory_free_lines(reclaim->memory, LOAD_RELAXED(&registry->pages[i]),
                          sizeof(struct registry_page));
}
