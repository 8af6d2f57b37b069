/* This module asks servers the same question again and again, on the monitor's behalf. Each watcher
 * has a thread and a link of its own, so that a silent server holds up nothing else. */
#ifndef LFU_REDIS_WATCHER_H
#define LFU_REDIS_WATCHER_H

#include "redis/context.h"
#include "redis/handshake.h"

struct question {
    /* Adds the commands. If NULL, the question is which server a new connection reaches. */
    void (*write)(struct request *request, const struct settings *settings);
    bool is_for_sentinel;
};

struct answer {
    uint64_t asked;         /* When the question was sent, or 0 if there is no answer yet. */
    struct failure failure; /* LFU_REDIS_OK if every command has a reply that is not an error. */
    struct request request;
    struct run_id run_id;
    bool needs_room; /* The server turned the link away, perhaps for being full. */
};

struct watcher {
    struct context *context;
    const struct question *question;
    struct peer peer;
    struct address address; /* If its length is not 0, used in place of a look-up. */
    struct thread thread;

    /* The monitor's. */
    struct watcher *next;
    struct answer answer;
    bool wanted;

    /* The thread's own. */
    struct resolver resolver;
    struct link *link;
    struct server_info server;

    pthread_mutex_t mutex; /* Guards the answer that the monitor has yet to collect. */
    struct answer posted;
};

struct watchers {
    struct context *context;
    struct watcher *first;
    struct failure failure; /* Why one could not be started, since the last collection. */
};

/* One round of the monitor collects the answers, calls lfu_watch for each watcher that it wants,
 * and sweeps away the rest. */
void lfu_watchers_collect(struct watchers *watchers);
void lfu_watchers_sweep(struct watchers *watchers);

/* Gives the watcher with this question for this endpoint, and starts it if there is none. Gives
 * NULL if that fails. `address` may be NULL. */
struct watcher *lfu_watch(struct watchers *watchers, const struct question *question,
                          const struct endpoint *endpoint, const struct address *address);

/* Makes each watcher ask now, apart from the probes. */
void lfu_watchers_hurry(struct watchers *watchers);

void lfu_watchers_clear(struct watchers *watchers);

/* The time between questions, probes apart. */
static inline uint64_t watch_interval(const struct settings *settings)
{
    return least(settings->max_stale / HEARTBEATS_PER_LEASE, SECOND);
}

static inline bool has_answered(const struct watcher *watcher)
{
    return watcher && watcher->answer.asked && watcher->answer.failure.status == LFU_REDIS_OK;
}

#endif
