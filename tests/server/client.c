/* This file starts lfu-server, speaks HTTP to it, and has the checks that every store must pass. */
#include "client.h"

#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

struct server server_start(const char *flag, const char *value)
{
    return server_start_with((const char *[]){flag, value, NULL});
}

struct server server_start_with(const char *const *flags)
{
    static const char banner[] = "listening on http://127.0.0.1:";
    static unsigned started;
    struct server server;
    snprintf(server.log, sizeof server.log, "server-%u.log", started++);
    const char *argv[8] = {LFU_SERVER, "--port", "0"};
    for (size_t i = 3; (argv[i] = *flags++); i++)
        CHECK(i + 1 < COUNT(argv));
    server.pid = spawn(argv, server.log);
    AWAIT(strchr(file_text(server.log), '\n'));
    const char *text = file_text(server.log);
    CHECK_CONTAINS(text, banner);
    server.port = (uint16_t)strtoul(text + strlen(banner), NULL, 10);
    return server;
}

void server_stop(const struct server *server, int signal)
{
    CHECK(kill(server->pid, signal) == 0);
    int code = reap(server->pid);
    if (code != 0)
        fail_at(__FILE__, __LINE__, "the server ended with %d:\n%s", code, file_text(server->log));
}

void server_refuses(int code, const char *message, ...)
{
    const char *argv[8] = {LFU_SERVER};
    va_list arguments;
    va_start(arguments, message);
    for (size_t i = 1; (argv[i] = va_arg(arguments, const char *)); i++)
        CHECK(i + 1 < COUNT(argv));
    va_end(arguments);
    int got = reap(spawn(argv, "refused.log"));
    CHECK_CONTAINS(file_text("refused.log"), message);
    CHECK(!strstr(file_text("refused.log"), "Sanitizer")); /* Which exits with 1 as well. */
    CHECK_EQ(got, code);
}

void http_send(int fd, const char *method, const char *path, const void *body, size_t body_len)
{
    char head[1024];
    int len =
        snprintf(head, sizeof head, "%s %s HTTP/1.1\r\nHost: x\r\nContent-Length: %zu\r\n\r\n",
                 method, path, body_len);
    CHECK(send_all(fd, head, (size_t)len) && send_all(fd, body, body_len));
}

struct response http_receive(int fd)
{
    static _Thread_local char text[8192];
    static char large[MAX_BODY + 1]; /* Only one thread at a time reads large bodies. */
    size_t len = 0;
    char *end = NULL;
    while (!end) {
        ssize_t got = recv(fd, text + len, sizeof text / 2 - len, 0);
        CHECK(got > 0);
        text[len += (size_t)got] = '\0';
        end = strstr(text, "\r\n\r\n");
    }
    end[2] = '\0';
    const char *length = strstr(text, "Content-Length:");
    size_t body_len = length ? strtoul(strchr(length, ' '), NULL, 10) : 0;
    size_t have = (size_t)(text + len - (end + 4));
    CHECK(have <= body_len && body_len <= MAX_BODY);
    char *body = body_len < sizeof text / 2 - 1 ? end + 4 : memcpy(large, end + 4, have);
    if (have < body_len)
        CHECK_EQ(recv(fd, body + have, body_len - have, MSG_WAITALL), body_len - have);
    body[body_len] = '\0';
    return (struct response){(int)strtol(text + strlen("HTTP/1.1"), NULL, 10), text, body,
                             body_len};
}

struct response http(int fd, const char *method, const char *path, const char *body)
{
    http_send(fd, method, path, body, body ? strlen(body) : 0);
    return http_receive(fd);
}

long long http_metric(int fd, const char *name)
{
    char start[80];
    snprintf(start, sizeof start, "\n%s ", name);
    const char *line = strstr(http(fd, "GET", "/metrics", NULL).body, start);
    CHECK(line);
    return strtoll(line + strlen(start), NULL, 10);
}

