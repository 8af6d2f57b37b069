/* This module serves a store over HTTP, with a pool of workers. */
#ifndef HTTP_H
#define HTTP_H

#include "store.h"

struct http;

/* How often to call http_retry, if the store can be locked. */
enum { HTTP_RETRY_MS = 20 };

/* Takes over the listening socket. Gives NULL on failure. */
struct http *http_start(struct store *store, int listener, unsigned workers,
                        unsigned max_connections);

/* Lets the requests that found the store locked try again. */
void http_retry(struct http *http);

/* Ends every request, which releases its handle. */
void http_stop(struct http *http);

#endif
