/* This module says when entries expire and fall due for a refresh. Times are milliseconds on the
 * cache's clock. They are kept in the entries, and the table finds those that have come. */
#ifndef LFU_EXPIRY_H
#define LFU_EXPIRY_H

#include "store/bounds.h"
#include "store/entry.h"

#include <time.h>

struct expiry {
    uint64_t ttl, idle, refresh;      /* 0 is never. */
    uint64_t (*clock)(void *context); /* NULL for CLOCK_MONOTONIC. */
    void *context;
};

/* The time of one call, read only if it turns out to be needed. */
struct call_time {
    const struct expiry *expiry;
    uint64_t now;
    bool known;
};

INTERNAL void expiry_init(struct expiry *expiry, const lfu_config *config);

INTERNAL void call_time_read(struct call_time *time);

/* Restarts the idle time of an entry that has one. Needs no lock. */
INTERNAL void expiry_touch(struct call_time *time, lfu_entry *entry);

INLINE uint64_t call_time_now(struct call_time *time)
{
    if (!time->known)
        call_time_read(time);
    return time->now;
}

/* When a period that starts now ends. One of 0 never does. */
INLINE uint64_t call_time_plus(struct call_time *time, uint64_t period)
{
    if (period == 0)
        return NEVER;
    uint64_t end = call_time_now(time) + period;
    return end < period ? NEVER : end;
}

/* The period that an option comes to, given the cache's own; 0 is never. */
INLINE uint64_t expiry_period(uint64_t option, uint64_t usual)
{
    if (LIKELY(option == 0))
        return usual;
    return option == LFU_FOREVER ? 0 : option;
}

/* A stale idle time is an earlier one, which sends a reader to the mutex to look again. */
INLINE bool expiry_has_passed(struct call_time *time, const lfu_entry *entry)
{
    return entry_has(entry, ENTRY_EXPIRES) && entry_deadline(entry) != NEVER &&
           call_time_now(time) >= entry_deadline(entry);
}

INLINE bool expiry_wants_refresh(struct call_time *time, const lfu_entry *entry)
{
    return entry_has(entry, ENTRY_REFRESH) &&
           call_time_now(time) >= entry_read_part(entry, ENTRY_REFRESH);
}

/* Whether a time is certainly still to come, by a clock that is several times cheaper than the
 * exact one. That clock lags by a few milliseconds, and this allows it two seconds. */
INLINE bool expiry_is_far(const struct expiry *expiry, uint64_t when)
{
#ifdef CLOCK_MONOTONIC_COARSE
    struct timespec now;
    return !expiry->clock && clock_gettime(CLOCK_MONOTONIC_COARSE, &now) == 0 &&
           ((uint64_t)now.tv_sec + 3) * 1000 < when;
#else
    (void)expiry, (void)when;
    return false;
#endif
}

#endif
