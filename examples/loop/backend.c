#include "backend.h"

#include <stdlib.h>
#include <string.h>

struct fetch {
    LIST_ENTRY(fetch) link;
    lfu_load *load; /* NULL once it is finished. */
    lfu_waiter done;
    void *context;
    uv_tcp_t socket;
    uv_timer_t timer;
    uv_connect_t connecting;
    uv_write_t writing;
    size_t len; /* Of the reply so far. */
    char request[MAX_LINE + 1], reply[MAX_LINE];
};

static void free_fetch(uv_handle_t *timer)
{
    free(timer->data);
}

static void close_timer(uv_handle_t *socket)
{
    uv_close((uv_handle_t *)&((struct fetch *)socket->data)->timer, free_fetch);
}

static void end_load(lfu_load *load, lfu_status status, lfu_waiter done, void *context)
{
    lfu_entry *entry = NULL;
    status = lfu_load_finish(load, status, done ? &entry : NULL); /* This calls the waiters. */
    if (done)
        done(context, status, entry);
}

static void finish(struct fetch *fetch, lfu_status status)
{
    lfu_load *load = fetch->load;
    if (!load)
        return;
    fetch->load = NULL;
    LIST_REMOVE(fetch, link);
    uv_close((uv_handle_t *)&fetch->socket, close_timer);
    end_load(load, status, fetch->done, fetch->context);
}

static lfu_status take_reply(struct fetch *fetch)
{
    const char *reply = fetch->reply;
    size_t len = fetch->len;
    if (len == 10 && memcmp(reply, "NOT_FOUND\n", 10) == 0)
        return LFU_NOT_FOUND;
    if (len < 7 || memcmp(reply, "VALUE ", 6) != 0 || memchr(reply, '\n', len) != reply + len - 1)
        return LFU_LOAD_FAILED;
    return lfu_load_set(fetch->load, reply + 6, len - 7, NULL);
}

static void offer_space(uv_handle_t *socket, size_t wanted, uv_buf_t *buffer)
{
    (void)wanted;
    struct fetch *fetch = socket->data;
    *buffer = uv_buf_init(fetch->reply + fetch->len, (unsigned)(MAX_LINE - fetch->len));
}

static void on_read(uv_stream_t *socket, ssize_t count, const uv_buf_t *buffer)
{
    (void)buffer;
    struct fetch *fetch = socket->data;
    if (count >= 0)
        fetch->len += (size_t)count;
    else
        finish(fetch, count == UV_EOF ? take_reply(fetch) : LFU_LOAD_FAILED);
}

static void on_connect(uv_connect_t *connecting, int error)
{
    struct fetch *fetch = connecting->handle->data;
    if (!fetch->load)
        return;
    size_t len;
    const void *key = lfu_load_key(fetch->load, &len);
    memcpy(fetch->request, key, len);
    fetch->request[len] = '\n';
    uv_buf_t request = uv_buf_init(fetch->request, (unsigned)len + 1);
    if (error || uv_write(&fetch->writing, connecting->handle, &request, 1, NULL) ||
        uv_read_start(connecting->handle, offer_space, on_read))
        finish(fetch, LFU_LOAD_FAILED);
}

static void give_up(uv_timer_t *timer)
{
    finish(timer->data, LFU_TIMEOUT);
}

void backend_fetch(struct backend *backend, lfu_load *load, lfu_waiter done, void *context)
{
    struct fetch *fetch = calloc(1, sizeof *fetch);
    if (!fetch) {
        end_load(load, LFU_NO_MEMORY, done, context);
        return;
    }
    fetch->load = load;
    fetch->done = done;
    fetch->context = context;
    LIST_INSERT_HEAD(&backend->fetches, fetch, link);
    uv_tcp_init(backend->loop, &fetch->socket);
    uv_timer_init(backend->loop, &fetch->timer);
    fetch->socket.data = fetch->timer.data = fetch;
    if (backend->give_up_ms)
        uv_timer_start(&fetch->timer, give_up, backend->give_up_ms, 0);
    if (uv_tcp_connect(&fetch->connecting, &fetch->socket, (struct sockaddr *)&backend->address,
                       on_connect))
        finish(fetch, LFU_LOAD_FAILED);
}

void backend_stop(struct backend *backend)
{
    while (!LIST_EMPTY(&backend->fetches))
        finish(LIST_FIRST(&backend->fetches), LFU_LOAD_FAILED);
}
