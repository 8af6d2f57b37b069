/* This module completes loads from the slow backend, without blocking the loop.
 *
 * Each load has a connection of its own. It sends the key and a newline, and reads to the end of
 * the stream: "VALUE text\n" or "NOT_FOUND\n". Anything else is a failure. */
#ifndef LOOP_BACKEND_H
#define LOOP_BACKEND_H

#include <lfu.h>
#include <sys/queue.h>
#include <uv.h>

enum { MAX_LINE = 1024 };

struct backend {
    uv_loop_t *loop;
    struct sockaddr_in address;
    uint64_t give_up_ms; /* 0 is never. */
    LIST_HEAD(, fetch) fetches;
};

/* Finishes the load in time, whatever happens, and perhaps before it returns. `done`, unless it is
 * NULL, then gets the result as a waiter would. The key is at most MAX_LINE bytes. */
void backend_fetch(struct backend *backend, lfu_load *load, lfu_waiter done, void *context);

/* Fails every load that is running. */
void backend_stop(struct backend *backend);

#endif