void check_routes(const struct server *server)
{
    int fd = connect_loopback(server->port);
    CHECK_EQ(http(fd, "GET", "/kv/a", NULL).status, 404);
    CHECK_EQ(http(fd, "PUT", "/kv/a", "one").status, 204);
    struct response response = http(fd, "GET", "/kv/a", NULL);
    CHECK_EQ(response.status, 200);
    CHECK_TEXT(response.body, "one");
    CHECK_CONTAINS(response.headers, "Content-Type: application/octet-stream\r\n");
    CHECK_CONTAINS(response.headers, "X-Content-Type-Options: nosniff\r\n");
    CHECK_EQ(http(fd, "PUT", "/kv/a", "two").status, 204);
    CHECK_TEXT(http(fd, "GET", "/kv/a?ignored=1", NULL).body, "two");

    CHECK_CONTAINS(http(fd, "POST", "/kv/a", "x").headers, "Allow: GET, HEAD, PUT, DELETE\r\n");
    CHECK_EQ(http(fd, "PUT", "/metrics", "x").status, 405);
    const char *unknown[] = {"/", "/kv", "/kv/", "/kva", "/metrics/", "/metrics%00"};
    for (size_t i = 0; i < COUNT(unknown); i++)
        CHECK_EQ(http(fd, "PUT", unknown[i], "x").status, 404);

    CHECK_EQ(http(fd, "DELETE", "/kv/a", NULL).status, 204);
    CHECK_EQ(http(fd, "GET", "/kv/a", NULL).status, 404);
    CHECK_EQ(http(fd, "DELETE", "/kv/a", NULL).status, 404);
    close(fd);
}

void check_binary_data(const struct server *server)
{
    int fd = connect_loopback(server->port);
    const char *paths[] = {
        "/kv/a",     "/kv/A",   "/kv/a%00",  "/kv/a%00b",       "/kv/a%00c",
        "/kv/a%20b", "/kv/a+b", "/kv/a/b",   "/kv/a%252Fb",     "/kv/%FF%FE",
        "/kv/1",     "/kv/01",  "/kv/%25s*", "/kv/it's%22;%20", "/kv/%0D%0A",
    };
    for (size_t i = 0; i < COUNT(paths); i++)
        CHECK_EQ(http(fd, "PUT", paths[i], paths[i]).status, 204);
    for (size_t i = 0; i < COUNT(paths); i++)
        CHECK_TEXT(http(fd, "GET", paths[i], NULL).body, paths[i]);
    CHECK_TEXT(http(fd, "GET", "/kv/%61%2fb", NULL).body, "/kv/a/b");

    static unsigned char body[MAX_BODY];
    for (size_t i = 0; i < MAX_BODY; i++)
        body[i] = (unsigned char)(i + i / 256);
    const size_t lengths[] = {0, 1, 256, MAX_BODY};
    for (size_t i = 0; i < COUNT(lengths); i++) {
        http_send(fd, "PUT", "/kv/body", body, lengths[i]);
        CHECK_EQ(http_receive(fd).status, 204);
        struct response response = http(fd, "GET", "/kv/body", NULL);
        CHECK_EQ(response.status, 200);
        CHECK_EQ(response.body_len, lengths[i]);
        CHECK(memcmp(response.body, body, lengths[i]) == 0);
    }
    close(fd);
}

enum { VERSIONS = 500 };

struct race {
    uint16_t port;
    atomic_long acknowledged;
};

/* Thread 0 counts a key up. Every thread reads it, and keeps loads in flight across the writes. */
static void write_or_read(void *context, unsigned index)
{
    struct race *race = context;
    int fd = connect_loopback(race->port);
    for (long floor = 0; floor < VERSIONS;) {
        if (index == 0) {
            char text[24];
            snprintf(text, sizeof text, "%ld", floor + 1);
            CHECK_EQ(http(fd, "PUT", "/kv/counter", text).status, 204);
            race->acknowledged++;
        }
        floor = race->acknowledged;
        CHECK(strtol(http(fd, "GET", "/kv/counter", NULL).body, NULL, 10) >= floor);
    }
    close(fd);
}

void check_reads_follow_writes(const struct server *server)
{
    run_threads(6, write_or_read, &(struct race){.port = server->port});
}
