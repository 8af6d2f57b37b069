#include "fixture.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>

uint16_t redis_port;
redisContext *redis_admin;
lfu_cache *cache;
lfu_redis *tier;
lfu_config cache_config = {.struct_size = sizeof cache_config, .max_entries = 10000};
lfu_redis_config config = {.struct_size = sizeof config,
                           .prefix = "p:",
                           .prefix_len = 2,
                           .timeout_ms = 10 * WAIT_LIMIT_MS,
                           .max_stale_ms = 10 * WAIT_LIMIT_MS};

static pid_t redis_pid;

static bool connect_admin(void)
{
    redisFree(redis_admin);
    redis_admin = redisConnectUnix(REDIS_SOCKET);
    CHECK(redis_admin);
    if (waitpid(redis_pid, NULL, WNOHANG) != 0)
        fail_at(__FILE__, __LINE__, "Redis did not start:\n%s", file_text("redis.log"));
    return !redis_admin->err;
}

static void clean_up(void)
{
    tier_close();
    if (redis_pid)
        redis_kill();
    redisFree(redis_admin);
}

void redis_start(void)
{
    if (!redis_port) {
        /* This socket never listens. It keeps other programs off the port, also while Redis is
         * down, and SO_REUSEADDR lets Redis share it. */
        int fd = bind_loopback(&redis_port);
        CHECK(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0);
        atexit(clean_up);
    }
    char port[8];
    snprintf(port, sizeof port, "%d", redis_port);
    redis_pid = spawn((const char *[]){REDIS_SERVER, "--bind", "127.0.0.1", "--port", port,
                                       "--unixsocket", REDIS_SOCKET, "--save", "", NULL},
                      "redis.log");
    AWAIT(connect_admin());
    redis_do("PING");
}

void redis_kill(void)
{
    CHECK(kill(redis_pid, SIGKILL) == 0);
    reap(redis_pid);
    redis_pid = 0;
}

void redis_pause(void)
{
    CHECK(kill(redis_pid, SIGSTOP) == 0 && waitpid(redis_pid, NULL, WUNTRACED) == redis_pid);
}

void redis_resume(void)
{
    CHECK(kill(redis_pid, SIGCONT) == 0);
}

static redisReply *command(const char *format, va_list arguments)
{
    redisReply *reply = redisvCommand(redis_admin, format, arguments);
    if (!reply || reply->type == REDIS_REPLY_ERROR)
        fail_at(__FILE__, __LINE__, "%s: %s", format, reply ? reply->str : redis_admin->errstr);
    return reply;
}

long long redis_do(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    redisReply *reply = command(format, arguments);
    va_end(arguments);
    long long integer = reply->integer;
    freeReplyObject(reply);
    return integer;
}

const char *redis_text(const char *format, ...)
{
    static char text[8192];
    va_list arguments;
    va_start(arguments, format);
    redisReply *reply = command(format, arguments);
    va_end(arguments);
    snprintf(text, sizeof text, "%s", reply->str ? reply->str : "(nil)");
    freeReplyObject(reply);
    return text;
}

static lfu_redis_status open_both(void)
{
    if (!redis_port)
        redis_start();
    if (!config.port && !config.unix_socket)
        config.port = redis_port;
    if (!cache)
        CHECK_EQ(lfu_create_with(&cache_config, &cache), LFU_OK);
    lfu_redis_status status = lfu_redis_open(cache, &config, &tier);
    CHECK((status == LFU_REDIS_OK) == (tier != NULL));
    return status;
}

void tier_open(void)
{
    /* A test's short timeout may pass on a loaded machine. */
    lfu_redis_status status;
    AWAIT((status = open_both()) != LFU_REDIS_TIMEOUT);
    if (status != LFU_REDIS_OK)
        fail_at(__FILE__, __LINE__, "%s", lfu_redis_last_error());
}

void tier_close(void)
{
    lfu_redis_close(tier);
    lfu_destroy(cache);
    tier = NULL;
    cache = NULL;
}

void check_open_fails(lfu_redis_status status, const char *message)
{
    CHECK_EQ(open_both(), status);
    CHECK_CONTAINS(lfu_redis_last_error(), message);
    tier_close();
}

static _Thread_local char result[64];

lfu_redis_status get_status(const char *key)
{
    lfu_entry *entry;
    lfu_redis_status status = lfu_redis_get(tier, key, strlen(key), &entry);
    CHECK((status == LFU_REDIS_OK) == (entry != NULL));
    size_t len;
    const char *value = lfu_entry_value(entry, &len);
    if (entry)
        snprintf(result, sizeof result, "%.*s", (int)len, value);
    else
        snprintf(result, sizeof result, "%s", lfu_redis_strerror(status));
    lfu_release(cache, entry);
    return status;
}

const char *get(const char *key)
{
    get_status(key);
    return result;
}

lfu_redis_status set(const char *key, const char *value)
{
    return lfu_redis_set(tier, key, strlen(key), value, strlen(value), 0);
}

static bool is_cached_as(const char *key, const char *value)
{
    return strcmp(get(key), value) == 0 && lfu_contains(cache, key, strlen(key));
}

/* Redis sends the invalidations of separate round trips in order. The marker is put straight into
 * the cache, so that no earlier invalidation can remove it. */
void settle(void)
{
    static unsigned calls;
    char key[24];
    size_t len = (size_t)snprintf(key, sizeof key, "marker%u", calls++);
    AWAIT(lfu_redis_health(tier) == LFU_REDIS_OK);
    CHECK_EQ(lfu_put(cache, key, len, "", 0), LFU_OK);
    /* Written again after a while, in case tracking was down at that moment. */
    for (double give_up = now_ms() + WAIT_LIMIT_MS; lfu_contains(cache, key, len);) {
        CHECK(now_ms() < give_up);
        redis_do("SET %b%s 1", config.prefix, config.prefix_len, key);
        for (int i = 0; i < 1000 && lfu_contains(cache, key, len); i++)
            sleep_ms(1);
    }
}

void warm(const char *key, const char *value)
{
    redis_do("SET %b%s %s", config.prefix, config.prefix_len, key, value);
    settle();
    AWAIT(is_cached_as(key, value));
}

lfu_redis_stats stats(void)
{
    lfu_redis_stats out = LFU_REDIS_STATS_INIT;
    lfu_redis_get_stats(tier, &out);
    return out;
}

lfu_stats cache_stats(void)
{
    lfu_stats out = LFU_STATS_INIT;
    lfu_get_stats(cache, &out);
    return out;
}

static void *run_getter(void *argument)
{
    struct getter *getter = argument;
    snprintf(getter->result, sizeof getter->result, "%s", get(getter->key));
    snprintf(getter->message, sizeof getter->message, "%s", lfu_redis_last_error());
    return NULL;
}

void getter_start(struct getter *getter, const char *key)
{
    *getter = (struct getter){.key = key};
    CHECK(pthread_create(&getter->thread, NULL, run_getter, getter) == 0);
}

const char *getter_finish(struct getter *getter)
{
    pthread_join(getter->thread, NULL);
    return getter->result;
}
