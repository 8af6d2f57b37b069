/* liblfu-redis: a liblfu cache in front of Redis, kept coherent by Redis's client tracking.
 *
 * Redis reports each changed key to a "listener" thread, which drops the local copy.
 *
 * Guarantee. A get that begins max_stale_ms after Redis acknowledged a write, from any client, sees
 * that write or a later one, or fails; usually one network delay is enough. A get that begins after
 * a set or remove on the same lfu_redis has succeeded sees it at once. This holds for one server,
 * for a primary behind sentinels and for a Cluster, of the writes that Redis itself keeps: it can
 * lose some in a failover. docs/redis.md gives the exceptions under Limits.
 *
 * Threads. Any thread may make any call at any time, except that nothing may overlap
 * lfu_redis_close. No call is a cancellation point, or safe in a signal handler. Each lfu_redis
 * runs a listener thread for each primary and a monitor thread, up to two more for each primary or
 * sentinel that it watches, and a short-lived one to look up a host name, all with every signal
 * blocked. The library never prints, exits, raises SIGPIPE or changes how a signal is handled.
 *
 * Ownership. Everything passed in is copied, except the cache. Handles are the cache's own: read
 * them with lfu_entry_value and pass them to lfu_release, before or after lfu_redis_close.
 *
 * Errors. A call that returns lfu_redis_status gives LFU_REDIS_INVALID_ARGUMENT for a null pointer
 * where none is allowed, and LFU_REDIS_TOO_LARGE for a key above LFU_MAX_KEY_LEN or a value above
 * LFU_REDIS_MAX_VALUE_LEN. A pointer to bytes may be NULL when its length is 0. A call that needs
 * Redis may give LFU_REDIS_NO_MEMORY and any status from LFU_REDIS_UNAVAILABLE on, and waits for it
 * no longer than timeout_ms in all. On failure, an out-pointer is set to NULL.
 *
 * fork. The child must not use or close an lfu_redis or its cache. It may open its own.
 */
#ifndef LFU_REDIS_H
#define LFU_REDIS_H

#include <lfu.h>

