/* This module reads the command line. */
#ifndef OPTIONS_H
#define OPTIONS_H

#include <netdb.h>
#include <stdint.h>

struct options {
    const char *bind, *port, *db;
    struct addrinfo *address; /* Of bind and port. The caller frees it. */
    const char *redis;        /* A URL if redis_port is 0, and else a host. */
    uint16_t redis_port;
    unsigned workers, max_connections, refresh_ms, timeout_ms;
    uint64_t max_memory;
};

/* Exits, with a message, if the arguments are wrong or ask for help. */
struct options parse_options(int argc, char **argv);

#endif
