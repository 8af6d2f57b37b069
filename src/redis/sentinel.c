/* This file is the discovery of a primary through its sentinels. A primary that has been replaced
 * does not know it, and takes writes for many seconds. So we ask every sentinel all the time,
 * believe the newest configuration, and trust the primary only while it is being confirmed. */
#include "redis/topology.h"

#include <stdlib.h>

struct memory {
    uint64_t started;
    uint64_t epoch;    /* Of the configuration that we follow. */
    uint64_t replicas; /* That the sentinels knew of when they last confirmed it. */
};

/* What one sentinel says. */
struct opinion {
    struct endpoint primary;
    uint64_t epoch, replicas, asked;
};

/* During a failover SENTINEL MASTER has the new epoch but the old address. In this order, an
 * address is never older than the epoch that we take it to have. */
static void write_primary(struct request *request, const struct settings *settings)
{
    REQUEST_ADD(request, "SENTINEL", "MASTER", settings->url.service);
    REQUEST_ADD(request, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", settings->url.service);
}

static void write_replication(struct request *request, const struct settings *settings)
{
    (void)settings;
    REQUEST_ADD(request, "INFO", "replication");
}

static const struct question which_primary = {write_primary, true};
static const struct question which_replicas = {write_replication, false};

static bool parse_endpoint(const char *host, const char *port_text, struct endpoint *endpoint)
{
    uint64_t port;
    return lfu_parse_number(port_text, strlen(port_text), UINT16_MAX, &port) && port &&
           !lfu_endpoint_set(endpoint, host, strlen(host), (uint16_t)port);
}

static lfu_redis_status read_opinion(const struct watcher *watcher, struct opinion *opinion)
{
    const redisReply *state = watcher->answer.request.replies[0];
    const redisReply *address = watcher->answer.request.replies[1];
    if (address->type != REDIS_REPLY_ARRAY || address->elements != 2 ||
        !parse_endpoint(reply_text(address->element[0]), reply_text(address->element[1]),
                        &opinion->primary))
        return fail_unexpected(watcher->peer.name, "SENTINEL GET-MASTER-ADDR-BY-NAME");
    struct endpoint watched;
    if (parse_endpoint(lfu_reply_field(state, "ip"), lfu_reply_field(state, "port"), &watched) &&
        lfu_endpoint_matches(&watched, &opinion->primary) &&
        strcmp(lfu_reply_field(state, "role-reported"), "slave") == 0)
        return FAIL(LFU_REDIS_UNAVAILABLE, "%s names a replica as the primary", watcher->peer.name);
    opinion->epoch = strtoull(lfu_reply_field(state, "config-epoch"), NULL, 10);
    opinion->replicas = strtoull(lfu_reply_field(state, "num-slaves"), NULL, 10);
    opinion->asked = watcher->answer.asked;
    return LFU_REDIS_OK;
}

struct poll_result {
    size_t opinions, pending;
    struct opinion newest; /* With the time of the latest answer that agrees. */
    bool disputed;         /* Another address has the same epoch. */
    struct failure reason; /* Why there is nothing newer. */
};

static void count_opinion(struct poll_result *result, const struct opinion *opinion)
{
    struct opinion *newest = &result->newest;
    bool first = result->opinions++ == 0;
    bool agrees = !first && lfu_endpoint_matches(&newest->primary, &opinion->primary);
    uint64_t asked = agrees ? most(newest->asked, opinion->asked) : opinion->asked;
    if (first || opinion->epoch > newest->epoch) {
        *newest = *opinion;
        newest->asked = asked;
        result->disputed = false;
    } else if (agrees) {
        newest->asked = asked;
        newest->replicas = most(newest->replicas, opinion->replicas);
    } else {
        result->disputed |= opinion->epoch == newest->epoch;
    }
}

static void poll_sentinels(const struct survey *survey, struct poll_result *result)
{
    const struct url *url = &survey->settings->url;
    for (size_t i = 0; i < url->count; i++) {
        struct watcher *watcher =
            lfu_watch(survey->watchers, &which_primary, &url->endpoints[i], NULL);
        result->pending += watcher && !watcher->answer.asked;
        if (has_answered(watcher)) {
            struct opinion opinion;
            lfu_redis_status status = read_opinion(watcher, &opinion);
            if (status == LFU_REDIS_OK)
                count_opinion(result, &opinion);
            else
                lfu_failure_save(&watcher->answer.failure, status);
        }
        lfu_watcher_add_excuse(&result->reason, watcher);
    }
}

/* Whether the newest opinion is one to act on. If not, the result gets the reason. */
static bool is_credible(const struct survey *survey, struct poll_result *result)
{
    const struct memory *memory = survey->memory;
    const struct topology *topology = survey->topology;
    if (!result->opinions)
        return false;
    bool moves = topology->count &&
                 !lfu_endpoint_matches(&topology->servers[0].endpoint, &result->newest.primary);
    /* Epochs only go back when the sentinels are set up anew, and then most of them say so. */
    bool outdated = moves && result->newest.epoch < memory->epoch &&
                    2 * result->opinions <= survey->settings->url.count;
    if (result->disputed || outdated)
        lfu_failure_save(&result->reason,
                         FAIL(LFU_REDIS_UNAVAILABLE, "the sentinels disagree about the primary"));
    return !result->disputed && !outdated;
}

/* Counts the replicas in INFO that have acknowledged within the last second or so. */
static uint64_t count_followers(const char *info)
{
    uint64_t count = 0;
    for (const char *at = info; (at = strstr(at, ",state=online,")); at++) {
        const char *lag = strstr(at, ",lag=");
        count += lag && strtoull(lag + strlen(",lag="), NULL, 10) <= 1;
    }
    return count;
}

/* Without sentinels we cache nothing, but calls can go on while the primary shows that there has
 * been no failover: every replica that could have been promoted is still following it. */
static void ask_the_primary(const struct survey *survey)
{
    const struct memory *memory = survey->memory;
    struct validity *reachable = &survey->topology->reachable;
    const struct watcher *watcher =
        lfu_watch(survey->watchers, &which_replicas, &survey->topology->servers[0].endpoint, NULL);
    if (watcher && !watcher->answer.asked)
        reachable->reason.status = LFU_REDIS_TIMEOUT;
    if (!has_answered(watcher))
        return;
    const char *info = reply_text(watcher->answer.request.replies[0]);
    if (strstr(info, "\nrole:master") && count_followers(info) >= memory->replicas) {
        reachable->until =
            most(reachable->until, watcher->answer.asked + survey->settings->max_stale);
        reachable->reason.status = LFU_REDIS_TIMEOUT;
    }
}

static lfu_redis_status update(const struct survey *survey)
{
    const struct settings *settings = survey->settings;
    struct memory *memory = survey->memory;
    struct topology *topology = survey->topology;
    if (!memory->started)
        memory->started = now();
    struct poll_result result = {0};
    poll_sentinels(survey, &result);

    /* The first sentinel to answer may be one that is behind, so the others get a moment. */
    uint64_t grace = memory->started + least(watch_interval(settings), settings->timeout / 4);
    bool waits = !topology->count && result.pending && now() < grace;
    if (waits)
        topology->review_at = grace;
    if (!waits && is_credible(survey, &result)) {
        lfu_redis_status status = lfu_topology_set_only(topology, &result.newest.primary);
        if (status != LFU_REDIS_OK)
            return status;
        if (2 * result.opinions > settings->url.count || result.newest.epoch > memory->epoch)
            memory->epoch = result.newest.epoch;
        memory->replicas = result.newest.replicas;
        uint64_t *until = &topology->servers[0].confirmation.until;
        *until = most(*until, result.newest.asked + settings->max_stale);
    }
    topology->reachable = (struct validity){0, result.reason};
    if (!topology->count)
        return LFU_REDIS_OK;

    struct validity *confirmation = &topology->servers[0].confirmation;
    confirmation->reason = result.reason;
    topology->reachable.until = confirmation->until;
    uint64_t doubtful = confirmation->until - settings->max_stale / 2;
    if (now() < doubtful)
        topology->review_at = doubtful;
    else
        ask_the_primary(survey);
    return LFU_REDIS_OK;
}

const struct discovery lfu_sentinel_discovery = {sizeof(struct memory), update};
