/* lfu-loop is a cache service on one thread, in front of a slow backend. docs/loading.md describes
 * its protocol. This file serves the clients, and get() is the part to copy. */
#include "backend.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAINTAIN_EVERY_MS = 20,
    MAINTAIN_WORK = 2000,
    /* A client that passes either of these is disconnected. */
    MAX_WAITING = 10000,
    MAX_UNSENT_BYTES = 16 << 20
};

struct client {
    uv_tcp_t socket; /* First, so that a pointer to it is one to the client. */
    LIST_ENTRY(client) link;
    LIST_HEAD(, request) requests;
    size_t waiting, len;
    char input[MAX_LINE];
};

/* A GET that has not been answered. */
struct request {
    LIST_ENTRY(request) link;
    struct client *client; /* NULL once that has gone. */
    size_t key_len;
    char key[];
};

struct reply {
    uv_write_t writing;
    char text[2 * MAX_LINE + 16];
};

static lfu_cache *cache;
static struct backend backend;
static LIST_HEAD(, client) clients;
static uv_tcp_t listener;
static uv_timer_t maintenance;
static uv_signal_t stop_signals[2];

/* ---- Replies ---- */

static void on_closed(uv_handle_t *socket);

static void disconnect(struct client *client)
{
    if (!uv_is_closing((uv_handle_t *)client))
        uv_close((uv_handle_t *)client, on_closed);
}

static void on_written(uv_write_t *writing, int error)
{
    if (error)
        disconnect((struct client *)writing->handle);
    free(writing);
}

static char *append(char *end, const void *text, size_t len, char separator)
{
    memcpy(end, text, len);
    end[len] = separator;
    return end + len + 1;
}

/* Sends "WORD KEY TEXT\n". */
static void send_reply(struct client *client, const char *word, lfu_key key, lfu_key text)
{
    struct reply *reply = malloc(sizeof *reply);
    if (reply && uv_stream_get_write_queue_size((uv_stream_t *)client) < MAX_UNSENT_BYTES) {
        char *end = append(reply->text, word, strlen(word), ' ');
        end = append(append(end, key.data, key.len, ' '), text.data, text.len, '\n');
        uv_buf_t buffer = uv_buf_init(reply->text, (unsigned)(end - reply->text));
        if (uv_write(&reply->writing, (uv_stream_t *)client, &buffer, 1, on_written) == 0)
            return;
    }
    free(reply);
    disconnect(client);
}

static void send_status(struct client *client, lfu_key key, lfu_status status)
{
    const char *text = lfu_strerror(status);
    send_reply(client, status == LFU_OK ? "OK" : "ERROR", key, (lfu_key){text, strlen(text)});
}

/* Every GET ends here: as a hit, as a waiter, or as the request that began a load. */
static void answer(void *context, lfu_status status, lfu_entry *entry)
{
    struct request *request = context;
    lfu_key key = {request->key, request->key_len}, value;
    value.data = lfu_entry_value(entry, &value.len);
    if (request->client) {
        request->client->waiting--;
        LIST_REMOVE(request, link);
        if (entry)
            send_reply(request->client, "VALUE", key, value);
        else
            send_status(request->client, key, status);
    }
    lfu_release(cache, entry);
    free(request);
}

/* ---- Requests ---- */

static void get(struct client *client, lfu_key key)
{
    struct request *request = malloc(sizeof *request + key.len);
    if (!request) {
        send_status(client, key, LFU_NO_MEMORY);
        return;
    }
    *request = (struct request){.client = client, .key_len = key.len};
    memcpy(request->key, key.data, key.len);
    LIST_INSERT_HEAD(&client->requests, request, link);
    client->waiting++;

    lfu_entry *entry;
    lfu_load *load;
    lfu_status status = lfu_load_begin(cache, key.data, key.len, answer, request, &entry, &load);
    if (status == LFU_MUST_LOAD) {
        backend_fetch(&backend, load, answer, request);
    } else if (status != LFU_PENDING) {
        answer(request, status, entry);
        if (load) /* The entry is due, and is refreshed with nobody waiting. */
            backend_fetch(&backend, load, NULL, NULL);
    }
}

static void serve_line(struct client *client, const char *line, size_t len)
{
    len -= len && line[len - 1] == '\r';
    bool has_key = len > 4 && !memchr(line + 4, ' ', len - 4);
    if (has_key && memcmp(line, "GET ", 4) == 0) {
        get(client, (lfu_key){line + 4, len - 4});
    } else if (has_key && memcmp(line, "DEL ", 4) == 0) {
        /* This also overtakes a running load, whose value may be from before the change. */
        lfu_remove(cache, line + 4, len - 4, NULL);
        send_status(client, (lfu_key){line + 4, len - 4}, LFU_OK);
    } else {
        send_status(client, (lfu_key){"-", 1}, LFU_INVALID_ARGUMENT);
    }
}

static void offer_space(uv_handle_t *socket, size_t wanted, uv_buf_t *buffer)
{
    (void)wanted;
    struct client *client = (struct client *)socket;
    *buffer = uv_buf_init(client->input + client->len, (unsigned)(MAX_LINE - client->len));
}

/* A line that fills the buffer leaves no space, which libuv reports as an error. */
static void on_read(uv_stream_t *socket, ssize_t count, const uv_buf_t *buffer)
{
    (void)buffer;
    struct client *client = (struct client *)socket;
    if (count < 0 || client->waiting > MAX_WAITING) {
        disconnect(client);
        return;
    }
    char *line = client->input, *end = line + client->len + count;
    for (char *newline; (newline = memchr(line, '\n', (size_t)(end - line))); line = newline + 1)
        serve_line(client, line, (size_t)(newline - line));
    client->len = (size_t)(end - line);
    memmove(client->input, line, client->len);
}

