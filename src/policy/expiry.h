/* When entries expire and fall due for a refresh. Times are milliseconds on the cache's clock. */
#ifndef LFU_EXPIRY_H
#define LFU_EXPIRY_H

#include "store/index.h"

struct expiry {
    uint64_t ttl, idle, refresh; /* 0 is never. */
    uint64_t (*clock)(void *context);
    void *context;
};

/* The time of one call, read only if it turns out to be needed. */
struct call_time {
    const struct expiry *expiry;
    uint64_t now;
    bool known;
};

/* A shard's entries that have a deadline, in its order. Only idle times move without the mutex, so
 * only they need a front. */
struct deadlines {
    _Atomic uint64_t front; /* The index's, for hits. A stale value only leaves a record stale. */
    alignas(CACHE_LINE) struct index index;
};

enum { ENTRY_TIMED = ENTRY_DEADLINE | ENTRY_REFRESH };

INTERNAL void expiry_init(struct expiry *expiry, const lfu_config *config);

INTERNAL uint64_t call_time_now(struct call_time *time);

/* Sets the times of an entry that is about to be stored. */
INTERNAL void expiry_start(struct call_time *time, lfu_entry *entry, uint64_t ttl);

/* Pushes an idle entry's deadline back for a use, with no lock. Returns false, having done nothing,
 * if that must go through deadlines_use. */
INTERNAL bool deadlines_hit(const struct deadlines *deadlines, struct call_time *time,
                            lfu_entry *entry);

/* The rest need the shard's mutex. */

INTERNAL void deadlines_init(struct deadlines *deadlines, const struct table *table);
INTERNAL void deadlines_clear(struct deadlines *deadlines);
INTERNAL void deadlines_use(struct deadlines *deadlines, struct call_time *time, lfu_entry *entry,
                            uint32_t code);

/* `old` has left the table and `entry` has entered it. Either may be NULL. */
INTERNAL void deadlines_update(struct deadlines *deadlines, lfu_entry *old, lfu_entry *entry,
                               uint32_t code);

/* The entry that is most overdue, or NULL. */
INTERNAL lfu_entry *deadlines_due(struct deadlines *deadlines, struct call_time *time,
                                  size_t max_steps, uint32_t *code);

INTERNAL void deadlines_keep_front(struct deadlines *deadlines, bool is_wanted);

/* The time to live that a put's option comes to; 0 is never. */
INLINE uint64_t expiry_ttl(const struct expiry *expiry, uint64_t option)
{
    uint64_t ttl = option ? option : expiry->ttl;
    return ttl == LFU_FOREVER ? 0 : ttl;
}

INLINE unsigned expiry_parts(const struct expiry *expiry, uint64_t ttl)
{
    unsigned parts = expiry->refresh ? ENTRY_REFRESH : 0;
    if (expiry->idle)
        return parts | ENTRY_DEADLINE | ENTRY_LIFETIME;
    return ttl ? parts | ENTRY_DEADLINE : parts;
}

/* Whether the time in ENTRY_DEADLINE or ENTRY_REFRESH has come. A stale deadline is an earlier one,
 * which sends a reader to the mutex to look again. */
INLINE bool expiry_reached(struct call_time *time, lfu_entry *entry, enum entry_part part)
{
    return UNLIKELY(entry_has(entry, part)) && call_time_now(time) >= entry_read_part(entry, part);
}

#endif
