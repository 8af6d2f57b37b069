/* Where the server keeps its data, behind the cache. Any worker may make any call but close. */
#ifndef STORE_H
#define STORE_H

#include <inttypes.h>
#include <lfu.h>
#include <stdio.h>
#include <string.h>

/* In place of an HTTP status: another process has the store locked, and nothing was done. */
enum { STORE_LOCKED = 0 };

/* The calls return an HTTP status, and log the cause of any from 500 up. */
struct store {
    lfu_cache *cache;
    unsigned (*get)(struct store *store, lfu_key key, lfu_entry **out);
    unsigned (*put)(struct store *store, lfu_key key, const void *value, size_t value_len);
    unsigned (*remove)(struct store *store, lfu_key key);
    void (*print_metrics)(struct store *store, FILE *out);
    void (*close)(struct store *store);
    bool can_be_locked;
};

/* These log the cause of a failure and return NULL. A NULL path is a database in memory. The
 * address of Redis is a URL if the port is 0, and else a host. A timeout of 0 is the default. */
struct store *store_open_sqlite(lfu_cache *cache, const char *path);
struct store *store_open_redis(lfu_cache *cache, const char *address, uint16_t port,
                               uint32_t timeout_ms);

#define LOG(format, ...) fprintf(stderr, "lfu-server: " format "\n", __VA_ARGS__)

/* For quoting an argument, which may be a misplaced URL with a password. */
static inline const char *quotable(const char *text)
{
    return strchr(text, '@') || strstr(text, "://") ? "(not shown, as it may hold a password)"
                                                    : text;
}

/* One figure in Prometheus text format. The type is "counter" or "gauge". */
static inline void print_metric(FILE *out, const char *type, const char *name, uint64_t value,
                                const char *help)
{
    fprintf(out, "# HELP %s %s\n# TYPE %s %s\n%s %" PRIu64 "\n", name, help, name, type, name,
            value);
}

#endif
