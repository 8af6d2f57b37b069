/* lfu-server: a key-value store over HTTP, whose workers share one cache. */
#include "http.h"
#include "options.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

/* Gives a listening socket and the port that it has, or -1. */
static int listen_on(const struct options *options, char port[NI_MAXSERV])
{
    struct addrinfo *address = options->address;
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(fd, address->ai_addr, address->ai_addrlen) != 0 || listen(fd, SOMAXCONN) != 0 ||
        getsockname(fd, address->ai_addr, &address->ai_addrlen) != 0 ||
        getnameinfo(address->ai_addr, address->ai_addrlen, NULL, 0, port, NI_MAXSERV,
                    NI_NUMERICSERV) != 0) {
        LOG("cannot listen on %s port %s: %s", options->bind, options->port, strerror(errno));
        if (fd >= 0)
            close(fd);
        fd = -1;
    }
    return fd;
}

static struct store *open_store(const struct options *options, lfu_cache *cache)
{
    if (!options->redis)
        return store_open_sqlite(cache, options->db);
#ifdef HAVE_REDIS
    return store_open_redis(cache, options->redis, options->redis_port, options->timeout_ms);
#else
    LOG("%s: this server was built without hiredis", "--redis");
    return NULL;
#endif
}

/* Gives the number of connections that there are file descriptors for, with some left for the
 * workers, the store, and the connections that are being refused. */
static unsigned affordable_connections(const struct options *options)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return options->max_connections;
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0)
        limit.rlim_cur = limit.rlim_max;
    rlim_t reserve = 32 + (rlim_t)4 * options->workers;
    rlim_t spare = limit.rlim_cur > reserve ? limit.rlim_cur - reserve : 1;
    return spare < options->max_connections ? (unsigned)spare : options->max_connections;
}

static int serve(const struct options *options, struct store *store)
{
    /* Blocked before the workers start, which inherit the mask, so that only this thread gets them.
     */
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    sigaddset(&stop, SIGINT);
    pthread_sigmask(SIG_BLOCK, &stop, NULL);

    char port[NI_MAXSERV];
    int listener = listen_on(options, port);
    if (listener < 0)
        return EXIT_FAILURE;
    unsigned connections = affordable_connections(options);
    struct http *http = http_start(store, listener, options->workers, connections);
    if (!http) {
        LOG("cannot start %u workers", options->workers);
        return EXIT_FAILURE;
    }
    bool v6 = strchr(options->bind, ':');
    printf("listening on http://%s%s%s:%s\n", v6 ? "[" : "", options->bind, v6 ? "]" : "", port);
    fflush(stdout);
    if (connections < options->max_connections)
        LOG("the limit on open files allows only %u connections", connections);

    const struct timespec pause = {0, HTTP_RETRY_MS * 1000000L};
    while (sigtimedwait(&stop, NULL, store->can_be_locked ? &pause : NULL) < 0)
        http_retry(http);
    http_stop(http);
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    struct options options = parse_options(argc, argv);
    lfu_config config = LFU_CONFIG_INIT;
    config.max_memory = options.max_memory;
    config.policy = LFU_POLICY_ADAPTIVE; /* A server runs for long, and what is hot changes. */
    /* Redis does not see local hits, and would take the hottest keys for idle ones. */
    config.refresh_ms = options.redis ? options.refresh_ms : 0;
    lfu_cache *cache;
    lfu_status status = lfu_create_with(&config, &cache);
    if (status != LFU_OK)
        LOG("cannot create the cache: %s", lfu_strerror(status));
    int result = EXIT_FAILURE;
    struct store *store = cache ? open_store(&options, cache) : NULL;
    if (store) {
        result = serve(&options, store);
        store->close(store);
    }
    lfu_destroy(cache);
    freeaddrinfo(options.address);
    return result;
}
