/* This file runs the watchers' threads, and passes their answers to the monitor. */
#include "redis/watcher.h"

#include <stdlib.h>

static lfu_redis_status connect_at(void *context, const struct address *address,
                                   struct deadline deadline)
{
    struct watcher *watcher = context;
    return lfu_handshake(&watcher->peer, address, watcher->question->write ? 0 : ASK_RUN_ID,
                         deadline, &watcher->server, &watcher->link);
}

static lfu_redis_status reconnect(struct watcher *watcher, struct deadline deadline)
{
    if (watcher->address.len)
        return connect_at(watcher, &watcher->address, deadline);
    return lfu_resolver_try(&watcher->resolver, &watcher->peer.endpoint, deadline, connect_at,
                            watcher);
}

static void disconnect(struct watcher *watcher)
{
    lfu_link_close(watcher->link);
    watcher->link = NULL;
}

static lfu_redis_status ask(struct watcher *watcher, struct answer *answer)
{
    const struct settings *settings = &watcher->context->settings;
    if (watcher->link && !lfu_link_is_idle(watcher->link))
        disconnect(watcher);
    answer->asked = now();
    struct deadline deadline = thread_deadline(&watcher->thread, answer->asked + settings->timeout);
    lfu_redis_status status = watcher->link ? LFU_REDIS_OK : reconnect(watcher, deadline);
    /* A probe can do without. */
    answer->needs_room =
        watcher->question->write && watcher->server.rejected && status == LFU_REDIS_UNAVAILABLE;
    if (!watcher->link)
        return status;
    answer->run_id = watcher->server.run_id;
    if (watcher->question->write) {
        watcher->question->write(&answer->request, settings);
        answer->asked = now();
        deadline.at = answer->asked + most(settings->timeout, settings->max_stale);
        status = lfu_link_call(watcher->link, &answer->request, deadline);
    }
    if (!watcher->question->write || watcher->link->broken)
        disconnect(watcher);
    return status;
}

/* Puts one answer in the place of another, and leaves no answer behind. */
static void move_answer(struct answer *to, struct answer *from)
{
    lfu_request_free(&to->request);
    *to = *from;
    *from = (struct answer){0};
}

static void *run(void *argument)
{
    struct watcher *watcher = argument;
    const struct settings *settings = &watcher->context->settings;
    uint64_t interval = watch_interval(settings);
    /* A probe follows a subscription, which has just shown the same. */
    uint64_t next = watcher->question->write ? 0 : now() + settings->probe_interval;
    while (lfu_thread_sleep(&watcher->thread, next)) {
        struct answer answer = {0};
        lfu_failure_save(&answer.failure, ask(watcher, &answer));
        /* On the beat of the clock, so that the monitor gets many answers at once. */
        next = watcher->question->write ? (answer.asked / interval + 1) * interval
                                        : answer.asked + settings->probe_interval;
        pthread_mutex_lock(&watcher->mutex);
        move_answer(&watcher->posted, &answer);
        pthread_mutex_unlock(&watcher->mutex);
        lfu_thread_wake(&watcher->context->monitor);
    }
    return NULL;
}

static void destroy(struct watcher *watcher)
{
    lfu_thread_stop(&watcher->thread);
    lfu_thread_destroy(&watcher->thread);
    disconnect(watcher);
    lfu_resolver_stop(&watcher->resolver);
    lfu_request_free(&watcher->answer.request);
    lfu_request_free(&watcher->posted.request);
    pthread_mutex_destroy(&watcher->mutex);
    free(watcher);
}

static lfu_redis_status start(struct context *context, const struct question *question,
                              const struct endpoint *endpoint, const struct address *address,
                              struct watcher **out)
{
    struct watcher *watcher = malloc(sizeof *watcher);
    if (!watcher)
        return fail_with(LFU_REDIS_NO_MEMORY);
    *watcher = (struct watcher){
        .context = context, .question = question, .mutex = PTHREAD_MUTEX_INITIALIZER};
    if (address)
        watcher->address = *address;
    lfu_peer_init(&watcher->peer, &context->settings, &context->counters.connections, endpoint,
                  question->is_for_sentinel);
    lfu_redis_status status = lfu_thread_init(&watcher->thread);
    if (status == LFU_REDIS_OK)
        status = lfu_thread_start(&watcher->thread, run, watcher);
    if (status == LFU_REDIS_OK)
        *out = watcher;
    else
        destroy(watcher);
    return status;
}

struct watcher *lfu_watch(struct watchers *watchers, const struct question *question,
                          const struct endpoint *endpoint, const struct address *address)
{
    struct watcher **place = &watchers->first;
    while (*place && ((*place)->question != question ||
                      !lfu_endpoint_equals(&(*place)->peer.endpoint, endpoint)))
        place = &(*place)->next;
    lfu_redis_status status =
        *place ? LFU_REDIS_OK : start(watchers->context, question, endpoint, address, place);
    if (*place)
        (*place)->wanted = true;
    else
        lfu_failure_save(&watchers->failure, status);
    return *place;
}

void lfu_watchers_collect(struct watchers *watchers)
{
    watchers->failure.status = LFU_REDIS_OK;
    for (struct watcher *watcher = watchers->first; watcher; watcher = watcher->next) {
        pthread_mutex_lock(&watcher->mutex);
        if (watcher->posted.asked)
            move_answer(&watcher->answer, &watcher->posted);
        pthread_mutex_unlock(&watcher->mutex);
        watcher->wanted = false;
    }
}

void lfu_watchers_sweep(struct watchers *watchers)
{
    for (struct watcher **place = &watchers->first, *watcher; (watcher = *place);) {
        if (watcher->wanted) {
            place = &watcher->next;
        } else {
            *place = watcher->next;
            destroy(watcher);
        }
    }
}

void lfu_watchers_hurry(struct watchers *watchers)
{
    for (struct watcher *watcher = watchers->first; watcher; watcher = watcher->next)
        if (watcher->question->write)
            lfu_thread_wake(&watcher->thread);
}

void lfu_watchers_clear(struct watchers *watchers)
{
    for (struct watcher *watcher = watchers->first; watcher; watcher = watcher->next)
        watcher->wanted = false;
    lfu_watchers_sweep(watchers);
}
