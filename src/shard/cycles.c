#include "shard/cycles.h"

#include <pthread.h>

/* Only a thread that is running a loader can be in a cycle, so the others never touch the graph. A
 * loader that ends on another thread leaves the count too high, which costs only that saving. */
static THREAD_LOCAL uint64_t owner_number, loaders_running;
static _Atomic uint64_t owners_numbered;

static pthread_mutex_t graph_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct ring graph_edges = {&graph_edges, &graph_edges};

/* A forked child has one thread, which is not waiting, but may inherit the mutex locked. */
static void graph_reset(void)
{
    graph_mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    ring_init(&graph_edges);
}

/* Not by pthread_once: on musl, a fork during that leaves the child waiting for ever. */
__attribute__((constructor)) static void graph_watch_forks(void)
{
    pthread_atfork(NULL, NULL, graph_reset);
}

uint64_t cycles_enter_loader(void)
{
    if (!owner_number)
        owner_number = atomic_fetch_add_explicit(&owners_numbered, 1, memory_order_relaxed) + 1;
    loaders_running++;
    return owner_number;
}

void cycles_leave_loader(uint64_t owner)
{
    loaders_running -= owner == owner_number;
}

uint64_t cycles_this_owner(void)
{
    return loaders_running ? owner_number : 0;
}

/* Whom a thread waits for, or 0. */
static uint64_t awaited_by_locked(uint64_t owner)
{
    for (struct ring *link = graph_edges.next; link != &graph_edges; link = link->next) {
        const struct wait_edge *edge = CONTAINER_OF(link, struct wait_edge, link);
        if (edge->from == owner)
            return edge->to;
    }
    return 0;
}

bool cycles_add_edge(struct wait_edge *edge, uint64_t owner)
{
    uint64_t self = cycles_this_owner();
    *edge = (struct wait_edge){.to = owner};
    if (!self || !owner)
        return true;
    pthread_mutex_lock(&graph_mutex);
    while (owner && owner != self)
        owner = awaited_by_locked(owner);
    if (!owner) {
        edge->from = self;
        ring_add_before(&graph_edges, &edge->link);
    }
    pthread_mutex_unlock(&graph_mutex);
    return !owner;
}

void cycles_remove_edge(struct wait_edge *edge)
{
    if (!edge->from)
        return;
    pthread_mutex_lock(&graph_mutex);
    ring_remove(&edge->link);
    edge->from = 0;
    pthread_mutex_unlock(&graph_mutex);
}