/* ---- Connections ---- */

static void on_closed(uv_handle_t *socket)
{
    struct client *client = (struct client *)socket;
    for (struct request *request = LIST_FIRST(&client->requests), *next; request; request = next) {
        next = LIST_NEXT(request, link);
        /* The request that began a load is not a waiter. The load goes on, for the others. */
        if (lfu_load_stop_waiting(cache, request->key, request->key_len, answer, request))
            free(request);
        else
            request->client = NULL;
    }
    LIST_REMOVE(client, link);
    free(client);
}

static void stop(uv_signal_t *signal, int number)
{
    (void)signal, (void)number;
    if (uv_is_closing((uv_handle_t *)&listener))
        return;
    backend_stop(&backend);
    for (struct client *client = LIST_FIRST(&clients); client; client = LIST_NEXT(client, link))
        disconnect(client);
    uv_close((uv_handle_t *)&listener, NULL);
    uv_close((uv_handle_t *)&maintenance, NULL);
    uv_close((uv_handle_t *)&stop_signals[0], NULL);
    uv_close((uv_handle_t *)&stop_signals[1], NULL);
}

static void on_connection(uv_stream_t *server, int error)
{
    if (error)
        return;
    struct client *client = calloc(1, sizeof *client);
    if (!client) {
        /* libuv listens no more until this connection is accepted. */
        fputs("lfu-loop: out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    LIST_INSERT_HEAD(&clients, client, link);
    uv_tcp_init(server->loop, &client->socket);
    uv_tcp_nodelay(&client->socket, true);
    if (uv_accept(server, (uv_stream_t *)client) ||
        uv_read_start((uv_stream_t *)client, offer_space, on_read))
        disconnect(client);
}

/* Times loads out and drops expired entries, in slices that leave the loop free for its clients. */
static void maintain(uv_timer_t *timer)
{
    bool has_more = lfu_maintain_some(cache, MAINTAIN_WORK);
    uv_timer_start(timer, maintain, has_more ? 1 : MAINTAIN_EVERY_MS, 0);
}

/* ---- Starting ---- */

/* The argument at this place, or `usual` if there is none. */
static unsigned number_at(int place, int argc, char **argv, unsigned usual, unsigned most)
{
    char *end = NULL;
    unsigned long number = place < argc ? strtoul(argv[place], &end, 10) : usual;
    if (argc < 3 || argc > 5 || number > most || (end && (*end || end == argv[place]))) {
        fputs("Usage: lfu-loop PORT BACKEND_PORT [TIMEOUT_MS [REFRESH_MS]]\n"
              "Both ports are on 127.0.0.1, and a PORT of 0 is any that is free. The times are at\n"
              "most a day; 0 is never, and the defaults are 2000 and 10000.\n",
              stderr);
        exit(2);
    }
    return (unsigned)number;
}

static int listen_on(uv_loop_t *loop, unsigned port)
{
    struct sockaddr_in address;
    int len = sizeof address;
    uv_ip4_addr("127.0.0.1", (int)port, &address);
    uv_tcp_init(loop, &listener);
    int error = uv_tcp_bind(&listener, (struct sockaddr *)&address, 0);
    error = error ? error : uv_listen((uv_stream_t *)&listener, SOMAXCONN, on_connection);
    error = error ? error : uv_tcp_getsockname(&listener, (struct sockaddr *)&address, &len);
    if (error)
        fprintf(stderr, "lfu-loop: cannot listen on port %u: %s\n", port, uv_strerror(error));
    else
        printf("Listening on 127.0.0.1:%u\n", ntohs(address.sin_port));
    fflush(stdout);
    return error;
}

int main(int argc, char **argv)
{
    enum { DAY_MS = 86400000 };
    unsigned port = number_at(1, argc, argv, 0, UINT16_MAX);
    uv_ip4_addr("127.0.0.1", (int)number_at(2, argc, argv, 0, UINT16_MAX), &backend.address);
    lfu_config config = LFU_CONFIG_INIT;
    config.policy = LFU_POLICY_ADAPTIVE;
    config.max_memory = 64 << 20;
    config.load_timeout_ms = backend.give_up_ms = number_at(3, argc, argv, 2000, DAY_MS);
    config.refresh_ms = number_at(4, argc, argv, 10000, DAY_MS);
    config.refresh_retry_ms = 1000;
    config.ttl_ms = config.refresh_ms ? config.refresh_ms + 600000 : 0;
    lfu_status status = lfu_create_with(&config, &cache);
    if (status != LFU_OK) {
        fprintf(stderr, "lfu-loop: %s\n", lfu_strerror(status));
        return EXIT_FAILURE;
    }

    uv_loop_t *loop = backend.loop = uv_default_loop();
    signal(SIGPIPE, SIG_IGN);
    for (int i = 0; i < 2; i++) {
        uv_signal_init(loop, &stop_signals[i]);
        uv_signal_start(&stop_signals[i], stop, i ? SIGINT : SIGTERM);
    }
    uv_timer_init(loop, &maintenance);
    maintain(&maintenance);
    int error = listen_on(loop, port);
    if (error)
        stop(NULL, 0);
    uv_run(loop, UV_RUN_DEFAULT);
    uv_loop_close(loop);
    lfu_destroy(cache); /* Every load has been finished. */
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
