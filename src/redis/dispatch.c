/* This file runs operations in rounds. A round routes those that are not done into a pipeline for
 * each node, sends the pipelines and reads the replies. What is redirected, or finds no node yet,
 * is left for the next round. */
#include "redis/dispatch.h"

/* A longer time to live is cut to this, 34 years, which fits the clock in nanoseconds. */
#define MAX_TTL_MS (UINT64_C(1) << 40)

enum {
    MAX_PIPELINES = 64, /* In one round. */
    /* More of these in a row mean that the nodes disagree, and we wait for a new table. */
    MAX_REDIRECTIONS = 3,
};

struct pipeline {
    struct node *node;
    struct operation *first, *last;
    struct request request;
    struct link *link;
    uint64_t sent;
    bool finished;
};

struct dispatch {
    struct routes *routes;
    struct deadline deadline;
    struct failure *failure;
    size_t left;
    bool stalled;         /* An operation waits for a new table. */
    struct failure stall; /* What to report if none comes in time. */
    struct pipeline *pipelines;
    size_t count;
};

/* The message of a failure is the calling thread's. */
static void finish(struct dispatch *dispatch, struct operation *operation, lfu_redis_status status)
{
    operation->status = status;
    operation->done = true;
    dispatch->left--;
    if (status != LFU_REDIS_OK && status != LFU_REDIS_NOT_FOUND &&
        dispatch->failure->status == LFU_REDIS_OK)
        lfu_failure_save(dispatch->failure, status);
}

static void stall(struct dispatch *dispatch, lfu_redis_status status)
{
    dispatch->stalled = true;
    lfu_failure_save(&dispatch->stall, status);
}

/* ---- Routing ---- */

static void begin_command(struct pipeline *pipeline, const struct operation *operation,
                          const char *name, size_t words)
{
    struct request *request = &pipeline->request;
    if (operation->asking)
        REQUEST_ADD(request, "ASKING");
    lfu_request_begin(request, words);
    lfu_request_word(request, name);
    lfu_request_join(request, pipeline->node->context->copies.prefix, operation->key);
}

/* MGET would hide a wrong type, give no time to live, and not cross slots. GET and PTTL need no
 * transaction, which a full Redis would refuse: a write between them is followed by its
 * invalidation. */
static void write_commands(struct pipeline *pipeline, const struct operation *operation)
{
    struct request *request = &pipeline->request;
    if (operation->command == COMMAND_SET) {
        begin_command(pipeline, operation, "SET", operation->ttl_ms ? 5 : 3);
        lfu_request_join(request, operation->value, (lfu_key){NULL, 0});
        if (operation->ttl_ms) {
            lfu_request_word(request, "PX");
            lfu_request_number(request, operation->ttl_ms);
        }
    } else {
        begin_command(pipeline, operation, operation->command == COMMAND_GET ? "GET" : "DEL", 2);
        if (operation->cacheable)
            begin_command(pipeline, operation, "PTTL", 2);
    }
}

/* Only an operation that has been redirected is asking, and that is no longer cacheable. */
static size_t reply_count(const struct operation *operation)
{
    return operation->asking || operation->cacheable ? 2 : 1;
}

/* Takes over the reference to the node. */
static void enqueue(struct dispatch *dispatch, struct operation *operation, struct node *node)
{
    struct pipeline *pipeline = dispatch->pipelines;
    while (pipeline < dispatch->pipelines + dispatch->count && pipeline->node != node)
        pipeline++;
    operation->next = NULL;
    if (pipeline < dispatch->pipelines + dispatch->count) {
        lfu_node_unref(node);
        pipeline->last->next = operation;
        pipeline->last = operation;
    } else {
        *pipeline = (struct pipeline){.node = node, .first = operation, .last = operation};
        dispatch->count++;
    }
    write_commands(pipeline, operation);
}

