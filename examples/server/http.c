/* This file owns the connections and the routes. */
#include "http.h"

#include <limits.h>
#include <microhttpd.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

enum {
    MAX_BODY = 1 << 20,
    /* libmicrohttpd cannot answer in the middle of a body, so a chunked one that is too long is
     * read and discarded, up to this length. Past it the connection is closed. */
    MAX_DISCARDED = 16 * MAX_BODY,
    MAX_HEAD = 32 << 10, /* For a connection's request line and headers, and its response's. */
    IDLE_SECONDS = 60,
    MAX_LOCKED_MS = 10000, /* How long a request waits for another process to unlock the store. */
};

struct http {
    struct store *store;
    struct MHD_Daemon *daemon;
    unsigned max_connections;
    atomic_uint connections;
    _Atomic uint64_t refusals, next_refusal_log_ms;

    pthread_mutex_t mutex; /* Guards the list of suspended requests, and `stopping`. */
    struct request *suspended;
    bool stopping;
};

struct request {
    struct MHD_Connection *connection;
    struct request *next;     /* While it is suspended. */
    uint64_t locked_since_ms; /* 0 until it finds the store locked. */
    char *body;
    size_t body_len;
    lfu_entry *entry; /* Pins the response's body until it has been sent. */
    size_t path_len;
    char path[]; /* Decoded, so it may hold zero bytes. */
};

static uint64_t now_ms(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000 + (uint64_t)time.tv_nsec / 1000000;
}

static enum MHD_Result respond(struct MHD_Connection *connection, unsigned status,
                               struct MHD_Response *response, const char *type, const char *allow)
{
    if (!response)
        return MHD_NO;
    /* nosniff keeps a browser from running a stored value as a page. */
    bool queued = MHD_add_response_header(response, "Content-Type", type) &&
                  MHD_add_response_header(response, "X-Content-Type-Options", "nosniff") &&
                  (!allow || MHD_add_response_header(response, "Allow", allow)) &&
                  MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return queued ? MHD_YES : MHD_NO;
}

static enum MHD_Result send_status(struct MHD_Connection *connection, unsigned status,
                                   const char *allow)
{
    char text[80] = "";
    if (status == MHD_HTTP_CONTENT_TOO_LARGE)
        snprintf(text, sizeof text, "The body is above the limit of %d bytes\n", MAX_BODY);
    else if (status != MHD_HTTP_NO_CONTENT)
        snprintf(text, sizeof text, "%s\n", MHD_get_reason_phrase_for(status));
    return respond(connection, status,
                   MHD_create_response_from_buffer(strlen(text), text, MHD_RESPMEM_MUST_COPY),
                   "text/plain", allow);
}

static enum MHD_Result send_entry(struct MHD_Connection *connection, const lfu_entry *entry)
{
    struct MHD_IoVec value;
    value.iov_base = lfu_entry_value(entry, &value.iov_len);
    return respond(connection, MHD_HTTP_OK, MHD_create_response_from_iovec(&value, 1, NULL, NULL),
                   "application/octet-stream", NULL);
}

static enum MHD_Result send_metrics(struct MHD_Connection *connection, struct http *http)
{
    struct store *store = http->store;
    char *text = NULL;
    size_t len = 0;
    FILE *out = open_memstream(&text, &len);
    if (!out)
        return MHD_NO;
    lfu_stats s = LFU_STATS_INIT;
    lfu_get_stats(store->cache, &s);
    print_metric(out, "counter", "lfu_hits_total", s.hits, "Reads that found the key cached.");
    print_metric(out, "counter", "lfu_misses_total", s.misses, "Reads that did not.");
    print_metric(out, "counter", "lfu_loads_total", s.loads, "Loads from the store.");
    print_metric(out, "counter", "lfu_load_failures_total", s.load_failures, "Loads of no value.");
    print_metric(out, "counter", "lfu_inserts_total", s.inserts, "Values cached under a new key.");
    print_metric(out, "counter", "lfu_replacements_total", s.replacements, "Values overwritten.");
    print_metric(out, "counter", "lfu_refusals_total", s.refusals, "Values not cached.");
    print_metric(out, "counter", "lfu_evictions_total", s.evictions, "Entries evicted for room.");
    print_metric(out, "counter", "lfu_removals_total", s.removals, "Entries invalidated.");
    print_metric(out, "counter", "lfu_expirations_total", s.expirations, "Entries that expired.");
    print_metric(out, "gauge", "lfu_entries", s.entries, "Entries cached now.");
    print_metric(out, "gauge", "lfu_size_bytes", s.size, "Their keys and values.");
    print_metric(out, "gauge", "lfu_memory_bytes", s.memory, "All that the cache has allocated.");
    print_metric(out, "gauge", "lfu_max_memory_bytes", lfu_max_memory(store->cache), "Its limit.");
    print_metric(out, "counter", "lfu_refused_connections_total", http->refusals,
                 "Connections past the limit.");
    store->print_metrics(store, out);
    bool whole = !ferror(out);
    struct MHD_Response *response = NULL;
    if (fclose(out) == 0 && whole)
        response = MHD_create_response_from_buffer(len, text, MHD_RESPMEM_MUST_COPY);
    free(text);
    return respond(connection, MHD_HTTP_OK, response, "text/plain; version=0.0.4", NULL);
}

