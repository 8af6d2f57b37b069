/* A proxy between the tier and Redis, which does to replies what a bad network would. */
#ifndef PROXY_H
#define PROXY_H

#include "instance.h"

/* A connection's kind shows in its first request. For DATA, that handshake always passes. */
enum kind { DATA, LISTENER };

enum mode {
    PASS,
    HOLD,  /* Replies wait until the mode changes. */
    DRIP,  /* Replies pass at a byte each millisecond, or slower. */
    CUT,   /* The connection closes in place of the next reply. */
    FORGE, /* Each reply is replaced by the text given to proxy_forge. */
    STALL, /* As HOLD, but of the handshake too. */
    PONG,  /* The proxy answers each PING itself. */
};

/* Starts the proxy and, if need be, Redis; points config at the proxy; and opens the tier. */
void proxy_open(void);

/* Sets the mode of a kind of connection: present and future ones, or future ones alone. */
void proxy_set(enum kind kind, enum mode mode);
void proxy_set_future(enum kind kind, enum mode mode);
void proxy_forge(enum kind kind, const char *reply);

/* Sends future connections to another server. */
void proxy_switch(const struct instance *server);

/* Closes the present connections of a kind. */
void proxy_drop(enum kind kind);

/* The bytes from Redis that are waiting, and the connections that there have been. */
size_t proxy_held(enum kind kind);
unsigned proxy_connections(enum kind kind);

/* Whether a connection is open that has had no reply yet. */
bool proxy_has_unanswered(enum kind kind);

#endif
