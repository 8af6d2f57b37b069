/* This module keeps the nodes and the routes in step with the deployment. Its thread runs the
 * discovery whenever there is news, starts and stops listeners, and closes idle links. It never
 * waits for a server. */
#ifndef LFU_REDIS_MONITOR_H
#define LFU_REDIS_MONITOR_H

#include "redis/listener.h"
#include "redis/topology.h"

/* Starts zeroed. Once the thread runs, all of it is the thread's own. */
struct monitor {
    struct routes *routes;
    const struct discovery *discovery;
    void *memory;
    struct watchers watchers;
    struct topology topology;
    struct listener *listeners;
    void *table_arrays; /* Those of the published routing table. */
    uint64_t next_update;
};

/* Finds out what the settings lead to, and returns once copies can be served. The monitor is passed
 * to lfu_monitor_stop whatever the result. */
lfu_redis_status lfu_monitor_start(struct monitor *monitor, struct routes *routes);

/* Stops every thread, and closes every link. */
void lfu_monitor_stop(struct monitor *monitor);

#endif
