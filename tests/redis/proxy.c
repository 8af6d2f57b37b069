/* This file forwards each connection on one thread, which looks at all of them every millisecond.
 */
#include "proxy.h"

#include "fixture.h"

#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MAX_PAIRS = 64 };

struct pair {
    bool open, known, answered;
    unsigned requests;
    int client, server;
    enum kind kind;
    enum mode mode;
};

static int listener;
static pthread_t thread;
static atomic_bool stopping;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER; /* Guards everything below. */
static struct pair pairs[MAX_PAIRS];
static enum mode future[2];
static unsigned connections[2];
static char forgery[1024]; /* A copy: the proxy outlives its caller's frame. */
static const struct instance *target = &redis;

static void close_pair(struct pair *pair)
{
    close(pair->client);
    close(pair->server);
    pair->open = false;
}

static bool forward_request(struct pair *pair)
{
    char buffer[65536];
    ssize_t len = recv(pair->client, buffer, sizeof buffer, MSG_DONTWAIT);
    if (len <= 0)
        return false;
    if (!pair->known) {
        pair->known = true;
        pair->kind = memmem(buffer, (size_t)len, "CLIENT", strlen("CLIENT")) ? LISTENER : DATA;
        pair->mode = future[pair->kind];
        connections[pair->kind]++;
    }
    pair->requests++;
    static const char ping[] = "*1\r\n$4\r\nPING\r\n", pong[] = "*2\r\n$4\r\npong\r\n$0\r\n\r\n";
    if (pair->mode == PONG && (size_t)len == strlen(ping) && memcmp(buffer, ping, (size_t)len) == 0)
        return send_all(pair->client, pong, strlen(pong));
    return send_all(pair->server, buffer, (size_t)len);
}

static enum mode mode_of(const struct pair *pair)
{
    if (pair->mode == STALL)
        return HOLD;
    return pair->kind == DATA && pair->requests < 2 ? PASS : pair->mode;
}

static bool forward_reply(struct pair *pair)
{
    char buffer[65536];
    ssize_t len =
        recv(pair->server, buffer, mode_of(pair) == DRIP ? 1 : sizeof buffer, MSG_DONTWAIT);
    if (len <= 0 || mode_of(pair) == CUT)
        return false;
    pair->answered = true;
    return mode_of(pair) == FORGE ? send_all(pair->client, forgery, strlen(forgery))
                                  : send_all(pair->client, buffer, (size_t)len);
}

static bool is_readable(int fd)
{
    return poll(&(struct pollfd){fd, POLLIN, 0}, 1, 0) > 0;
}

static void step(struct pair *pair)
{
    if (!pair->open)
        return;
    if ((is_readable(pair->client) && !forward_request(pair)) ||
        (mode_of(pair) != HOLD && is_readable(pair->server) && !forward_reply(pair)))
        close_pair(pair);
}

static void accept_pair(void)
{
    struct pair *pair = pairs;
    while (pair->open)
        CHECK(++pair < pairs + MAX_PAIRS);
    *pair = (struct pair){.open = true, .client = accept4(listener, NULL, NULL, SOCK_CLOEXEC)};
    CHECK(pair->client >= 0);
    pair->server = connect_loopback(target->port);
}

static void *run(void *unused)
{
    for (; !stopping; sleep_ms(1)) {
        pthread_mutex_lock(&mutex);
        if (is_readable(listener))
            accept_pair();
        for (size_t i = 0; i < MAX_PAIRS; i++)
            step(&pairs[i]);
        pthread_mutex_unlock(&mutex);
    }
    return unused;
}

static void stop(void)
{
    stopping = true;
    pthread_join(thread, NULL);
}

void proxy_open(void)
{
    if (!redis.port)
        redis_start();
    uint16_t port;
    listener = bind_loopback(&port);
    CHECK(listen(listener, MAX_PAIRS) == 0 && pthread_create(&thread, NULL, run, NULL) == 0);
    atexit(stop);
    config.port = port;
    tier_open();
}

#define EACH_PAIR_OF(wanted)                                                                       \
    for (struct pair *pair = pairs; pair < pairs + MAX_PAIRS; pair++)                              \
        if (pair->open && pair->known && pair->kind == (wanted))

void proxy_set(enum kind kind, enum mode mode)
{
    pthread_mutex_lock(&mutex);
    future[kind] = mode;
    EACH_PAIR_OF(kind)
    {
        pair->mode = mode;
    }
    pthread_mutex_unlock(&mutex);
}

void proxy_set_future(enum kind kind, enum mode mode)
{
    pthread_mutex_lock(&mutex);
    future[kind] = mode;
    pthread_mutex_unlock(&mutex);
}

void proxy_forge(enum kind kind, const char *reply)
{
    CHECK(strlen(reply) < sizeof forgery);
    pthread_mutex_lock(&mutex);
    memcpy(forgery, reply, strlen(reply) + 1);
    pthread_mutex_unlock(&mutex);
    proxy_set(kind, FORGE);
}

void proxy_switch(const struct instance *server)
{
    pthread_mutex_lock(&mutex);
    target = server;
    pthread_mutex_unlock(&mutex);
}

void proxy_drop(enum kind kind)
{
    pthread_mutex_lock(&mutex);
    EACH_PAIR_OF(kind)
    {
        close_pair(pair);
    }
    pthread_mutex_unlock(&mutex);
}

size_t proxy_held(enum kind kind)
{
    size_t total = 0;
    pthread_mutex_lock(&mutex);
    EACH_PAIR_OF(kind)
    {
        int len;
        CHECK(ioctl(pair->server, FIONREAD, &len) == 0);
        total += mode_of(pair) == HOLD ? (size_t)len : 0;
    }
    pthread_mutex_unlock(&mutex);
    return total;
}

unsigned proxy_connections(enum kind kind)
{
    pthread_mutex_lock(&mutex);
    unsigned count = connections[kind];
    pthread_mutex_unlock(&mutex);
    return count;
}

bool proxy_has_unanswered(enum kind kind)
{
    bool found = false;
    pthread_mutex_lock(&mutex);
    EACH_PAIR_OF(kind)
    {
        found |= !pair->answered;
    }
    pthread_mutex_unlock(&mutex);
    return found;
}
