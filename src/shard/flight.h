/* This module keeps the loads that are running in a shard, which it calls flights, and the callers
 * that wait for them. The shard's mutex guards it all. The callers supply every struct, so nothing
 * here can fail, and no call does work that grows with the number of flights. */
#ifndef LFU_FLIGHT_H
#define LFU_FLIGHT_H

#include "base/ring.h"
#include "policy/expiry.h"
#include "shard/chains.h"

enum link_kind { FLIGHT_LINK, WAITER_LINK };

struct flights {
    /* The flights that a lookup may need, and the waiters that can be stopped. */
    struct chains table;
    struct ring timed;   /* The flights that can still time out, oldest first. */
    uint64_t generation; /* Raising it overtakes every flight. */
};

/* A flight is overtaken when a write has won or it has timed out. Its value is then not stored, and
 * nobody else joins it. */
struct flight {
    struct chain_link link;
    struct key key;
    uint64_t generation; /* The shard's, until it is overtaken. */
    uint64_t owner;      /* The thread that runs its loader (see cycles.h), or 0 if it has none. */
    uint64_t deadline;   /* Or NEVER. */
    struct ring timed;
    struct ring waiters; /* Those that block come first, so that no callback holds them up. */
};

/* A waiter is in a ring from joining a flight until it gets its result or gives up. That is the
 * flight's ring, and then the ring of the thread that is handing out the result. */
struct waiter {
    struct ring link;
    lfu_waiter call; /* NULL if this is part of a blocking_waiter, and else of a calling_waiter. */
};

/* It has its own key, because it can outlive its flight. Of those with the same key, function and
 * context only the oldest is in the table, where any number would otherwise share a chain. */
struct calling_waiter {
    struct waiter waiter;
    struct chain_link link;
    struct ring alike; /* All of those, in the order that they joined. It has no head. */
    void *context;
    size_t key_len;
    char key[];
};

INTERNAL void flights_init(struct flights *flights);

/* The caller has set the flight's key, owner and deadline. Deadlines come in order. */
INTERNAL void flight_start(struct flights *flights, struct memory *memory, struct flight *flight);

/* Ends a flight, and moves its waiters to an empty ring. */
INTERNAL void flight_end(struct flights *flights, struct memory *memory, struct flight *flight,
                         struct ring *waiters);

/* The key's flight that has not been overtaken, or NULL. */
INTERNAL struct flight *flight_find(struct flights *flights, const struct key *key);

/* A flight of the key, overtaken or not, that this owner runs, or NULL. */
INTERNAL struct flight *flight_find_owned(struct flights *flights, const struct key *key,
                                          uint64_t owner);

/* Overtakes a flight, and moves up to `most` of its waiters to an empty ring. It stays among the
 * timed flights while it has any. Returns how many it moved, or 0 for a `most` of SIZE_MAX. */
INTERNAL size_t flight_time_out(struct flights *flights, struct flight *flight,
                                struct ring *waiters, size_t most);

INTERNAL void flight_overtake_one(struct flights *flights, struct flight *flight);
INTERNAL void flight_overtake_key(struct flights *flights, const struct key *key);

/* Overtakes the flights with a prefix among the few at *cursor, which is as for chains_scan.
 * Returns about how many it looked at. */
INTERNAL size_t flight_overtake_prefix(struct flights *flights, lfu_key prefix, uint64_t *cursor);

INTERNAL void waiter_join(struct flights *flights, struct memory *memory, struct flight *flight,
                          struct waiter *waiter);
INTERNAL void waiter_leave(struct flights *flights, struct memory *memory, struct waiter *waiter);

/* The oldest such waiter that has not left, or NULL. */
INTERNAL struct calling_waiter *waiter_find(struct flights *flights, const struct key *key,
                                            lfu_waiter call, const void *context);

INLINE bool flight_is_overtaken(const struct flights *flights, const struct flight *flight)
{
    return flight->generation != flights->generation;
}

INLINE bool flight_is_late(const struct flight *flight, struct call_time *time)
{
    return flight->deadline != NEVER && call_time_now(time) >= flight->deadline;
}

/* The flight that times out first, or NULL. */
INLINE struct flight *flight_oldest(const struct flights *flights)
{
    return ring_is_empty(&flights->timed) ? NULL
                                          : CONTAINER_OF(flights->timed.next, struct flight, timed);
}

INLINE void flight_overtake(struct flights *flights, const struct key *key)
{
    if (UNLIKELY(flights->table.count)) {
        struct key copy = *key; /* So that the caller's can live in registers. */
        flight_overtake_key(flights, &copy);
    }
}

INLINE void flight_overtake_all(struct flights *flights)
{
    flights->generation++;
}

INLINE struct calling_waiter *as_calling_waiter(struct waiter *waiter)
{
    return CONTAINER_OF(waiter, struct calling_waiter, waiter);
}

#endif
