/* The system lets the tier down. This program links the static library, and the linker sends the
 * library's allocations and name look-ups here. No name reaches a real resolver. */
#include "fixture.h"

#include <netdb.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#define WRAP(type, name, ...)                                                                      \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

/* The allocation on this thread that brings it to 0 fails. */
static _Thread_local int countdown;

static bool fails(void)
{
    return countdown > 0 && --countdown == 0;
}

WRAP(void *, malloc, size_t size)
{
    return fails() ? NULL : __real_malloc(size);
}

WRAP(void *, calloc, size_t count, size_t size)
{
    return fails() ? NULL : __real_calloc(count, size);
}

WRAP(void *, realloc, void *block, size_t size)
{
    return fails() ? NULL : __real_realloc(block, size);
}

WRAP(char *, strdup, const char *text)
{
    return fails() ? NULL : __real_strdup(text);
}

static _Thread_local redisReader *newest_reader;

WRAP(redisReader *, redisReaderCreate, void)
{
    return newest_reader = fails() ? NULL : __real_redisReaderCreate();
}

static atomic_bool names_hang, names_fail;
static atomic_int look_ups, answers;

/* Stands before the real address in each answer, on a port where nothing listens. */
static char dead_port[8];

/* Only the test's own Redis has an address. This is the last request for anything else. */
static char refused[300];

WRAP(int, getaddrinfo, const char *host, const char *port, const struct addrinfo *hints,
     struct addrinfo **out)
{
    if (strtol(port, NULL, 10) != redis.port) {
        snprintf(refused, sizeof refused, "%s %s", host, port);
        return EAI_FAIL;
    }
    if (hints->ai_flags & AI_NUMERICHOST)
        return __real_getaddrinfo(host, port, hints, out);
    look_ups++;
    AWAIT(!names_hang);
    if (names_fail)
        return EAI_NONAME;
    int error = __real_getaddrinfo("127.0.0.1", dead_port, hints, out);
    CHECK(!error && __real_getaddrinfo("127.0.0.1", port, hints, &(*out)->ai_next) == 0);
    return 0;
}

WRAP(void, freeaddrinfo, struct addrinfo *list)
{
    if (list->ai_next)
        __real_freeaddrinfo(list->ai_next);
    list->ai_next = NULL;
    __real_freeaddrinfo(list);
    answers++;
}

static void use_a_name(void)
{
    uint16_t port;
    bind_loopback(&port);
    snprintf(dead_port, sizeof dead_port, "%d", port);
    config.host = "redis.test";
}

static void each_address_of_a_name_is_tried(void)
{
    use_a_name();
    tier_open();
    warm("k", "value");
    CHECK_EQ(look_ups, 1);
}

static void an_unknown_name_is_named(void)
{
    use_a_name();
    names_fail = true;
    check_open_fails(LFU_REDIS_UNAVAILABLE, "cannot look up redis.test");
}

static void a_look_up_that_hangs_costs_a_timeout(void)
{
    use_a_name();
    names_hang = true;
    config.timeout_ms = 50;
    check_open_fails(LFU_REDIS_TIMEOUT, "timed out looking up redis.test");
    names_hang = false;
    AWAIT(answers == 1);
}

static void reconnection_outlasts_a_name_server_that_hangs(void)
{
    use_a_name();
    config.timeout_ms = 200;
    tier_open();
    AWAIT(answers == look_ups);
    int before = look_ups;
    names_hang = true;
    for (uint64_t round = 1; round <= 2; round++) {
        CHECK(redis_do("CLIENT KILL TYPE pubsub") >= 1);
        AWAIT(stats().disconnects == round && look_ups > before);
        warm("k", "value");
    }
    tier_close();
    CHECK_EQ(look_ups, before + 1);
    names_hang = false;
    AWAIT(answers == look_ups);
}

static void the_default_is_the_usual_port_on_loopback(void)
{
    CHECK_EQ(lfu_create(1, &cache), LFU_OK);
    CHECK_EQ(lfu_redis_open(cache, NULL, &tier), LFU_REDIS_UNAVAILABLE);
    CHECK_TEXT(refused, "127.0.0.1 6379");
    tier_close();
}

static void bad_configurations_are_named(void)
{
    redis_start();
    config.port = redis.port;
    const lfu_redis_config good = config;
    char long_text[300] = {0};
    memset(long_text, 'x', sizeof long_text - 1);
#define REFUSES(change, message)                                                                   \
    (config = good, (change), check_open_fails(LFU_REDIS_INVALID_ARGUMENT, message))
    REFUSES(config.struct_size = 0, "struct_size");
    REFUSES(config.port = 65536 + good.port, "port");
    REFUSES(config.host = "", "host");
    REFUSES(config.host = long_text, "host");
    REFUSES(config.unix_socket = REDIS_SOCKET, "excludes");
    REFUSES((config.port = 0, config.unix_socket = long_text), "too long");
    REFUSES((config.port = 0, config.unix_socket = ""), "empty");
    REFUSES(config.user = "app", "password");
    REFUSES(config.prefix = NULL, "prefix");
    REFUSES(config.prefix_len = LFU_MAX_KEY_LEN + 1, "prefix");
    REFUSES(config.max_stale_ms = 9, "max_stale_ms");
    REFUSES(config.probe_ms = 4, "probe_ms");
    REFUSES(config.url = "redis://redis.test", "url excludes");
    REFUSES((config.port = 0, config.url = "redis://:a@redis.test", config.password = "b"),
            "excludes");
    REFUSES(config.tls_ca_file = "ca.crt", "rediss://");
    REFUSES(config.tls_key_file = "client.key", "tls_cert_file");
}

