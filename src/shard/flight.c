#include "shard/flight.h"

void flights_init(struct flights *flights)
{
    *flights = (struct flights){.generation = 1};
    ring_init(&flights->timed);
}

void flight_start(struct flights *flights, struct memory *memory, struct flight *flight)
{
    flight->link = (struct chain_link){.code = flight->key.code, .kind = FLIGHT_LINK};
    flight->generation = flights->generation;
    ring_init(&flight->waiters);
    ring_init(&flight->timed);
    if (flight->deadline != NEVER)
        ring_add_before(&flights->timed, &flight->timed);
    chains_add(&flights->table, &flight->link);
    chains_tidy(&flights->table, memory);
}

void flight_end(struct flights *flights, struct memory *memory, struct flight *flight,
                struct ring *waiters)
{
    ring_move(waiters, &flight->waiters);
    ring_remove(&flight->timed);
    chains_remove(&flights->table, &flight->link);
    chains_tidy(&flights->table, memory);
}

/* Only its owner looks for an overtaken flight. So one with no owner leaves the table, where any
 * number of them could otherwise share a key. */
void flight_overtake_one(struct flights *flights, struct flight *flight)
{
    flight->generation = 0;
    if (!flight->owner)
        chains_remove(&flights->table, &flight->link);
}

static struct flight *flight_of(struct chain_link *link)
{
    return link->kind == FLIGHT_LINK ? CONTAINER_OF(link, struct flight, link) : NULL;
}

/* The first flight of the key from this link on, or NULL. */
static struct flight *next_flight(struct chain_link *link, const struct key *key)
{
    for (; link; link = link->next) {
        struct flight *flight = link->code == key->code ? flight_of(link) : NULL;
        if (flight && key_equals(key, flight->key.data, flight->key.len))
            return flight;
    }
    return NULL;
}

struct flight *flight_find(struct flights *flights, const struct key *key)
{
    struct flight *flight = next_flight(chains_first(&flights->table, key->code), key);
    while (flight && flight_is_overtaken(flights, flight)) {
        struct chain_link *next = flight->link.next;
        flight_overtake_one(flights, flight); /* flight_overtake_all left it in the table. */
        flight = next_flight(next, key);
    }
    return flight;
}

struct flight *flight_find_owned(struct flights *flights, const struct key *key, uint64_t owner)
{
    struct flight *flight = next_flight(chains_first(&flights->table, key->code), key);
    while (flight && flight->owner != owner)
        flight = next_flight(flight->link.next, key);
    return flight;
}

size_t flight_time_out(struct flights *flights, struct flight *flight, struct ring *waiters,
                       size_t most)
{
    flight_overtake_one(flights, flight);
    if (most == SIZE_MAX)
        ring_move(waiters, &flight->waiters);
    size_t moved = 0;
    for (; moved < most && !ring_is_empty(&flight->waiters); moved++) {
        struct ring *link = flight->waiters.next;
        ring_remove(link);
        ring_add_before(waiters, link);
    }
    if (ring_is_empty(&flight->waiters))
        ring_remove(&flight->timed);
    return moved;
}

NOINLINE void flight_overtake_key(struct flights *flights, const struct key *key)
{
    struct flight *flight = flight_find(flights, key);
    if (flight)
        flight_overtake_one(flights, flight);
}

size_t flight_overtake_prefix(struct flights *flights, lfu_key prefix, uint64_t *cursor)
{
    size_t work = 1;
    for (struct chain_link *link = chains_scan(&flights->table, cursor), *next; link; link = next) {
        next = link->next;
        struct flight *flight = flight_of(link);
        if (flight && bytes_start_with(flight->key.data, flight->key.len, prefix.data, prefix.len))
            flight_overtake_one(flights, flight);
        work++;
    }
    return work;
}

/* The context is mixed in, so that one of a key's many waiters is found at once. */
static uint32_t waiter_code(const struct key *key, const void *context)
{
    return key->code ^ (uint32_t)XXH3_64bits(&context, sizeof context);
}

void waiter_join(struct flights *flights, struct memory *memory, struct flight *flight,
                 struct waiter *waiter)
{
    ring_add_before(waiter->call ? &flight->waiters : flight->waiters.next, &waiter->link);
    if (!waiter->call)
        return;
    struct calling_waiter *calling = as_calling_waiter(waiter);
    calling->link = (struct chain_link){.code = waiter_code(&flight->key, calling->context),
                                        .kind = WAITER_LINK};
    struct calling_waiter *oldest =
        waiter_find(flights, &flight->key, waiter->call, calling->context);
    if (oldest) {
        ring_add_before(&oldest->alike, &calling->alike);
        return;
    }
    ring_init(&calling->alike);
    chains_add(&flights->table, &calling->link);
    chains_tidy(&flights->table, memory);
}

void waiter_leave(struct flights *flights, struct memory *memory, struct waiter *waiter)
{
    ring_remove(&waiter->link);
    if (!waiter->call)
        return;
    struct calling_waiter *calling = as_calling_waiter(waiter);
    if (chains_has(&calling->link) && !ring_is_empty(&calling->alike))
        chains_add(&flights->table,
                   &CONTAINER_OF(calling->alike.next, struct calling_waiter, alike)->link);
    ring_remove(&calling->alike);
    chains_remove(&flights->table, &calling->link);
    chains_tidy(&flights->table, memory);
}

struct calling_waiter *waiter_find(struct flights *flights, const struct key *key, lfu_waiter call,
                                   const void *context)
{
    uint32_t code = waiter_code(key, context);
    for (struct chain_link *link = chains_first(&flights->table, code); link; link = link->next) {
        if (link->code != code || link->kind != WAITER_LINK)
            continue;
        struct calling_waiter *calling = CONTAINER_OF(link, struct calling_waiter, link);
        if (calling->waiter.call == call && calling->context == context &&
            key_equals(key, calling->key, calling->key_len))
            return calling;
    }
    return NULL;
}
