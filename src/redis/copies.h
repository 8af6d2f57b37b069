/* This module records absences, and drops local copies. Values are in the user's cache. Absences
 * are in a small cache of our own, where they neither evict values nor reach the user's callbacks.
 *
 * Coherence rests on one rule of both caches: a removal overtakes a running load, whose result then
 * goes to the callers already waiting and to nobody else. Any of these calls may run the user's
 * callbacks, so none is made with a lock or a link in hand. */
#ifndef LFU_REDIS_COPIES_H
#define LFU_REDIS_COPIES_H

#include "redis/settings.h"
#include "redis/slots.h"

struct copies {
    lfu_cache *values;
    lfu_cache *absences; /* NULL unless absent_ttl_ms is set. */
    lfu_key prefix;
};

/* The copies are passed to lfu_copies_destroy whatever the result. */
lfu_redis_status lfu_copies_init(struct copies *copies, lfu_cache *values,
                                 const struct settings *settings);
void lfu_copies_destroy(struct copies *copies);

/* Before a read: whether the key is known to be absent. If not, *absence is a load or NULL, for
 * lfu_copies_end_read. Any drop of the key from now on overtakes it. */
bool lfu_copies_begin_read(struct copies *copies, lfu_key key, lfu_load **absence);
void lfu_copies_end_read(lfu_load *absence, bool is_absent);

void lfu_copies_drop(struct copies *copies, lfu_key key);
void lfu_copies_drop_slots(struct copies *copies, const struct slot_set *slots);
void lfu_copies_drop_all(struct copies *copies);

#endif
