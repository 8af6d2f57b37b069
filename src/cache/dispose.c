#include "cache/dispose.h"

/* A count, since fibers need not leave callbacks in the order that they entered them. Threads with
 * no state share one. */
static void count_callback(lfu_cache *cache, struct thread_state *thread, unsigned change)
{
    if (thread)
        thread->callbacks += change;
    else
        atomic_fetch_add(&cache->stateless_callbacks, change);
}

bool dispose_is_calling_back(lfu_cache *cache, const struct thread_state *thread)
{
    return thread ? thread->callbacks != 0 : atomic_load(&cache->stateless_callbacks) != 0;
}

NOINLINE static void call_on_free(lfu_cache *cache, struct thread_state *thread,
                                  const lfu_entry *entry)
{
    count_callback(cache, thread, 1);
    cache->on_free(cache->context, entry_value(entry), entry_value_len(entry));
    count_callback(cache, thread, -1U);
}

NOINLINE static void call_on_remove(lfu_cache *cache, struct thread_state *thread,
                                    const lfu_entry *entry, lfu_cause cause)
{
    count_callback(cache, thread, 1);
    cache->on_remove(cache->context, entry, cause);
    count_callback(cache, thread, -1U);
}

INLINE void free_value_and_retire(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry)
{
    if (cache->on_free)
        call_on_free(cache, thread, entry);
    retire_entry(cache, thread, entry);
}

NOINLINE void dispose_entry(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry)
{
    count_lent(cache, entry, false);
    lfu_entry *successor = entry_successor(entry);
    if (successor) {
        /* The value lives on there, and this entry was one of its holders. */
        retire_entry(cache, thread, entry);
        if (!entry_unpin(successor))
            return;
        entry = successor;
        count_lent(cache, entry, false);
    }
    free_value_and_retire(cache, thread, entry);
}

NOINLINE void drop_entry(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry)
{
    count_lent(cache, entry, true);
    if (entry_unpin(entry))
        dispose_entry(cache, thread, entry);
}

void report_removal(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry,
                    lfu_cause cause)
{
    if (cache->on_remove)
        call_on_remove(cache, thread, entry, cause);
    if (LIKELY(entry_is_unshared(entry)))
        free_value_and_retire(cache, thread, entry);
    else
        drop_entry(cache, thread, entry);
}

NOINLINE void dispose_array(lfu_cache *cache, struct thread_state *thread,
                            struct table_array *array)
{
    struct block block = memory_lines_block(&cache->memory, array, table_array_bytes(array));
    reclaim_retire(&cache->reclaim, thread_reclaimer(thread), block.address, block.size);
}