/* A worker that waited for the lock would hold up all its other connections. The request is set
 * aside instead, and is routed again after http_retry. */
static enum MHD_Result retry_later(struct http *http, struct request *request)
{
    if (!request->locked_since_ms)
        request->locked_since_ms = now_ms();
    pthread_mutex_lock(&http->mutex);
    bool waits = !http->stopping && now_ms() < request->locked_since_ms + MAX_LOCKED_MS;
    if (waits) {
        MHD_suspend_connection(request->connection);
        request->next = http->suspended;
        http->suspended = request;
    }
    pthread_mutex_unlock(&http->mutex);
    if (waits)
        return MHD_YES;
    LOG("%s", "the database is locked by another process");
    return send_status(request->connection, MHD_HTTP_INTERNAL_SERVER_ERROR, NULL);
}

void http_retry(struct http *http)
{
    pthread_mutex_lock(&http->mutex);
    for (struct request *request; (request = http->suspended);) {
        http->suspended = request->next;
        MHD_resume_connection(request->connection);
    }
    pthread_mutex_unlock(&http->mutex);
}

static enum MHD_Result route(struct http *http, struct MHD_Connection *connection,
                             const char *method, struct request *request)
{
    struct store *store = http->store;
    bool reads = strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0;
    if (request->path_len == strlen("/metrics") && strcmp(request->path, "/metrics") == 0)
        return reads ? send_metrics(connection, http)
                     : send_status(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "GET, HEAD");
    size_t skip = strlen("/kv/");
    if (request->path_len <= skip || memcmp(request->path, "/kv/", skip) != 0)
        return send_status(connection, MHD_HTTP_NOT_FOUND, NULL);

    lfu_key key = {request->path + skip, request->path_len - skip};
    bool stores = strcmp(method, "PUT") == 0;
    /* Such a body is a part of the value, and must not be stored as the whole. */
    if (stores && MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Content-Range"))
        return send_status(connection, MHD_HTTP_BAD_REQUEST, NULL);
    unsigned status;
    if (reads)
        status = store->get(store, key, &request->entry);
    else if (stores)
        status = store->put(store, key, request->body, request->body_len);
    else if (strcmp(method, "DELETE") == 0)
        status = store->remove(store, key);
    else
        return send_status(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "GET, HEAD, PUT, DELETE");
    if (status == STORE_LOCKED)
        return retry_later(http, request);
    return request->entry ? send_entry(connection, request->entry)
                          : send_status(connection, status, NULL);
}

static enum MHD_Result begin_request(struct MHD_Connection *connection, const char *url,
                                     void **state)
{
    if (MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context)
        return MHD_NO; /* It has been refused. */
    size_t size = strlen(url) + 1;
    struct request *request = *state = calloc(1, sizeof *request + size);
    if (!request)
        return MHD_NO;
    request->connection = connection;
    request->path_len = MHD_http_unescape(memcpy(request->path, url, size));
    const char *length = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Content-Length");
    if (length && strtoull(length, NULL, 10) > MAX_BODY)
        return send_status(connection, MHD_HTTP_CONTENT_TOO_LARGE, NULL);
    return MHD_YES;
}

static enum MHD_Result append_body(struct request *request, const char *data, size_t *len)
{
    size_t total = request->body_len + *len;
    if (total <= MAX_BODY) {
        char *body = realloc(request->body, total);
        if (!body)
            return MHD_NO;
        memcpy(body + request->body_len, data, *len);
        request->body = body;
    }
    request->body_len = total;
    *len = 0;
    return total <= MAX_DISCARDED ? MHD_YES : MHD_NO;
}

/* Called once for the headers, once for each piece of the body, and once at its end. */
static enum MHD_Result handle(void *http, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *data,
                              size_t *len, void **state)
{
    (void)version;
    struct request *request = *state;
    if (!request)
        return begin_request(connection, url, state);
    if (*len)
        return append_body(request, data, len);
    if (request->body_len > MAX_BODY)
        return send_status(connection, MHD_HTTP_CONTENT_TOO_LARGE, NULL);
    return route(http, connection, method, request);
}

/* Called however the request ends, at shutdown too. */
static void end_request(void *cache, struct MHD_Connection *connection, void **state,
                        enum MHD_RequestTerminationCode why)
{
    (void)connection, (void)why;
    struct request *request = *state;
    if (!request)
        return;
    lfu_release(cache, request->entry);
    free(request->body);
    free(request);
    *state = NULL;
}

/* libmicrohttpd would pass the decoded path without its length, cutting a key at %00. */
static size_t keep_escapes(void *context, struct MHD_Connection *connection, char *text)
{
    (void)context, (void)connection;
    return strlen(text);
}

static void refuse_connection(struct http *http, struct MHD_Connection *connection)
{
    static const char response[] =
        "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Type: text/plain\r\n"
        "Content-Length: 21\r\n\r\nToo many connections\n";
    uint64_t refusals = ++http->refusals, time = now_ms(), next = http->next_refusal_log_ms;
    if (time >= next &&
        atomic_compare_exchange_strong(&http->next_refusal_log_ms, &next, time + 1000))
        LOG("refused a connection: the limit of %u connections is reached (--max-connections); "
            "%" PRIu64 " refused so far",
            http->max_connections, refusals);
    int fd = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    send(fd, response, strlen(response), MSG_NOSIGNAL);
    shutdown(fd, SHUT_RDWR);
}

/* At its own limit libmicrohttpd stops accepting, which leaves clients waiting in silence. So we
 * count the connections ourselves, and mark those that we refuse. */
static void count_connection(void *context, struct MHD_Connection *connection, void **refused,
                             enum MHD_ConnectionNotificationCode event)
{
    struct http *http = context;
    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
        unsigned count = http->connections;
        while (count < http->max_connections &&
               !atomic_compare_exchange_weak(&http->connections, &count, count + 1))
            continue;
        *refused = count < http->max_connections ? NULL : http;
        if (*refused)
            refuse_connection(http, connection);
    } else if (!*refused) {
        http->connections--;
    }
}

