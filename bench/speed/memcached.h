/* This module starts a memcached of the benchmark's own on loopback, and is its client. */
#ifndef SPEED_MEMCACHED_H
#define SPEED_MEMCACHED_H

#include <lfu.h>
#include <stdio.h>
#include <sys/types.h>

struct memcached {
    pid_t process;
    FILE *requests, *replies;
    char *buffer; /* Of the requests. */
};

/* `automove` is memcached's slab_automove. The server dies with this process at the latest. */
struct memcached memcached_start(unsigned mib, unsigned automove);
void memcached_stop(const struct memcached *server);

/* Requests are pipelined: send a few hundred at most, and then take a reply for each. A get counts
 * as a use, but does not fetch the value. */
void memcached_send_get(const struct memcached *server, lfu_key key);
void memcached_send_set(const struct memcached *server, lfu_key key, const void *value, size_t len);

/* Whether the get hit, or the set found memory for its value. */
bool memcached_reply(const struct memcached *server);

#endif
