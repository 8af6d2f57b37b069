/* The loads that are running in a shard, and the callers waiting for them. Everything lives on the
 * stacks of the threads concerned, and is guarded by the shard's mutex. */
#ifndef LFU_FLIGHT_H
#define LFU_FLIGHT_H

#include "store/entry.h"

#include <pthread.h>

struct flight {
    struct flight *next;
    struct key key;
    struct owner *owner; /* The thread that runs the loader. */
    struct waiter *waiters;
    bool overtaken; /* A write has won: the value is not stored, and nobody else joins. */
};

/* Starts a flight on this thread. */
INTERNAL void flight_start(struct flight **flights, struct flight *flight, const struct key *key);

/* The flight that a caller who misses should join, or NULL. This thread's own counts even when it
 * is overtaken, so that a loader cannot recurse without end. */
INTERNAL struct flight *flight_find(struct flight *flights, const struct key *key);

/* Waits for a flight's result, with the mutex released meanwhile, or returns LFU_DEADLOCK. */
INTERNAL lfu_status flight_join(struct flight *flight, pthread_mutex_t *mutex, lfu_entry **out);

/* Ends this thread's flight. Each waiter gets the status, and a handle if `entry` is not NULL.
 * Returns how many there were. */
INTERNAL size_t flight_complete(struct flight **flights, struct flight *flight, lfu_status status,
                                lfu_entry *entry);

INLINE void flight_overtake(struct flight *flights, const struct key *key)
{
    for (struct flight *flight = flights; UNLIKELY(flight); flight = flight->next)
        if (key_equals(key, flight->key.data, flight->key.len))
            flight->overtaken = true;
}

INLINE void flight_overtake_prefix(struct flight *flights, const void *prefix, size_t len)
{
    for (struct flight *flight = flights; flight; flight = flight->next)
        if (bytes_start_with(flight->key.data, flight->key.len, prefix, len))
            flight->overtaken = true;
}

#endif
