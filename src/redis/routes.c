/* This file guards the routing table, and drops the copies that a change to it leaves untracked. */
#include "redis/routes.h"

void lfu_routes_init(struct routes *routes, struct context *context)
{
    *routes =
        (struct routes){.context = context, .slot_count = 1, .mutex = PTHREAD_MUTEX_INITIALIZER};
    lfu_system_cond_init(&routes->published);
}

void lfu_routes_destroy(struct routes *routes)
{
    pthread_cond_destroy(&routes->published);
    pthread_mutex_destroy(&routes->mutex);
}

static unsigned slot_of(const struct routes *routes, lfu_key key)
{
    return routes->slot_count == 1 ? 0 : lfu_slot_of(routes->context->copies.prefix, key);
}

static struct node *owner_of(const struct routing_table *table, unsigned slot)
{
    return table->count ? table->nodes[table->owners[slot]] : NULL;
}

static bool trusts_locked(struct routes *routes, unsigned slot)
{
    return slot_set_has(&routes->table.cacheable, slot) &&
           (leases_all_hold(&routes->context->leases, coarse_now()) ||
            lfu_lease_holds(&owner_of(&routes->table, slot)->lease));
}

lfu_redis_status lfu_routes_find(struct routes *routes, lfu_key key, struct node **node,
                                 bool *cacheable)
{
    unsigned slot = slot_of(routes, key);
    pthread_mutex_lock(&routes->mutex);
    const struct routing_table *table = &routes->table;
    bool reachable = table->count && is_future(table->reachable.until);
    *node = reachable ? lfu_node_ref(owner_of(table, slot)) : NULL;
    *cacheable = trusts_locked(routes, slot);
    lfu_redis_status status = reachable ? LFU_REDIS_OK : fail_as_saved(&table->reachable.reason);
    pthread_mutex_unlock(&routes->mutex);
    return status;
}

struct node *lfu_routes_find_endpoint(struct routes *routes, const struct endpoint *endpoint)
{
    struct node *found = NULL;
    pthread_mutex_lock(&routes->mutex);
    for (size_t i = 0; i < routes->table.count && !found; i++)
        if (lfu_endpoint_matches(&routes->table.nodes[i]->peer.endpoint, endpoint))
            found = lfu_node_ref(routes->table.nodes[i]);
    pthread_mutex_unlock(&routes->mutex);
    return found;
}

bool lfu_routes_trust(struct routes *routes, lfu_key key)
{
    unsigned slot = slot_of(routes, key);
    pthread_mutex_lock(&routes->mutex);
    bool trusted = trusts_locked(routes, slot);
    pthread_mutex_unlock(&routes->mutex);
    return trusted;
}

static void drop(struct routes *routes, const struct slot_set *slots, unsigned count)
{
    if (count == routes->slot_count)
        lfu_copies_drop_all(&routes->context->copies);
    else if (count)
        lfu_copies_drop_slots(&routes->context->copies, slots);
}

void lfu_routes_drop_copies(struct routes *routes, const struct node *node)
{
    struct slot_set slots = {0};
    unsigned count = 0;
    pthread_mutex_lock(&routes->mutex);
    for (unsigned slot = 0; slot < routes->slot_count; slot++) {
        if (owner_of(&routes->table, slot) == node) {
            slot_set_add(&slots, slot);
            count++;
        }
    }
    pthread_mutex_unlock(&routes->mutex);
    drop(routes, &slots, count);
}

void lfu_routes_refresh(struct routes *routes)
{
    uint64_t time = now(), next = routes->next_refresh;
    if (time < next ||
        !atomic_compare_exchange_strong(&routes->next_refresh, &next, time + REFRESH_GAP))
        return;
    routes->refresh_wanted = true;
    lfu_thread_wake(&routes->context->monitor);
}

void lfu_routes_await(struct routes *routes, uint64_t version, uint64_t until)
{
    pthread_mutex_lock(&routes->mutex);
    while (routes->version == version &&
           lfu_system_cond_wait(&routes->published, &routes->mutex, until))
        continue;
    pthread_mutex_unlock(&routes->mutex);
}

void lfu_routes_withdraw(struct routes *routes, const struct routing_table *next)
{
    /* The only writer needs no lock to read. */
    struct routing_table *table = &routes->table;
    struct slot_set kept = table->cacheable, lost = {0};
    unsigned count = 0;
    for (unsigned slot = 0; slot < routes->slot_count; slot++) {
        if (slot_set_has(&kept, slot) && (!slot_set_has(&next->cacheable, slot) ||
                                          owner_of(table, slot) != owner_of(next, slot))) {
            slot_set_remove(&kept, slot);
            slot_set_add(&lost, slot);
            count++;
        }
    }
    /* Withdraw, then drop: a read that found its slot cacheable is overtaken, and later ones do not
     * find it so. */
    pthread_mutex_lock(&routes->mutex);
    table->cacheable = kept;
    pthread_mutex_unlock(&routes->mutex);
    drop(routes, &lost, count);
}

void lfu_routes_publish(struct routes *routes, const struct routing_table *table)
{
    pthread_mutex_lock(&routes->mutex);
    routes->table = *table;
    routes->version++;
    pthread_cond_broadcast(&routes->published);
    pthread_mutex_unlock(&routes->mutex);
}
