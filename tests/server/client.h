/* Starts lfu-server and talks to it. Sending and receiving are apart, so that a test can have many
 * requests in flight, or stop in the middle of one. */
#ifndef CLIENT_H
#define CLIENT_H

#include "harness.h"

enum { MAX_BODY = 1 << 20 };

struct server {
    pid_t pid;
    uint16_t port;
    char log[32];
};

/* Starts a server on a free port, with one more flag and its value unless they are NULL. */
struct server server_start(const char *flag, const char *value);

/* The same with a list of arguments that ends with NULL. */
struct server server_start_with(const char *const *flags);

/* Sends the signal, and checks for a clean exit. */
void server_stop(const struct server *server, int signal);

/* Runs a server that must refuse its arguments, which end with NULL, with this code and message. */
void server_refuses(int code, const char *message, ...);

/* Valid until the thread's next response. Both strings are terminated. */
struct response {
    int status;
    const char *headers, *body;
    size_t body_len;
};

void http_send(int fd, const char *method, const char *path, const void *body, size_t body_len);
struct response http_receive(int fd);

/* One exchange, with text for a body. */
struct response http(int fd, const char *method, const char *path, const char *body);

long long http_metric(int fd, const char *name);

/* What holds for every store. */
void check_routes(const struct server *server);
void check_binary_data(const struct server *server);
void check_reads_follow_writes(const struct server *server);

#endif