struct http *http_start(struct store *store, int listener, unsigned workers,
                        unsigned max_connections)
{
    struct http *http = malloc(sizeof *http);
    if (!http)
        return NULL;
    *http = (struct http){
        .store = store, .max_connections = max_connections, .mutex = PTHREAD_MUTEX_INITIALIZER};
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, listener, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, INT_MAX, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, MAX_HEAD, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, NULL},
        /* One worker is the default, and asking for a pool of one draws a warning. */
        {workers > 1 ? MHD_OPTION_THREAD_POOL_SIZE : MHD_OPTION_END, workers, NULL},
        {MHD_OPTION_END, 0, NULL},
    };
    http->daemon = MHD_start_daemon(
        MHD_USE_POLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME | MHD_USE_ERROR_LOG, 0, NULL, NULL,
        handle, http, MHD_OPTION_ARRAY, options, MHD_OPTION_NOTIFY_COMPLETED, end_request,
        store->cache, MHD_OPTION_NOTIFY_CONNECTION, count_connection, http,
        MHD_OPTION_UNESCAPE_CALLBACK, keep_escapes, NULL, MHD_OPTION_END);
    if (http->daemon)
        return http;
    free(http);
    return NULL;
}

void http_stop(struct http *http)
{
    /* libmicrohttpd must not be stopped with a connection suspended. */
    pthread_mutex_lock(&http->mutex);
    http->stopping = true;
    pthread_mutex_unlock(&http->mutex);
    http_retry(http);
    MHD_stop_daemon(http->daemon);
    pthread_mutex_destroy(&http->mutex);
    free(http);
}
