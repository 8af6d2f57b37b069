#include "shard/flight.h"

#include "base/pause.h"

/* A thread, in the graph of who waits for whom. Only one that is running a loader can be part of a
 * cycle, so the others never touch the graph. */
struct owner {
    unsigned flights;           /* Its own to read and write. */
    const struct owner *awaits; /* Guarded by graph_mutex. */
};

struct waiter {
    struct waiter *next;
    struct owner *owner; /* If it has an edge in the graph. */
    pthread_cond_t wake;
    bool is_done;
    lfu_status status;
    lfu_entry *entry;
};

static THREAD_LOCAL struct owner this_owner;

/* One for the process, since a cycle can run through several caches. Taken after a shard's mutex.
 */
static pthread_mutex_t graph_mutex = PTHREAD_MUTEX_INITIALIZER;

/* A forked child has one thread, which is not waiting, but may inherit the mutex locked. */
static void graph_reset(void)
{
    graph_mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
}

/* Not by pthread_once: on musl, a fork during that leaves the child waiting for ever. */
__attribute__((constructor)) static void graph_watch_forks(void)
{
    pthread_atfork(NULL, NULL, graph_reset);
}

/* Records that this thread waits for another, unless that closes a cycle. */
static bool graph_add_edge(const struct owner *awaited)
{

    pthread_mutex_lock(&graph_mutex);
    const struct owner *owner = awaited;
    while (owner && owner != &this_owner)
        owner = owner->awaits;
    if (!owner)
        this_owner.awaits = awaited;
    pthread_mutex_unlock(&graph_mutex);
    return !owner;
}

static void graph_remove_edge(struct owner *owner)
{
    pthread_mutex_lock(&graph_mutex);
    owner->awaits = NULL;
    pthread_mutex_unlock(&graph_mutex);
}

void flight_start(struct flight **flights, struct flight *flight, const struct key *key)
{
    *flight = (struct flight){.next = *flights, .key = *key, .owner = &this_owner};
    *flights = flight;
    this_owner.flights++;
}

struct flight *flight_find(struct flight *flights, const struct key *key)
{
    struct flight *flight = flights;
    while (flight && !(flight->key.code == key->code &&
                       (!flight->overtaken || flight->owner == &this_owner) &&
                       key_equals(key, flight->key.data, flight->key.len)))
        flight = flight->next;
    return flight;
}

lfu_status flight_join(struct flight *flight, pthread_mutex_t *mutex, lfu_entry **out)
{
    struct waiter waiter = {.next = flight->waiters, .wake = PTHREAD_COND_INITIALIZER};
    if (this_owner.flights) {
        if (!graph_add_edge(flight->owner))
            return LFU_DEADLOCK;
        waiter.owner = &this_owner;
    }
    flight->waiters = &waiter;
    PAUSE(PAUSE_LOAD_JOINED);

    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    while (!waiter.is_done)
        pthread_cond_wait(&waiter.wake, mutex);
    pthread_setcancelstate(state, &state);
    pthread_cond_destroy(&waiter.wake);
    *out = waiter.entry;
    return waiter.status;
}

size_t flight_complete(struct flight **flights, struct flight *flight, lfu_status status,
                       lfu_entry *entry)
{
    while (*flights != flight)
        flights = &(*flights)->next;
    *flights = flight->next;
    this_owner.flights--;

    size_t count = 0;
    for (struct waiter *waiter = flight->waiters; waiter; waiter = waiter->next) {
        /* Now, not when it wakes: an edge that outlives the wait would show a false cycle. */
        if (waiter->owner)
            graph_remove_edge(waiter->owner);
        waiter->status = status;
        waiter->entry = entry ? entry_pin(entry) : NULL;
        waiter->is_done = true;
        pthread_cond_signal(&waiter->wake);
        count++;
    }
    return count;
}
