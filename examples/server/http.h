/* The routes: GET, PUT and DELETE on /kv/KEY, and GET on /metrics. */
#ifndef HTTP_H
#define HTTP_H

#include "store.h"

#include <microhttpd.h>

/* Serves a listening socket from a pool of workers until MHD_stop_daemon. NULL on failure. */
struct MHD_Daemon *http_start(struct store *store, int listener, unsigned workers);

#endif
