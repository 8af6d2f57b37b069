/* lfu-server: a key-value store over HTTP, whose workers share one cache. */
#include "http.h"

#include <errno.h>
#include <getopt.h>
#include <netdb.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CACHE_ENTRIES = 100000, CACHE_BYTES = 64 << 20, MAX_WORKERS = 256, EXIT_USAGE = 2 };

static const char usage[] =
    "usage: lfu-server --port N [--bind ADDRESS] [--workers N] [--db FILE | --redis HOST:PORT]\n"
    "  --port N           the port to listen on; 0 picks a free one\n"
    "  --bind ADDRESS     the IP address to listen on (default 127.0.0.1)\n"
    "  --workers N        threads in the pool, 1 to 256 (default 4)\n"
    "  --db FILE          the SQLite database (default: one in memory)\n"
    "  --redis HOST:PORT  keep the data in Redis instead\n";

struct options {
    const char *bind, *port, *db, *redis_host;
    struct addrinfo *address; /* Of bind and port. */
    uint16_t redis_port;
    unsigned workers;
};

static _Noreturn void refuse(const char *what, const char *why)
{
    LOG("%s: %s", what, why);
    fputs(usage, stderr);
    exit(EXIT_USAGE);
}

static unsigned parse_number(const char *flag, const char *text, unsigned min, unsigned max)
{
    char *end;
    unsigned long value = strtoul(text, &end, 10);
    if (*text < '0' || *text > '9' || *end || value < min || value > max) {
        LOG("%s: '%s' is not a number from %u to %u", flag, text, min, max);
        exit(EXIT_USAGE);
    }
    return (unsigned)value;
}

static void parse_redis(const char *text, struct options *options)
{
    static char host[NI_MAXHOST];
    const char *colon = strrchr(text, ':');
    if (!colon || colon == text)
        refuse("--redis", "expected HOST:PORT");
    options->redis_port = (uint16_t)parse_number("--redis", colon + 1, 1, UINT16_MAX);
    int brackets = text[0] == '[' && colon[-1] == ']'; /* As in [::1]:6379. */
    snprintf(host, sizeof host, "%.*s", (int)(colon - text) - 2 * brackets, text + brackets);
    options->redis_host = host;
}

static struct addrinfo *parse_address(const char *text, const char *port)
{
    struct addrinfo *address, hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
    int error = getaddrinfo(text, port, &hints, &address);
    if (error == EAI_MEMORY || error == EAI_SYSTEM) {
        LOG("--bind: %s", gai_strerror(error));
        exit(EXIT_FAILURE);
    }
    if (error) {
        LOG("--bind: '%s' is not an IP address", text);
        exit(EXIT_USAGE);
    }
    return address;
}

static struct options parse_options(int argc, char **argv)
{
    static const struct option flags[] = {
        {"port", required_argument, NULL, 'p'},
        {"bind", required_argument, NULL, 'b'},
        {"workers", required_argument, NULL, 'w'},
        {"db", required_argument, NULL, 'd'},
        {"redis", required_argument, NULL, 'r'},
        {"help", no_argument, NULL, 'h'},
        {NULL, 0, NULL, 0},
    };
    struct options options = {.bind = "127.0.0.1", .workers = 4};
    for (int flag; (flag = getopt_long(argc, argv, "", flags, NULL)) != -1;) {
        switch (flag) {
        case 'p':
            parse_number("--port", optarg, 0, UINT16_MAX);
            options.port = optarg;
            break;
        case 'b':
            options.bind = optarg;
            break;
        case 'w':
            options.workers = parse_number("--workers", optarg, 1, MAX_WORKERS);
            break;
        case 'd':
            options.db = optarg;
            break;
        case 'r':
            parse_redis(optarg, &options);
            break;
        default:
            fputs(usage, flag == 'h' ? stdout : stderr);
            exit(flag == 'h' ? EXIT_SUCCESS : EXIT_USAGE);
        }
    }
    if (optind < argc)
        refuse(argv[optind], "unexpected argument");
    if (!options.port)
        refuse("--port", "is required");
    if (options.db && !*options.db)
        refuse("--db", "the file name is empty");
    if (options.db && options.redis_host)
        refuse("--db", "cannot be used with --redis");
    options.address = parse_address(options.bind, options.port);
    return options;
}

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
    if (!options->redis_host)
        return store_open_sqlite(cache, options->db);
#ifdef HAVE_REDIS
    return store_open_redis(cache, options->redis_host, options->redis_port);
#else
    LOG("%s: this server was built without hiredis", "--redis");
    return NULL;
#endif
}

static int serve(const struct options *options, struct store *store)
{
    /* Blocked before the workers start, which inherit the mask, so that only sigwait gets them. */
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    sigaddset(&stop, SIGINT);
    pthread_sigmask(SIG_BLOCK, &stop, NULL);

    char port[NI_MAXSERV];
    int listener = listen_on(options, port);
    if (listener < 0)
        return EXIT_FAILURE;
    struct MHD_Daemon *daemon = http_start(store, listener, options->workers);
    if (!daemon) {
        LOG("cannot start %u workers", options->workers);
        return EXIT_FAILURE;
    }
    bool v6 = strchr(options->bind, ':');
    printf("listening on http://%s%s%s:%s\n", v6 ? "[" : "", options->bind, v6 ? "]" : "", port);
    fflush(stdout);

    sigwait(&stop, &(int){0});
    MHD_stop_daemon(daemon); /* Ends every request, which releases its handle. */
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    struct options options = parse_options(argc, argv);
    lfu_config config = LFU_CONFIG_INIT;
    config.max_entries = CACHE_ENTRIES;
    config.max_size = CACHE_BYTES;
    config.policy = LFU_POLICY_ADAPTIVE; /* A server runs for long, and what is hot changes. */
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
