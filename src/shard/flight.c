#include "shard/flight.h"

#include "base/pause.h"

/* A thread, in the graph of who waits for whom. Only one that is running a loader can be part of a
 * cycle, so the others never touch the graph. */
struct pilot {
    unsigned flights;           /* Its own to read and write. */
    const struct pilot *awaits; /* Guarded by graph_mutex. */
};

struct passenger {
    struct passenger *next;
    struct pilot *pilot; /* If it has an edge in the graph. */
    pthread_cond_t landed;
    bool has_landed;
    lfu_status status;
    lfu_entry *entry;
};

static THREAD_LOCAL struct pilot this_pilot;

/* One for the process, since a cycle can run through several caches. Taken after a shard's mutex.
 */
static pthread_mutex_t graph_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t graph_once = PTHREAD_ONCE_INIT;

/* A forked child has one thread, which is not waiting, but may inherit the mutex locked. */
static void graph_reset(void)
{
    graph_mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
}

static void graph_watch_forks(void)
{
    pthread_atfork(NULL, NULL, graph_reset);
}

/* Records that this thread waits for another, unless that closes a cycle. */
static bool graph_add_edge(const struct pilot *awaited)
{
    pthread_once(&graph_once, graph_watch_forks);
    pthread_mutex_lock(&graph_mutex);
    const struct pilot *pilot = awaited;
    while (pilot && pilot != &this_pilot)
        pilot = pilot->awaits;
    if (!pilot)
        this_pilot.awaits = awaited;
    pthread_mutex_unlock(&graph_mutex);
    return !pilot;
}

static void graph_remove_edge(struct pilot *pilot)
{
    pthread_mutex_lock(&graph_mutex);
    pilot->awaits = NULL;
    pthread_mutex_unlock(&graph_mutex);
}

void flight_start(struct flight **flights, struct flight *flight, const struct key *key)
{
    *flight = (struct flight){.next = *flights, .key = *key, .pilot = &this_pilot};
    *flights = flight;
    this_pilot.flights++;
}

struct flight *flight_find(struct flight *flights, const struct key *key)
{
    struct flight *flight = flights;
    while (flight && !(flight->key.code == key->code &&
                       (!flight->overtaken || flight->pilot == &this_pilot) &&
                       key_equals(key, flight->key.data, flight->key.len)))
        flight = flight->next;
    return flight;
}

lfu_status flight_join(struct flight *flight, pthread_mutex_t *mutex, lfu_entry **out)
{
    struct passenger passenger = {.next = flight->passengers, .landed = PTHREAD_COND_INITIALIZER};
    if (this_pilot.flights) {
        if (!graph_add_edge(flight->pilot))
            return LFU_DEADLOCK;
        passenger.pilot = &this_pilot;
    }
    flight->passengers = &passenger;
    PAUSE(PAUSE_LOAD_JOINED);

    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    while (!passenger.has_landed)
        pthread_cond_wait(&passenger.landed, mutex);
    pthread_setcancelstate(state, &state);
    pthread_cond_destroy(&passenger.landed);
    *out = passenger.entry;
    return passenger.status;
}

size_t flight_land(struct flight **flights, struct flight *flight, lfu_status status,
                   lfu_entry *entry)
{
    while (*flights != flight)
        flights = &(*flights)->next;
    *flights = flight->next;
    this_pilot.flights--;

    size_t count = 0;
    for (struct passenger *passenger = flight->passengers; passenger; passenger = passenger->next) {
        /* Now, not when it wakes: an edge that outlives the wait would show a false cycle. */
        if (passenger->pilot)
            graph_remove_edge(passenger->pilot);
        passenger->status = status;
        passenger->entry = entry ? entry_pin(entry) : NULL;
        passenger->has_landed = true;
        pthread_cond_signal(&passenger->landed);
        count++;
    }
    return count;
}
