/* This file is the discovery of a Cluster. A node sends no invalidation when it loses a slot or is
 * failed over, and answers PING while the Cluster is down. So we ask every primary for its view all
 * the time, and merge the views.
 *
 * What a primary says of itself outweighs what others say of it. Between nodes, the claim with the
 * higher epoch wins a slot, as it will in the Cluster. A slot is cacheable if its winner claims it
 * itself and is healthy, no other does, and it is not being migrated: during a migration new keys
 * appear on a node that we may not yet listen to. */
#include "redis/cluster_nodes.h"
#include "redis/topology.h"

enum { MAX_FALLBACKS = 8 };

/* Who makes a claim. */
enum source {
    NOBODY,
    OVERRULED, /* Another node, and the node itself does not. */
    HEARSAY,   /* Another node, and the node itself has not answered. */
    FIRSTHAND,
};

struct view {
    struct watcher *watcher;
    struct span text;
    struct span id; /* Empty unless the watcher is that of a server in the topology. */
    bool is_healthy;
};

struct memory {
    /* Replicas, to ask when no primary answers. */
    struct endpoint fallbacks[MAX_FALLBACKS];
    size_t fallback_count;

    /* These last for one update. */
    struct view views[MAX_SERVERS];
    size_t view_count;
    uint64_t epochs[CLUSTER_SLOTS];
    uint8_t sources[CLUSTER_SLOTS];
    struct slot_set unsettled;
};

static void write_view(struct request *request, const struct settings *settings)
{
    (void)settings;
    REQUEST_ADD(request, "CLUSTER", "INFO");
    REQUEST_ADD(request, "CLUSTER", "NODES");
}

static const struct question which_nodes = {.write = write_view};

static bool next_node(const struct view *view, struct span *text, struct node_line *line)
{
    return lfu_next_node(text, view->watcher->peer.endpoint.host, line);
}

static bool is_healthy(const struct watcher *watcher)
{
    return strstr(reply_text(watcher->answer.request.replies[0]), "cluster_state:ok");
}

static bool is_server(const struct topology *topology, const struct watcher *watcher)
{
    for (size_t i = 0; i < topology->count; i++)
        if (lfu_endpoint_matches(&watcher->peer.endpoint, &topology->servers[i].endpoint))
            return true;
    return false;
}

/* Takes the views of the topology's servers, or else those of whoever else has answered. The URL's
 * host may lead to any node, so what it says of itself is no better than hearsay. */
static void gather_views(const struct survey *survey, bool of_servers)
{
    struct memory *memory = survey->memory;
    for (struct watcher *watcher = survey->watchers->first; watcher; watcher = watcher->next) {
        if (!has_answered(watcher) || is_server(survey->topology, watcher) != of_servers ||
            memory->view_count == MAX_SERVERS)
            continue;
        const char *text = reply_text(watcher->answer.request.replies[1]);
        struct view *view = &memory->views[memory->view_count++];
        *view = (struct view){watcher, {text, strlen(text)}, {NULL, 0}, is_healthy(watcher)};
        struct node_line line;
        for (struct span rest = view->text; of_servers && next_node(view, &rest, &line);)
            if (line.is_myself)
                view->id = line.id;
    }
}

static const struct view *view_from(const struct memory *memory, struct span id)
{
    for (size_t i = 0; i < memory->view_count; i++)
        if (lfu_span_equals(memory->views[i].id, id))
            return &memory->views[i];
    return NULL;
}

/* A node is where we reach it, which is not always where it believes that it is. */
static lfu_redis_status add_server(const struct survey *survey, const struct node_line *line,
                                   uint16_t *index)
{
    const struct view *own = view_from(survey->memory, line->id);
    struct endpoint endpoint = line->endpoint;
    if (own) {
        memcpy(endpoint.host, own->watcher->peer.endpoint.host, sizeof endpoint.host);
        endpoint.port = own->watcher->peer.endpoint.port;
    }
    return lfu_topology_add(survey->topology, &endpoint, index);
}

/* The target of a migration may have no slot yet, but ASK sends callers there. */
static lfu_redis_status add_target(const struct survey *survey, const struct view *view,
                                   struct span id)
{
    struct node_line line;
    for (struct span rest = view->text; next_node(view, &rest, &line);)
        if (lfu_span_equals(line.id, id))
            return add_server(survey, &line, &(uint16_t){0});
    return LFU_REDIS_OK;
}

static bool beats(const struct memory *memory, unsigned slot, enum source source, uint64_t epoch)
{
    enum source holder = memory->sources[slot];
    if (holder == NOBODY || source == OVERRULED)
        return holder == NOBODY;
    return epoch != memory->epochs[slot] ? epoch > memory->epochs[slot] : source > holder;
}

static lfu_redis_status add_claims(const struct survey *survey, const struct view *view,
                                   struct node_line line, enum source source)
{
    struct memory *memory = survey->memory;
    lfu_redis_status status = LFU_REDIS_OK;
    uint16_t index = MAX_SERVERS; /* A node becomes a server when it first wins a slot. */
    for (struct slot_range range; status == LFU_REDIS_OK && lfu_next_slots(&line.slots, &range);) {
        if (range.is_moving) {
            slot_set_add(&memory->unsettled, range.first);
            status = range.target.len ? add_target(survey, view, range.target) : LFU_REDIS_OK;
            continue;
        }
        for (unsigned slot = range.first; slot <= range.last; slot++) {
            if (source == FIRSTHAND && (!view->is_healthy || memory->sources[slot] == FIRSTHAND))
                slot_set_add(&memory->unsettled, slot);
            if (!beats(memory, slot, source, line.epoch))
                continue;
            if (index == MAX_SERVERS &&
                (status = add_server(survey, &line, &index)) != LFU_REDIS_OK)
                return status;
            memory->sources[slot] = (uint8_t)source;
            memory->epochs[slot] = line.epoch;
            survey->topology->owners[slot] = index;
        }
    }
    return status;
}