static bool has_room(const struct dispatch *dispatch, const struct node *node)
{
    for (size_t i = 0; dispatch->count == MAX_PIPELINES && i < MAX_PIPELINES; i++)
        if (dispatch->pipelines[i].node == node)
            return true;
    return dispatch->count < MAX_PIPELINES;
}

static void route(struct dispatch *dispatch, struct operation *operation)
{
    struct node *node = operation->redirected_to;
    bool cacheable = false;
    if (!node) {
        operation->asking = false;
        lfu_redis_status status =
            lfu_routes_find(dispatch->routes, operation->key, &node, &cacheable);
        if (status == LFU_REDIS_TIMEOUT)
            stall(dispatch, status);
        else if (status != LFU_REDIS_OK)
            finish(dispatch, operation, status);
        if (!node)
            return;
    }
    if (!has_room(dispatch, node)) {
        if (!operation->redirected_to)
            lfu_node_unref(node);
        return;
    }
    operation->redirected_to = NULL;
    if (operation->cacheable && !cacheable) {
        operation->cacheable = false;
        lfu_copies_drop(&dispatch->routes->context->copies, operation->key);
    }
    enqueue(dispatch, operation, node);
}

/* ---- Replies ---- */

/* Follows "MOVED slot host:port" or "ASK slot host:port". Only the monitor makes nodes, so for one
 * that we lack we wait for its next table. */
static void redirect(struct dispatch *dispatch, const struct pipeline *pipeline,
                     struct operation *operation, const redisReply *error)
{
    const struct peer *peer = &pipeline->node->peer;
    const char *target = strrchr(error->str, ' ') + 1;
    struct endpoint endpoint;
    dispatch->routes->context->counters.redirections++;
    operation->asking = is_error(error, "ASK ");
    if (++operation->redirections % (MAX_REDIRECTIONS + 1) &&
        lfu_endpoint_parse(&endpoint, target, strlen(target), peer->endpoint.host))
        operation->redirected_to = lfu_routes_find_endpoint(dispatch->routes, &endpoint);
    if (!operation->redirected_to)
        stall(dispatch,
              FAIL(LFU_REDIS_UNAVAILABLE, "%s keeps redirecting: %s", peer->name, error->str));
    else if (!operation->asking)
        lfu_routes_refresh(dispatch->routes);
}

/* A node that we use as a single server has redirected us. It may have lost slots, for which it
 * sends no invalidation, and we cannot ask which. */
static lfu_redis_status refuse_redirection(struct routes *routes, const struct node *node,
                                           const redisReply *error)
{
    routes->context->counters.redirections++;
    lfu_routes_drop_copies(routes, node);
    return FAIL(LFU_REDIS_REFUSED,
                "%s: %s; to follow a Cluster, give the user +cluster|info +cluster|nodes +asking "
                "and open it again",
                node->peer.name, error->str);
}

/* A command that gets an error has not run, so a write may be sent again too. */
static void take_error(struct dispatch *dispatch, const struct pipeline *pipeline,
                       struct operation *operation, const redisReply *error)
{
    struct routes *routes = dispatch->routes;
    if (is_error(error, "MOVED ") || is_error(error, "ASK ")) {
        if (routes->slot_count > 1)
            redirect(dispatch, pipeline, operation, error);
        else
            finish(dispatch, operation, refuse_redirection(routes, pipeline->node, error));
        return;
    }
    bool demoted = is_error(error, "READONLY ");
    if (demoted)
        lfu_node_seek_primary(pipeline->node);
    lfu_redis_status status = lfu_reply_status(error, pipeline->node->peer.name);
    if (status == LFU_REDIS_UNAVAILABLE)
        lfu_routes_refresh(routes);
    if (demoted && routes->context->settings.url.service)
        stall(dispatch, LFU_REDIS_UNAVAILABLE);
    else
        finish(dispatch, operation, status);
}

/* Redis measures the time to live at some moment after the request was sent. -1 is none, and -2 a
 * key that went after the GET. */
