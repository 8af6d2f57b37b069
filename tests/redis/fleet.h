/* Two lfu-server processes on one Redis. */
#ifndef FLEET_H
#define FLEET_H

#include "client.h"

struct fleet {
    struct server servers[2];
    int fds[2];
};

/* For a server that a loaded machine must not make time out. */
#define LONG_TIMEOUT "--timeout-ms=60000"

/* Starts a server on the running Redis. */
struct server server_start_on_redis(void);

struct fleet fleet_start(void);
void fleet_stop(const struct fleet *fleet);

/* Has the second server cache a key, writes it through the first, and gives the milliseconds from
 * sending that write to reading it from the second. Can kill both subscriptions just before. */
double fleet_delay_ms(const struct fleet *fleet, bool kill_subscriptions);

#endif
