/* This file is the discovery of a single server. The address is given, so it only checks for the
 * two things that a heartbeat cannot show, and only where they can happen. */
#include "redis/topology.h"

struct memory {
    uint64_t subscription; /* The one that the watchers were started for. */
};

static void write_read(struct request *request, const struct settings *settings)
{
    lfu_request_begin(request, 2);
    lfu_request_word(request, "PTTL");
    lfu_request_join(request, (lfu_key){settings->prefix, settings->prefix_len},
                     (lfu_key){NULL, 0});
}

static const struct question read_check = {.write = write_read}, probe = {0};

static void shorten(struct validity *confirmation, uint64_t until, struct failure reason)
{
    if (until < confirmation->until)
        *confirmation = (struct validity){until, reason};
}

/* Until a watcher has answered, the subscription itself is the latest check. */
static uint64_t asked_at(const struct watcher *watcher, const struct subscription *subscription)
{
    return most(watcher ? watcher->answer.asked : 0, subscription->since);
}

/* A replica that is cut off from its primary may be set to refuse reads. Redis 6.2 then still
 * answers PING, and any server may be made a replica. From 7.0 on it refuses PING too. */
static void check_reads(const struct survey *survey, const struct subscription *subscription,
                        struct validity *confirmation)
{
    const struct server_info *server = &subscription->server;
    if (!server->is_replica && server->major_version >= 7)
        return;
    const struct watcher *watcher = lfu_watch(
        survey->watchers, &read_check, survey->settings->url.endpoints, &subscription->address);
    bool refused = watcher && watcher->answer.request.received &&
                   is_error(watcher->answer.request.replies[0], "MASTERDOWN ");
    shorten(confirmation,
            refused ? 0 : asked_at(watcher, subscription) + survey->settings->max_stale,
            lfu_watcher_excuse(watcher));
}

/* A proxy, a translated address or a socket's path can lead new connections to another server while
 * ours stay where they are. Other clients would then write where we do not listen. A probe that is
 * turned away shows nothing, and does not stop the copies. */
static void check_address(const struct survey *survey, const struct subscription *subscription,
                          struct validity *confirmation)
{
    uint64_t interval = survey->settings->probe_interval;
    const struct server_info *server = &subscription->server;
    struct pool *pool = &survey->first_node->pool;
    uint64_t until = NEVER;
    if (!server->is_direct && *server->run_id.text && interval) {
        const struct watcher *watcher = lfu_watch(
            survey->watchers, &probe, survey->settings->url.endpoints, &subscription->address);
        if (has_answered(watcher))
            lfu_pool_observe(pool, &watcher->answer.run_id);
        until = asked_at(watcher, subscription) + most(2 * interval, survey->settings->max_stale);
        shorten(confirmation, until, lfu_watcher_excuse(watcher));
    }
    lfu_pool_vouch(pool, until);
}

static lfu_redis_status update(const struct survey *survey)
{
    struct memory *memory = survey->memory;
    struct topology *topology = survey->topology;
    lfu_redis_status status = lfu_topology_set_only(topology, survey->settings->url.endpoints);
    if (status != LFU_REDIS_OK)
        return status;
    struct subscription subscription = lfu_node_subscription(survey->first_node);
    if (memory->subscription != subscription.number)
        lfu_watchers_clear(survey->watchers);
    memory->subscription = subscription.number;

    struct validity *confirmation = &topology->servers[0].confirmation;
    topology->reachable.until = confirmation->until = NEVER;
    check_reads(survey, &subscription, confirmation);
    check_address(survey, &subscription, confirmation);
    return LFU_REDIS_OK;
}

const struct discovery lfu_single_discovery = {sizeof(struct memory), update};
