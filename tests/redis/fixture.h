/* A real Redis, and a tier in front of it. Each test has a process to itself, and so one of each.
 */
#ifndef FIXTURE_H
#define FIXTURE_H

#include "instance.h"

#include <lfu_redis.h>
#include <pthread.h>
#include <stdio.h>

#define REDIS_SOCKET "redis.sock"

extern struct instance redis;

/* Starts an empty Redis on redis.port and REDIS_SOCKET. A second start keeps both. */
void redis_start(void);

/* As instance_do and instance_text. */
long long redis_do(const char *format, ...);
const char *redis_text(const char *format, ...);

extern lfu_cache *cache;
extern lfu_redis *tier;

/* What tier_open uses. The prefix is "p:", and the times are too long to matter. */
extern lfu_config cache_config;
extern lfu_redis_config config;

void use_url(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Opens cache and tier, starting Redis if there is neither one nor a URL. They are closed when the
 * test ends. */
void tier_open(void);
void tier_close(void);

void check_open_fails(lfu_redis_status status, const char *message);

/* The key's value, or the status as text, valid until the thread's next call. */
const char *get(const char *key);
lfu_redis_status get_status(const char *key);
lfu_redis_status set(const char *key, const char *value);
bool reads_as(const char *key, const char *value);
bool is_cached_as(const char *key, const char *value);

/* Sets a key as another client, and returns once the tier has it cached and will keep it. */
void warm(const char *key, const char *value);

/* The same on any server. A repeated write may yet drop the copy, but not make it wrong. */
void warm_on(struct instance *server, const char *key, const char *value);

/* Lets max_stale_ms pass, and checks the first get from then on that does not fail. */
void check_follows(const char *key, const char *expected);

/* Returns once the tier has applied the invalidations of all earlier writes. */
void settle(void);

lfu_redis_stats stats(void);
lfu_stats cache_stats(void);

/* A clock for cache_config that only the test moves. */
extern _Atomic uint64_t cache_time;
uint64_t read_cache_time(void *context);

/* A get on a thread of its own. */
struct getter {
    pthread_t thread;
    const char *key;
    char result[64], message[320];
};

void getter_start(struct getter *getter, const char *key);
const char *getter_finish(struct getter *getter);

#endif
