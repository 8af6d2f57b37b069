/* When entries expire and fall due for a refresh. Times are milliseconds on the cache's clock. */
#ifndef LFU_EXPIRY_H
#define LFU_EXPIRY_H

#include "index.h"

struct expiry {
    uint64_t ttl, idle, refresh; /* 0 is never. */
    uint64_t (*clock)(void *context);
    void *context;
};

/* The time of one call, read only if it turns out to be needed. */
struct moment {
    const struct expiry *expiry;
    uint64_t now;
    bool known;
};

enum { ENTRY_TIMED = ENTRY_DEADLINE | ENTRY_REFRESH };

INTERNAL void expiry_init(struct expiry *expiry, const lfu_config *config);

INTERNAL uint64_t moment_now(struct moment *moment);

/* Sets the times of an entry that is about to be stored. */
INTERNAL void expiry_start(struct moment *moment, lfu_entry *entry, uint64_t ttl);

/* Pushes the deadline back for a use. Safe without the mutex. */
INTERNAL void expiry_extend(struct moment *moment, lfu_entry *entry);

/* Keep a shard's index of deadlines: `old` has left the table and `entry` has entered it, either
 * being NULL; and the entry that is most overdue, or NULL. */
INTERNAL void deadlines_init(struct index *deadlines, const struct table *table);
INTERNAL void deadlines_update(struct index *deadlines, lfu_entry *old, lfu_entry *entry,
                               uint32_t code);
INTERNAL lfu_entry *deadlines_due(struct index *deadlines, struct moment *moment, size_t patience,
                                  uint32_t *code);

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
INLINE bool expiry_reached(struct moment *moment, lfu_entry *entry, enum entry_part part)
{
    return UNLIKELY(entry_has(entry, part)) && moment_now(moment) >= entry_read_part(entry, part);
}

INLINE void expiry_note_use(struct moment *moment, lfu_entry *entry)
{
    if (UNLIKELY(entry_has(entry, ENTRY_LIFETIME)))
        expiry_extend(moment, entry);
}

#endif