static void check_refused_in_silence(void)
{
    CHECK_EQ(lfu_redis_open(cache, &config, &tier), LFU_REDIS_INVALID_ARGUMENT);
    CHECK(!strstr(lfu_redis_last_error(), "sec") && !strstr(lfu_redis_last_error(), "ret"));
    CHECK(!*refused && look_ups == 0);
}

static void a_misplaced_password_reaches_neither_the_resolver_nor_a_message(void)
{
    const char *hosts[] = {"rediss://app:secret@redis.test:1", "app:secret@redis.test",
                           "app:secret", "redis.test,password=secret", "::1%a:secret"};
    const char *urls[] = {"app:secret@redis.test",
                          "redis://app:secret",
                          "redis://secret@redis.test",
                          "redis://app:12/secret@redis.test",
                          "redis://app:sec#ret@redis.test",
                          "redis://redis.test:1?password=sec@ret",
                          "redis://redis.test/secret",
                          "redis://app:sec%ret@redis.test",
                          "redis://app%3Asecret%40redis.test",
                          "unix:///a.sock?password=secret"};
    CHECK_EQ(lfu_create(1, &cache), LFU_OK);
    for (size_t i = 0; i < COUNT(hosts); i++) {
        config.host = hosts[i];
        check_refused_in_silence();
    }
    config.host = NULL;
    config.unix_socket = hosts[0];
    check_refused_in_silence();
    config.unix_socket = NULL;
    for (size_t i = 0; i < COUNT(urls); i++) {
        config.url = urls[i];
        check_refused_in_silence();
    }
    tier_close();
}

static void *allocate(void *context, size_t size)
{
    (void)context;
    return malloc(size);
}

static void deallocate(void *context, void *block)
{
    (void)context;
    free(block);
}

static bool went_through(lfu_redis_status status)
{
    CHECK(status == LFU_REDIS_OK || status == LFU_REDIS_NO_MEMORY);
    return status == LFU_REDIS_OK;
}

static lfu_redis_status get_two(void)
{
    const lfu_key keys[] = {{"k", 1}, {"missing", 7}};
    lfu_entry *entries[COUNT(keys)];
    lfu_redis_status statuses[COUNT(keys)];
    lfu_clear(cache);
    size_t handles = lfu_redis_get_many(tier, keys, COUNT(keys), entries, statuses);
    CHECK_EQ(handles, entries[0] != NULL);
    lfu_release(cache, entries[0]);
    return statuses[1] == LFU_REDIS_NOT_FOUND ? statuses[0] : statuses[1];
}

/* Fails the first allocation, then the second, and so on, until none is left to fail. */
static void every_allocation_may_fail(void)
{
    use_a_name();
    redis_start();
    redis_do("ACL SETUSER app on >secret ~* &* +@all");
    config.port = redis.port;
    config.user = "app";
    config.password = "secret";
    config.absent_ttl_ms = WAIT_LIMIT_MS;
    cache_config.alloc = allocate;
    cache_config.dealloc = deallocate;
    int failures = 0;
    for (int n = 1; countdown == 0; n++) {
        CHECK_EQ(lfu_create_with(&cache_config, &cache), LFU_OK);
        countdown = n;
        failures += !(went_through(lfu_redis_open(cache, &config, &tier)) &&
                      went_through(lfu_redis_set(tier, "k", 1, "v", 1, WAIT_LIMIT_MS)) &&
                      went_through(get_status("k")) && went_through(get_two()) &&
                      went_through(lfu_redis_remove(tier, "k", 1)));
        if (tier && countdown == 0) {
            CHECK_EQ(set("k", "after"), LFU_REDIS_OK);
            CHECK_TEXT(get("k"), "after");
        }
        tier_close();
    }
    countdown = 0; /* What runs at exit, such as a coverage dump, allocates too. */
    CHECK(failures >= 15);
}

static void a_connection_does_not_keep_the_buffer_of_a_large_reply(void)
{
    tier_open();
    redis_do("SETRANGE p:large %d x", 4 << 20);
    redis_do("SET p:small value");
    CHECK_EQ(get_status("large"), LFU_REDIS_OK);
    CHECK_TEXT(get("small"), "value");
    CHECK(sdslen(newest_reader->buf) + sdsavail(newest_reader->buf) < 1 << 20);
    CHECK_EQ(stats().connections, 2);
}

static void running_out_of_descriptors_is_named(void)
{
    tier_open();
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, limit.rlim_max}) == 0);
    lfu_redis_status status = set("k", "v");
    CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    CHECK_EQ(status, LFU_REDIS_NO_MEMORY);
    CHECK_CONTAINS(lfu_redis_last_error(), "Too many open files");
    CHECK_EQ(set("k", "v"), LFU_REDIS_OK);
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(each_address_of_a_name_is_tried),
        TEST(an_unknown_name_is_named),
        TEST(a_look_up_that_hangs_costs_a_timeout),
        TEST(reconnection_outlasts_a_name_server_that_hangs),
        TEST(the_default_is_the_usual_port_on_loopback),
        TEST(bad_configurations_are_named),
        TEST(a_misplaced_password_reaches_neither_the_resolver_nor_a_message),
        TEST(every_allocation_may_fail),
        TEST(a_connection_does_not_keep_the_buffer_of_a_large_reply),
        TEST(running_out_of_descriptors_is_named),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