#ifdef __cplusplus
extern "C" {
#endif

#define LFU_REDIS_MAX_VALUE_LEN 536870912U /* 512 MiB, as in Redis */

typedef struct lfu_redis lfu_redis;

/* A status that lfu_status also has keeps its number. */
typedef enum lfu_redis_status {
    LFU_REDIS_OK = 0,
    LFU_REDIS_NOT_FOUND = 1,
    LFU_REDIS_TOO_LARGE = 5,
    LFU_REDIS_INVALID_ARGUMENT = 7,
    LFU_REDIS_NO_MEMORY = 8,     /* Or no thread or file descriptor to spare. */
    LFU_REDIS_UNAVAILABLE = 100, /* Unknown host, no connection, or Redis is down or busy. */
    LFU_REDIS_TIMEOUT = 101,     /* No complete answer in time. */
    LFU_REDIS_DENIED = 102,      /* A wrong or missing password, permission or TLS certificate. */
    LFU_REDIS_WRONG_TYPE = 103,  /* The key holds something other than a string. */
    LFU_REDIS_REFUSED = 104,     /* Any other error from Redis, such as being full or read-only. */
    LFU_REDIS_PROTOCOL = 105     /* The answer is not one that Redis gives. */
} lfu_redis_status;

/* These structs grow as those in lfu.h do: start each from its _INIT macro, and zero in a field
 * means the default. */

typedef struct lfu_redis_config {
    size_t struct_size;

    /* A name or an IP address, default 127.0.0.1, and a port, default 6379. A name is looked up
     * again each time that tracking is re-established. */
    const char *host;
    uint32_t port;

    /* The longest that one call waits for Redis, connecting included. Default 1000. */
    uint32_t timeout_ms;

    /* The path of a Unix socket, in place of host and port. */
    const char *unix_socket;

    /* Default: no authentication. A password without a user is the default user's. */
    const char *user;
    const char *password;

    /* Bytes put before every key in Redis, at most LFU_MAX_KEY_LEN. Redis reports each write to a
     * key that starts with them, so with none, the default, it reports every write. */
    const void *prefix;
    size_t prefix_len;

    /* How long local copies are served without proof that invalidations still arrive. A heartbeat
     * goes out four times in this span. At least 10, default 1000. */
    uint32_t max_stale_ms;

    /* The longest life of a local copy, as a backstop; default none. The lesser of this and the
     * key's time to live applies. The cache's own ttl_ms is no such limit: it applies only when
     * this is 0 and the key has no time to live. */
    uint32_t max_copy_ms;

    /* In place of host, port and unix_socket, and of user and password if it has a password:
     *
     *     redis://[user:password@]host[:port][/database]
     *     redis+sentinel://[user:password@]host[:port],host[:port]/name[/database]
     *     unix://path
     *
     * rediss:// and rediss+sentinel:// use TLS, to the sentinels too. Each part is percent-decoded,
     * and an IPv6 address goes in brackets. The user may be empty. There may be 16 sentinels, by
     * default on port 26379. A Cluster is recognised from any of its nodes, with or without a URL.
     * No message quotes a URL or a password. */
    const char *url;

    /* PEM files, for a URL with TLS. Default: the system's authorities, and no certificate of our
     * own. The key, which must not be encrypted, is by default in the certificate's file. A
     * server's certificate must always be for its host or, if another announced it, for a host of
     * the URL. */
    const char *tls_ca_file;
    const char *tls_cert_file;
    const char *tls_key_file;

    /* For sentinels with a password of their own. Others get the servers' if they ask for one. */
    const char *sentinel_password;

    /* The most connections that carry reads and writes to each server; those that listen to it or
     * watch it are apart. Default 16. Further callers wait their turn, within timeout_ms. A
     * connection closes after 5 idle seconds. */
    uint32_t max_connections;

    /* How long a key's absence may be cached, under the same guarantee as a value and within
     * max_copy_ms. Default: not at all. Up to 65,536 absences with 4 MiB of keys are kept, outside
     * the cache: they take none of its room, and its calls and callbacks do not see them. */
    uint32_t absent_ttl_ms;

    /* A single server that is reached through a proxy, a translated address or a Unix socket gets a
     * new connection this often, to check that the address still leads to it. At least 5, default
     * half of max_stale_ms. With more, a change of server is seen within twice this time instead;
     * with LFU_FOREVER, only when a call needs a new connection. */
    uint64_t probe_ms;
} lfu_redis_config;

#define LFU_REDIS_CONFIG_INIT                                                                      \
    {                                                                                              \
        sizeof(lfu_redis_config), NULL, 0, 0, NULL, NULL, NULL, NULL, 0, 0, 0, NULL, NULL, NULL,   \
            NULL, NULL, 0, 0, 0                                                                    \
    }

/* Local hits and misses are in the cache's own statistics. */
typedef struct lfu_redis_stats {
    size_t struct_size;
    uint64_t reads;         /* Keys read from Redis, failures included. A shared read counts 1. */
    uint64_t writes;        /* Sets and removes, failures included. */
    uint64_t errors;        /* Reads and writes that failed. LFU_REDIS_NOT_FOUND is not one. */
    uint64_t invalidations; /* Keys that Redis reported as changed, whether cached or not. */
    uint64_t flushes;       /* Times that Redis reported every key as changed. */
    uint64_t disconnects;   /* Times that a subscription dropped or went silent. */
    uint64_t connections;   /* Connections made, for any purpose. */
    uint64_t absent_hits;   /* Reads that a cached absence spared. The cache counts a miss. */
    uint64_t redirections;  /* MOVED and ASK replies from a Cluster. */
} lfu_redis_stats;

#define LFU_REDIS_STATS_INIT                                                                       \
    {                                                                                              \
        sizeof(lfu_redis_stats), 0, 0, 0, 0, 0, 0, 0, 0, 0                                         \
    }

/* Connects, starts tracking and clears the cache. The caller passes the result to lfu_redis_close.
 * config may be NULL for the defaults. Redis, or one primary of a Cluster, must answer PING now;
 * later outages are ridden out.
 *
 * The cache is lent until the close, to this lfu_redis alone, and its clock must keep real time.
 * The caller may inspect, resize and remove from it, but must not store in it, and what it reads
 * there directly has no guarantee. Keys are cached without the prefix. The cache's callbacks also
 * run on the listeners and the monitor, where they hold up invalidations; they must not call
 * lfu_redis_close.
 *
 * Errors: LFU_REDIS_INVALID_ARGUMENT for a field out of range, a Unix socket together with a host
 * or port, a user without a password, a bad URL, a TLS file that is unusable or has no URL with
 * TLS, TLS in a build without it, or an unset struct_size; LFU_REDIS_REFUSED if the address is that
 * of a sentinel; those of Redis. */
LFU_API lfu_redis_status lfu_redis_open(lfu_cache *cache, const lfu_redis_config *config,
                                        lfu_redis **out);

/* Stops the threads, disconnects and clears the cache, without waiting for Redis. NULL is fine.
 * No call on this lfu_redis may overlap it. The cache is then the caller's to reuse or destroy. */
LFU_API void lfu_redis_close(lfu_redis *redis);

/* Gives a handle on the key's value, which the caller passes to lfu_release: the local copy, or
 * else the result of one read from Redis that concurrent callers share. While tracking is down,
 * every get reads from Redis and nothing is cached. An error is never cached, and an absence only
 * with absent_ttl_ms.
 *
 * A copy expires no later than its key was due to when it was read. If another client shortens that
 * time, only max_stale_ms holds, as for any write. The cache's idle_ms and refresh_ms apply; a get
 * whose refresh fails drops the copy and gives the error.
 *
 * Errors: LFU_REDIS_NOT_FOUND; LFU_REDIS_INVALID_ARGUMENT if a callback of the cache asks for a key
 * whose read is waiting for that callback; those of Redis. */
LFU_API lfu_redis_status lfu_redis_get(lfu_redis *redis, const void *key, size_t key_len,
                                       lfu_entry **out);

/* As lfu_redis_get for each of n keys, but reads those without a copy in one round trip for each
 * server, and within one timeout_ms. The batch is not atomic. Keys may be repeated, and may be on
 * any nodes of a Cluster.
 *
 * out[i] gets a handle or NULL, and statuses[i], unless statuses is NULL, the status of keys[i]:
 * one key's error does not fail the others. Returns the number of handles. If that is below n,
 * lfu_redis_last_error gives the cause of one of the errors, if there are any. */
LFU_API size_t lfu_redis_get_many(lfu_redis *redis, const lfu_key *keys, size_t n, lfu_entry **out,
                                  lfu_redis_status *statuses);

/* Stores the value in Redis, over one of any type, and drops the local copy. The key lives for
 * ttl_ms, or without end for 0 and LFU_FOREVER.
 * Errors: those of Redis. After LFU_REDIS_UNAVAILABLE, LFU_REDIS_TIMEOUT, LFU_REDIS_PROTOCOL or
 * LFU_REDIS_NO_MEMORY the write may have happened, or may yet; it never happens twice. */
LFU_API lfu_redis_status lfu_redis_set(lfu_redis *redis, const void *key, size_t key_len,
                                       const void *value, size_t value_len, uint64_t ttl_ms);

/* Removes the key from Redis, whatever its type, and drops the local copy.
 * Errors: LFU_REDIS_NOT_FOUND; those of lfu_redis_set. */
LFU_API lfu_redis_status lfu_redis_remove(lfu_redis *redis, const void *key, size_t key_len);

/* LFU_REDIS_OK while tracking is up on every primary and local copies are served; otherwise the
 * latest reason why not, as one of the errors of Redis. Does not wait for Redis. */
LFU_API lfu_redis_status lfu_redis_health(lfu_redis *redis);

/* Fills out, which starts from LFU_REDIS_STATS_INIT. A NULL lfu_redis gives zeros. */
LFU_API void lfu_redis_get_stats(lfu_redis *redis, lfu_redis_stats *out);

/* A status in English: a static string, never NULL. */
LFU_API const char *lfu_redis_strerror(lfu_redis_status status);

/* After a call gives a status other than LFU_REDIS_OK: its cause, as one printable line, with the
 * words of Redis or of the system. Never NULL. The string belongs to the calling thread, and lasts
 * until that thread's next call that gives an lfu_redis_status. */
LFU_API const char *lfu_redis_last_error(void);

#ifdef __cplusplus
}
#endif

#endif