static enum source source_of(const struct memory *memory, const struct view *view,
                             const struct node_line *line)
{
    const struct view *own = view_from(memory, line->id);
    return !own ? HEARSAY : own == view ? FIRSTHAND : OVERRULED;
}

static lfu_redis_status add_all_claims(const struct survey *survey, enum source source)
{
    struct memory *memory = survey->memory;
    lfu_redis_status status = LFU_REDIS_OK;
    for (const struct view *view = memory->views; view < memory->views + memory->view_count;
         view++) {
        struct node_line line;
        for (struct span rest = view->text;
             status == LFU_REDIS_OK && next_node(view, &rest, &line);)
            if (line.slots.len && source_of(memory, view, &line) == source)
                status = add_claims(survey, view, line, source);
    }
    return status;
}

static void remember_replicas(struct memory *memory, const struct view *view)
{
    size_t count = 0;
    struct node_line line;
    for (struct span rest = view->text; count < MAX_FALLBACKS && next_node(view, &rest, &line);)
        if (line.is_replica)
            memory->fallbacks[count++] = line.endpoint;
    if (count)
        memory->fallback_count = count;
}

/* A slot that nobody has goes to the first server, which will say so. */
static lfu_redis_status merge_views(const struct survey *survey)
{
    struct memory *memory = survey->memory;
    struct topology *topology = survey->topology;
    topology->count = 0;
    memset(topology->owners, 0, sizeof topology->owners);
    memset(memory->sources, NOBODY, sizeof memory->sources);
    memory->unsettled = (struct slot_set){0};

    lfu_redis_status status = add_all_claims(survey, FIRSTHAND);
    if (status == LFU_REDIS_OK)
        status = add_all_claims(survey, HEARSAY);
    if (status == LFU_REDIS_OK && memchr(memory->sources, NOBODY, sizeof memory->sources))
        status = add_all_claims(survey, OVERRULED);
    for (unsigned slot = 0; slot < CLUSTER_SLOTS; slot++)
        if (memory->sources[slot] == FIRSTHAND && !slot_set_has(&memory->unsettled, slot))
            slot_set_add(&topology->cacheable, slot);
    remember_replicas(memory, memory->views);
    return status;
}

static bool has_firsthand_view(const struct memory *memory, const struct watcher *watcher)
{
    for (size_t i = 0; i < memory->view_count; i++)
        if (memory->views[i].watcher == watcher)
            return memory->views[i].id.len;
    return false;
}

static void confirm(const struct survey *survey, struct server *server)
{
    const struct watcher *watcher =
        lfu_watch(survey->watchers, &which_nodes, &server->endpoint, NULL);
    server->confirmation = (struct validity){0, lfu_watcher_excuse(watcher)};
    if (!has_answered(watcher))
        return;
    if (!is_healthy(watcher))
        lfu_failure_save(
            &server->confirmation.reason,
            FAIL(LFU_REDIS_UNAVAILABLE, "%s says that the Cluster is down", watcher->peer.name));
    else if (has_firsthand_view(survey->memory, watcher))
        server->confirmation.until = watcher->answer.asked + survey->settings->max_stale;
}

static void watch_fallbacks(const struct survey *survey, struct failure *reason)
{
    const struct memory *memory = survey->memory;
    *reason = lfu_watcher_excuse(
        lfu_watch(survey->watchers, &which_nodes, survey->settings->url.endpoints, NULL));
    for (size_t i = 0; i < memory->fallback_count; i++)
        lfu_watch(survey->watchers, &which_nodes, &memory->fallbacks[i], NULL);
}

static lfu_redis_status update_once(const struct survey *survey, bool *from_servers)
{
    struct memory *memory = survey->memory;
    memory->view_count = 0;
    gather_views(survey, true);
    *from_servers = memory->view_count;
    if (!*from_servers)
        gather_views(survey, false);
    survey->topology->cacheable = (struct slot_set){0};
    /* With no view at all, calls go where they went. */
    return memory->view_count ? merge_views(survey) : LFU_REDIS_OK;
}

static lfu_redis_status update(const struct survey *survey)
{
    const struct memory *memory = survey->memory;
    struct topology *topology = survey->topology;
    bool from_servers;
    lfu_redis_status status = update_once(survey, &from_servers);
    /* One that answered as a fallback may have just become a server. */
    if (status == LFU_REDIS_OK && !from_servers)
        status = update_once(survey, &from_servers);
    if (status != LFU_REDIS_OK)
        return status;

    for (size_t i = 0; i < topology->count; i++)
        confirm(survey, &topology->servers[i]);
    topology->reachable.until = NEVER;
    if (!from_servers || !topology->count)
        watch_fallbacks(survey, &topology->reachable.reason);
    if (memory->view_count && !topology->count)
        lfu_failure_save(&topology->reachable.reason,
                         FAIL(LFU_REDIS_UNAVAILABLE, "%s says that the Cluster has no slots",
                              memory->views[0].watcher->peer.name));
    return LFU_REDIS_OK;
}

const struct discovery lfu_cluster_discovery = {sizeof(struct memory), update};
