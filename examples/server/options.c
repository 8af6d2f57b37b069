/* This file checks each flag, and holds the defaults. */
#include "options.h"

#include "store.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <strings.h>

enum { MAX_WORKERS = 256, MAX_CONNECTIONS = 1000000, EXIT_USAGE = 2 };

static const char usage[] =
    "usage: lfu-server --port N [FLAG...]\n"
    "  --port N             the port to listen on; 0 picks a free one\n"
    "  --bind ADDRESS       the IP address to listen on (default 127.0.0.1)\n"
    "  --workers N          threads in the pool, 1 to 256 (default 4)\n"
    "  --max-connections N  clients at a time; more get a 503 (default 1020)\n"
    "  --max-memory SIZE    for the cache: bytes, or with K, M or G, as in 512M (default 64M)\n"
    "  --db FILE            the SQLite database (default: one in memory)\n"
    "  --redis ADDRESS      keep the data in Redis instead: HOST:PORT, or a URL that starts with\n"
    "                       redis://, rediss://, unix://, redis+sentinel:// or rediss+sentinel://\n"
    "  --refresh-ms N       read a key that is in use from Redis again this often, so that Redis\n"
    "                       does not evict it; 0 is never (default 5000)\n"
    "  --timeout-ms N       how long a request waits for Redis before a 503 (default 1000)\n";

static _Noreturn void refuse(const char *what, const char *why)
{
    LOG("%s: %s", quotable(what), why);
    fputs(usage, stderr);
    exit(EXIT_USAGE);
}

static unsigned parse_number(const char *flag, const char *text, unsigned min, unsigned max)
{
    char *end;
    unsigned long value = strtoul(text, &end, 10);
    if (*text < '0' || *text > '9' || *end || value < min || value > max) {
        LOG("%s: '%s' is not a number from %u to %u", flag, quotable(text), min, max);
        exit(EXIT_USAGE);
    }
    return (unsigned)value;
}

/* K, KB and KiB are all 1024 bytes, in either case. */
static uint64_t parse_size(const char *flag, const char *text)
{
    static const char units[] = "KMG";
    char *end;
    errno = 0;
    uint64_t value = strtoull(text, &end, 10);
    const char *unit = *end ? strchr(units, toupper((unsigned char)*end)) : NULL;
    int shift = unit ? 10 * (int)(unit - units + 1) : 0;
    const char *rest = unit ? end + 1 : end;
    if (*text < '0' || *text > '9' || errno || value > UINT64_MAX >> shift ||
        (*rest && strcasecmp(rest, "B") != 0 && !(unit && strcasecmp(rest, "iB") == 0))) {
        LOG("%s: '%s' is not a size: give a whole number of bytes, or of K, M or G", flag,
            quotable(text));
        exit(EXIT_USAGE);
    }
    if (value << shift < LFU_MIN_MEMORY) {
        LOG("%s: '%s' is below the least, %uK", flag, text, LFU_MIN_MEMORY >> 10);
        exit(EXIT_USAGE);
    }
    return value << shift;
}

static void parse_redis(const char *text, struct options *options)
{
    static char host[NI_MAXHOST];
    options->redis = text;
    options->redis_port = 0;
    if (strstr(text, "://"))
        return;
    const char *colon = strrchr(text, ':');
    char *end = NULL;
    unsigned long port =
        colon && colon[1] >= '0' && colon[1] <= '9' ? strtoul(colon + 1, &end, 10) : 0;
    /* Nothing is quoted: what follows the colon may be a password. */
    if (!port || port > UINT16_MAX || *end || colon == text || strchr(text, '@'))
        refuse("--redis", "expected HOST:PORT, with a port from 1 to 65535, or a URL");
    options->redis_port = (uint16_t)port;
    int brackets = text[0] == '[' && colon[-1] == ']'; /* As in [::1]:6379. */
    snprintf(host, sizeof host, "%.*s", (int)(colon - text) - 2 * brackets, text + brackets);
    options->redis = host;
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
        LOG("--bind: '%s' is not an IP address", quotable(text));
        exit(EXIT_USAGE);
    }
    return address;
}

struct options parse_options(int argc, char **argv)
{
    static const struct option flags[] = {
        {"port", required_argument, NULL, 'p'},
        {"bind", required_argument, NULL, 'b'},
        {"workers", required_argument, NULL, 'w'},
        {"max-connections", required_argument, NULL, 'c'},
        {"max-memory", required_argument, NULL, 'm'},
        {"db", required_argument, NULL, 'd'},
        {"redis", required_argument, NULL, 'r'},
        {"refresh-ms", required_argument, NULL, 'f'},
        {"timeout-ms", required_argument, NULL, 't'},
        /* Abbreviations that a later flag would otherwise have made ambiguous. */
        {"r", required_argument, NULL, 'r'},
        {"re", required_argument, NULL, 'r'},
        {"help", no_argument, NULL, 'h'},
        {NULL, 0, NULL, 0},
    };
    struct options options = {.bind = "127.0.0.1",
                              .workers = 4,
                              .max_connections = 1020,
                              .refresh_ms = 5000,
                              .max_memory = 64 << 20};
    /* The colon keeps getopt from quoting an argument itself. */
    for (int flag; (flag = getopt_long(argc, argv, ":", flags, NULL)) != -1;) {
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
        case 'c':
            options.max_connections = parse_number("--max-connections", optarg, 1, MAX_CONNECTIONS);
            break;
        case 'm':
            options.max_memory = parse_size("--max-memory", optarg);
            break;
        case 'f':
            options.refresh_ms = parse_number("--refresh-ms", optarg, 0, INT32_MAX);
            break;
        case 't':
            options.timeout_ms = parse_number("--timeout-ms", optarg, 1, INT32_MAX);
            break;
        case 'h':
            fputs(usage, stdout);
            exit(EXIT_SUCCESS);
        case ':':
            refuse(argv[optind - 1], "needs a value");
        default:
            refuse(optopt && optopt != 'h' ? (char[]){'-', (char)optopt, '\0'} : argv[optind - 1],
                   "unknown flag");
        }
    }
    if (optind < argc)
        refuse(argv[optind], "unexpected argument");
    if (!options.port)
        refuse("--port", "is required");
    if (options.db && !*options.db)
        refuse("--db", "the file name is empty");
    if (options.db && options.redis)
        refuse("--db", "cannot be used with --redis");
    options.address = parse_address(options.bind, options.port);
    return options;
}
