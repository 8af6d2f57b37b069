/* This file turns each topology into listeners, leases and a routing table. */
#include "redis/monitor.h"

#include <stdlib.h>

static lfu_redis_status find_node(struct monitor *monitor, const struct endpoint *endpoint,
                                  struct node **node)
{
    struct listener **place = &monitor->listeners;
    while (*place && !lfu_endpoint_equals(&(*place)->node->peer.endpoint, endpoint))
        place = &(*place)->next;
    lfu_redis_status status =
        *place ? LFU_REDIS_OK : lfu_listener_create(monitor->routes, endpoint, place);
    if (status != LFU_REDIS_OK)
        return status;
    *node = (*place)->node;
    return (*node)->listener.started ? LFU_REDIS_OK : lfu_listener_start(*place);
}

static void stop_other_listeners(struct monitor *monitor, const struct routing_table *table)
{
    for (struct listener **place = &monitor->listeners, *listener; (listener = *place);) {
        size_t i = 0;
        while (i < table->count && table->nodes[i] != listener->node)
            i++;
        if (i < table->count) {
            place = &listener->next;
        } else {
            *place = listener->next;
            lfu_listener_destroy(listener);
        }
    }
}

static void confirm_leases(struct monitor *monitor, const struct routing_table *table)
{
    const struct topology *topology = &monitor->topology;
    bool has_slots[MAX_SERVERS] = {0};
    for (unsigned slot = 0; slot < monitor->routes->slot_count; slot++)
        has_slots[table->owners[slot]] = true;
    lfu_leases_set_vacancy(&monitor->routes->context->leases, &topology->reachable.reason);
    for (size_t i = 0; i < table->count; i++) {
        lfu_lease_confirm(&table->nodes[i]->lease, &topology->servers[i].confirmation);
        lfu_lease_set_member(&table->nodes[i]->lease, has_slots[i]);
    }
}

static lfu_redis_status apply_topology(struct monitor *monitor)
{
    const struct topology *topology = &monitor->topology;
    struct routes *routes = monitor->routes;
    size_t owners_size = routes->slot_count * sizeof *topology->owners;
    struct node **nodes = malloc(topology->count * sizeof *nodes + owners_size);
    if (!nodes)
        return fail_with(LFU_REDIS_NO_MEMORY);
    for (size_t i = 0; i < topology->count; i++) {
        lfu_redis_status status = find_node(monitor, &topology->servers[i].endpoint, &nodes[i]);
        if (status != LFU_REDIS_OK) {
            free(nodes);
            return status;
        }
    }
    struct routing_table table = {nodes, topology->count,
                                  memcpy(nodes + topology->count, topology->owners, owners_size),
                                  topology->cacheable, topology->reachable};

    /* A confirmation vouches for the copies that are left, so the others must go first. And a lease
     * must count towards the least of them before any copy is made under it. */
    lfu_routes_withdraw(routes, &table);
    confirm_leases(monitor, &table);
    lfu_routes_publish(routes, &table);
    free(monitor->table_arrays);
    monitor->table_arrays = nodes;
    stop_other_listeners(monitor, &table);
    return LFU_REDIS_OK;
}

static void make_room_for_watchers(struct monitor *monitor)
{
    for (struct watcher *watcher = monitor->watchers.first; watcher; watcher = watcher->next) {
        struct node *node = watcher->answer.needs_room
                                ? lfu_routes_find_endpoint(monitor->routes, &watcher->peer.endpoint)
                                : NULL;
        if (node)
            lfu_pool_make_room(&node->pool);
        lfu_node_unref(node);
        watcher->answer.needs_room = false;
    }
}

