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
    /* What expiry_time_bound reads. A stale value only costs time. */
    _Atomic unsigned char lookup_clock;
};

enum { LOOKUP_NO_CLOCK, LOOKUP_COARSE_CLOCK, LOOKUP_EXACT_CLOCK };

/* The time of one call, read only if it turns out to be needed. */
struct call_time {
    const struct expiry *expiry;
    uint64_t now;
    bool known;
};

INTERNAL void expiry_init(struct expiry *expiry, const lfu_config *config);

INTERNAL void call_time_read(struct call_time *time);

/* Tells lookups that entries have times, where the cache's own settings do not. */
INLINE void expiry_note_timed(struct expiry *expiry)
{
    if (UNLIKELY(LOAD_RELAXED(&expiry->lookup_clock) == LOOKUP_NO_CLOCK) && !expiry->clock)
        STORE_RELAXED(&expiry->lookup_clock, LOOKUP_COARSE_CLOCK);
}

INLINE uint64_t monotonic_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint32_t)now.tv_nsec / 1000000;
}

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

/* Restarts the idle time of an entry that has one. Needs no lock. It moves only forwards, as the
 * table's bounds need, and so at most once in a millisecond. */
INLINE void expiry_touch(struct call_time *time, lfu_entry *entry)
{
    uint64_t wanted = call_time_plus(time, time->expiry->idle);
    _Atomic uint64_t *idle = entry_part(entry, ENTRY_IDLE);
    for (uint64_t seen = LOAD_RELAXED(idle); seen < wanted;)
        if (atomic_compare_exchange_weak(idle, &seen, wanted))
            break;
}

/* A time that now is certainly not after, from the clock that `lookup_clock` names. With idle
 * expiry it is exact, since a use sets a time. Otherwise it comes from a clock that is several
 * times cheaper, which lags by a few milliseconds and is allowed two seconds. */
INLINE uint64_t expiry_time_bound(unsigned lookup_clock)
{
#ifdef CLOCK_MONOTONIC_COARSE
    struct timespec now;
    if (LIKELY(lookup_clock == LOOKUP_COARSE_CLOCK))
        return LIKELY(clock_gettime(CLOCK_MONOTONIC_COARSE, &now) == 0)
                   ? (uint64_t)now.tv_sec * 1000 + 3000
                   : NEVER;
#else
    (void)lookup_clock;
#endif
    return monotonic_ms();
}

#endif