static uint64_t expiry_of(long long ttl_ms, uint64_t sent)
{
    if (ttl_ms < 0)
        return ttl_ms == -1 ? NEVER : sent;
    return sent + least((uint64_t)ttl_ms, MAX_TTL_MS) * MILLISECOND;
}

static lfu_redis_status take_result(const struct pipeline *pipeline, struct operation *operation,
                                    redisReply **replies)
{
    static const struct {
        const char *name;
        int reply_type;
    } commands[] = {
        [COMMAND_GET] = {"GET", REDIS_REPLY_STRING},
        [COMMAND_SET] = {"SET", REDIS_REPLY_STATUS},
        [COMMAND_DEL] = {"DEL", REDIS_REPLY_INTEGER},
    };
    redisReply **reply = &replies[operation->asking];
    if (operation->command == COMMAND_GET && (*reply)->type == REDIS_REPLY_NIL)
        return LFU_REDIS_NOT_FOUND;
    if ((*reply)->type != commands[operation->command].reply_type ||
        (operation->cacheable && replies[1]->type != REDIS_REPLY_INTEGER))
        return fail_unexpected(pipeline->node->peer.name, commands[operation->command].name);
    if (operation->command == COMMAND_DEL && (*reply)->integer == 0)
        return LFU_REDIS_NOT_FOUND;
    operation->expires =
        operation->cacheable ? expiry_of(replies[1]->integer, pipeline->sent) : NEVER;
    operation->reply = *reply;
    *reply = NULL;
    return LFU_REDIS_OK;
}

/* Gives each operation its replies, or else the status with which the pipeline ended. */
static void settle(struct dispatch *dispatch, struct pipeline *pipeline, lfu_redis_status status)
{
    struct failure failure = {LFU_REDIS_OK, ""};
    if (status != LFU_REDIS_OK)
        lfu_failure_save(&failure, status);
    /* A link that was idle may have died unseen. */
    bool was_idle = pipeline->link && pipeline->link->idle_since;
    if (pipeline->link)
        lfu_pool_give_back(&pipeline->node->pool, pipeline->link);
    if (status == LFU_REDIS_UNAVAILABLE || status == LFU_REDIS_TIMEOUT)
        lfu_routes_refresh(dispatch->routes);
    pipeline->link = NULL;
    pipeline->finished = true;

    struct request *request = &pipeline->request;
    redisReply **replies = request->replies;
    size_t start = 0;
    for (struct operation *operation = pipeline->first; operation; operation = operation->next) {
        /* A command may run although its ASKING was denied. That error counts only if it fails. */
        size_t end = start + reply_count(operation), i = start + operation->asking;
        while (i < end && i < request->received && replies[i]->type != REDIS_REPLY_ERROR)
            i++;
        if (i == end)
            finish(dispatch, operation, take_result(pipeline, operation, replies + start));
        else if (i < request->received)
            take_error(dispatch, pipeline, operation,
                       replies[replies[start]->type == REDIS_REPLY_ERROR ? start : i]);
        else if (operation->command == COMMAND_GET && status == LFU_REDIS_UNAVAILABLE && was_idle &&
                 !operation->repeated)
            operation->repeated = true;
        else
            finish(dispatch, operation, fail_as_saved(&failure));
        start = end;
    }
}

/* ---- Sending and receiving ---- */

static void send_pipeline(struct dispatch *dispatch, struct pipeline *pipeline)
{
    pipeline->sent = now();
    lfu_redis_status status = lfu_link_send(pipeline->link, &pipeline->request, dispatch->deadline);
    if (status != LFU_REDIS_OK)
        settle(dispatch, pipeline, status);
}

