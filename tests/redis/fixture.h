/* A real Redis, and a tier in front of it. Each test has a process to itself, and so one of each.
 */
#ifndef FIXTURE_H
#define FIXTURE_H

#include "harness.h"

#include <hiredis.h>
#include <lfu_redis.h>
#include <pthread.h>

#define REDIS_SOCKET "redis.sock"

extern uint16_t redis_port;
extern redisContext *redis_admin; /* Another client, for the main thread. */

/* Starts an empty Redis on redis_port and REDIS_SOCKET. A second start keeps both. */
void redis_start(void);
void redis_kill(void);
void redis_pause(void);
void redis_resume(void);

/* Runs a command as redis_admin, which must succeed, and gives its reply if that is an integer. */
long long redis_do(const char *format, ...);

/* The string that a command gives, or "(nil)", valid until the next call. */
const char *redis_text(const char *format, ...);

extern lfu_cache *cache;
extern lfu_redis *tier;

/* What tier_open uses. The prefix is "p:", and the times are too long to matter. */
extern lfu_config cache_config;
extern lfu_redis_config config;

/* Opens cache and tier, starting Redis if it has not been. They are closed when the test ends. */
void tier_open(void);
void tier_close(void);

void check_open_fails(lfu_redis_status status, const char *message);

/* The key's value, or the status as text, valid until the thread's next call. */
const char *get(const char *key);
lfu_redis_status get_status(const char *key);
lfu_redis_status set(const char *key, const char *value);

/* Sets a key as another client, and returns once the tier has it cached and will keep it. */
void warm(const char *key, const char *value);

/* Returns once the tier has applied the invalidations of all earlier writes. */
void settle(void);

lfu_redis_stats stats(void);
lfu_stats cache_stats(void);

/* A get on a thread of its own. */
struct getter {
    pthread_t thread;
    const char *key;
    char result[64], message[320];
};

void getter_start(struct getter *getter, const char *key);
const char *getter_finish(struct getter *getter);

#endif