static lfu_redis_status update(struct monitor *monitor)
{
    struct context *context = monitor->routes->context;
    struct watchers *watchers = &monitor->watchers;
    if (atomic_exchange(&monitor->routes->refresh_wanted, false))
        lfu_watchers_hurry(watchers);
    lfu_watchers_collect(watchers);
    make_room_for_watchers(monitor);
    monitor->topology.review_at = NEVER;
    struct survey survey = {&context->settings, watchers, &monitor->topology,
                            monitor->listeners ? monitor->listeners->node : NULL, monitor->memory};
    lfu_redis_status status = monitor->discovery->update(&survey);
    if (status == LFU_REDIS_OK)
        status = apply_topology(monitor);
    if (status == LFU_REDIS_OK)
        lfu_watchers_sweep(watchers);
    if (status == LFU_REDIS_OK && watchers->failure.status != LFU_REDIS_OK)
        status = fail_as_saved(&watchers->failure);

    monitor->next_update = monitor->topology.review_at;
    if (status != LFU_REDIS_OK) {
        struct failure failure;
        lfu_failure_save(&failure, status);
        lfu_leases_set_vacancy(&context->leases, &failure);
        monitor->next_update = now() + watch_interval(&context->settings);
    }
    for (struct listener *listener = monitor->listeners; listener; listener = listener->next)
        monitor->next_update =
            least(monitor->next_update, lfu_pool_close_idle(&listener->node->pool));
    return status;
}

static void *run(void *argument)
{
    struct monitor *monitor = argument;
    while (lfu_thread_sleep(&monitor->routes->context->monitor, monitor->next_update))
        update(monitor);
    return NULL;
}

static lfu_redis_status choose_discovery(struct monitor *monitor, struct deadline deadline)
{
    const struct url *url = &monitor->routes->context->settings.url;
    monitor->discovery = url->service ? &lfu_sentinel_discovery : &lfu_single_discovery;
    if (url->service)
        return LFU_REDIS_OK;
    lfu_redis_status status =
        lfu_listener_create(monitor->routes, url->endpoints, &monitor->listeners);
    if (status != LFU_REDIS_OK)
        return status;
    status = lfu_listener_subscribe(monitor->listeners, deadline);
    const struct server_info *server = &monitor->listeners->server;
    if (server->mode != MODE_CLUSTER || server->rejected || monitor->listeners->cluster_is_hidden)
        return status;
    lfu_listener_destroy(monitor->listeners);
    monitor->listeners = NULL;
    monitor->discovery = &lfu_cluster_discovery;
    monitor->routes->slot_count = CLUSTER_SLOTS;
    return LFU_REDIS_OK;
}

/* Waits until each primary has its lease or has failed. One that has its lease is enough. */
static lfu_redis_status await_leases(struct leases *leases, struct deadline deadline)
{
    for (;;) {
        bool undecided;
        size_t holding = lfu_leases_count(leases, &undecided);
        if (!undecided || now() >= deadline.at)
            return holding ? LFU_REDIS_OK : lfu_leases_status(leases);
        lfu_system_wait(-1, 0, (struct deadline){now() + MILLISECOND, -1}, "the leases");
    }
}

lfu_redis_status lfu_monitor_start(struct monitor *monitor, struct routes *routes)
{
    struct context *context = routes->context;
    struct deadline deadline = {now() + context->settings.timeout, -1};
    monitor->routes = routes;
    monitor->watchers.context = context;
    lfu_redis_status status = choose_discovery(monitor, deadline);
    if (status != LFU_REDIS_OK)
        return status;
    monitor->memory = calloc(1, monitor->discovery->memory_size);
    status = monitor->memory ? update(monitor) : fail_with(LFU_REDIS_NO_MEMORY);
    if (status == LFU_REDIS_OK)
        status = lfu_thread_start(&context->monitor, run, monitor);
    /* A single server has already answered, and later outages are ridden out. */
    if (status != LFU_REDIS_OK || monitor->discovery == &lfu_single_discovery)
        return status;
    return await_leases(&context->leases, deadline);
}

void lfu_monitor_stop(struct monitor *monitor)
{
    if (!monitor->routes)
        return;
    lfu_thread_stop(&monitor->routes->context->monitor);
    lfu_watchers_clear(&monitor->watchers);
    /* A listener that is still running may read the table, or run a callback that makes a call. */
    struct routing_table empty = {.reachable.reason = {LFU_REDIS_UNAVAILABLE, "closing"}};
    lfu_routes_publish(monitor->routes, &empty);
    stop_other_listeners(monitor, &empty);
    free(monitor->table_arrays);
    free(monitor->topology.servers);
    free(monitor->memory);
}