static void receive_pipelines(struct dispatch *dispatch)
{
    for (;;) {
        struct pollfd fds[MAX_PIPELINES + 1];
        struct pipeline *waiting[MAX_PIPELINES];
        size_t n = 0;
        for (size_t i = 0; i < dispatch->count; i++) {
            const struct link *link = dispatch->pipelines[i].link;
            if (link) {
                fds[n] = (struct pollfd){link->fd, link->read_events, 0};
                waiting[n++] = &dispatch->pipelines[i];
            }
        }
        if (n == 0)
            return;
        lfu_redis_status status =
            lfu_system_poll(fds, n, dispatch->deadline, waiting[0]->node->peer.name);
        if (status != LFU_REDIS_OK) {
            waiting[0]->link->broken = true;
            settle(dispatch, waiting[0], status);
            continue;
        }
        for (size_t i = 0; i < n; i++) {
            struct request *request = &waiting[i]->request;
            status = fds[i].revents ? lfu_link_collect(waiting[i]->link, request) : LFU_REDIS_OK;
            if (status != LFU_REDIS_OK || request->received == request->count)
                settle(dispatch, waiting[i], status);
        }
    }
}

static void run_alone(struct dispatch *dispatch, struct pipeline *pipeline)
{
    lfu_redis_status status =
        lfu_pool_take(&pipeline->node->pool, dispatch->deadline, &pipeline->link);
    if (pipeline->link)
        send_pipeline(dispatch, pipeline);
    else if (status != LFU_REDIS_OK)
        settle(dispatch, pipeline, status);
    receive_pipelines(dispatch);
    /* If the node has been retired, its operations are routed anew. */
    pipeline->finished = true;
}

/* A caller that waited at one pool while it held a link of another could deadlock with its like. So
 * the pipelines that find an idle link go together, and the rest go one by one. Nodes without a
 * lease go last, where they cannot use up the time of the others. */
static void run_pipelines(struct dispatch *dispatch)
{
    struct pipeline *first = dispatch->pipelines, *end = first + dispatch->count;
    if (dispatch->count > 1) {
        for (struct pipeline *pipeline = first; pipeline < end; pipeline++)
            if (lfu_lease_holds(&pipeline->node->lease) &&
                (pipeline->link = lfu_pool_take_idle(&pipeline->node->pool)))
                send_pipeline(dispatch, pipeline);
        receive_pipelines(dispatch);
        for (struct pipeline *pipeline = first; pipeline < end; pipeline++)
            if (!pipeline->finished && lfu_lease_holds(&pipeline->node->lease))
                run_alone(dispatch, pipeline);
    }
    for (struct pipeline *pipeline = first; pipeline < end; pipeline++)
        if (!pipeline->finished)
            run_alone(dispatch, pipeline);
    for (struct pipeline *pipeline = first; pipeline < end; pipeline++) {
        lfu_request_free(&pipeline->request);
        lfu_node_unref(pipeline->node);
    }
    dispatch->count = 0;
}

static void give_up(struct dispatch *dispatch, struct operation *operations, size_t n)
{
    if (!dispatch->stalled)
        stall(dispatch, FAIL(LFU_REDIS_TIMEOUT, "timed out waiting for Redis"));
    lfu_redis_status status = fail_as_saved(&dispatch->stall);
    for (size_t i = 0; i < n; i++) {
        if (operations[i].done)
            continue;
        lfu_node_unref(operations[i].redirected_to);
        finish(dispatch, &operations[i], status);
    }
}

void lfu_dispatch(struct routes *routes, struct operation *operations, size_t n,
                  struct deadline deadline, struct failure *failure)
{
    struct pipeline pipelines[MAX_PIPELINES];
    struct dispatch dispatch = {routes, deadline, failure, .pipelines = pipelines};
    for (size_t i = 0; i < n; i++)
        dispatch.left += operations[i].done ? 0 : 1;
    while (dispatch.left) {
        uint64_t version = routes->version;
        dispatch.stalled = false;
        for (size_t i = 0; i < n; i++)
            if (!operations[i].done)
                route(&dispatch, &operations[i]);
        run_pipelines(&dispatch);
        if (dispatch.stalled) {
            lfu_routes_refresh(routes);
            lfu_routes_await(routes, version, least(deadline.at, now() + REFRESH_GAP));
        }
        if (dispatch.left && now() >= deadline.at)
            give_up(&dispatch, operations, n);
    }
}
