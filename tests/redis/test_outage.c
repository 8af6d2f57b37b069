/* Redis or the network fails. A hang, or a SIGPIPE, kills the test. */
#include "fixture.h"
#include "proxy.h"

#include <signal.h>
#include <string.h>

enum { TIMEOUT_MS = 100 };

static void check_every_call_fails(lfu_redis_status status, const char *message)
{
    CHECK_EQ(get_status("k"), status);
    CHECK_CONTAINS(lfu_redis_last_error(), message);
    CHECK_EQ(set("w", "v"), status);
    CHECK_CONTAINS(lfu_redis_last_error(), message);
    CHECK_EQ(lfu_redis_remove(tier, "w", 1), status);
    CHECK_CONTAINS(lfu_redis_last_error(), message);
}

static void opening_needs_redis(void)
{
    redis_start();
    instance_pause(&redis);
    config.timeout_ms = TIMEOUT_MS;
    check_open_fails(LFU_REDIS_TIMEOUT, "timed out");
    instance_kill(&redis);
    config.timeout_ms = WAIT_LIMIT_MS;
    check_open_fails(LFU_REDIS_UNAVAILABLE, "cannot connect to Redis at 127.0.0.1:");
    config.port = 0;
    config.unix_socket = "missing.sock";
    check_open_fails(LFU_REDIS_UNAVAILABLE, "missing.sock: No such file");
}

static void calls_fail_while_redis_is_down_and_work_after_a_restart(void)
{
    tier_open();
    warm("k", "old");
    instance_kill(&redis);
    AWAIT(stats().disconnects == 1);
    check_every_call_fails(LFU_REDIS_UNAVAILABLE, "Connection refused");
    CHECK_EQ(lfu_redis_health(tier), LFU_REDIS_UNAVAILABLE);
    redis_start();
    CHECK_EQ(get_status("k"), LFU_REDIS_NOT_FOUND);
    warm("k", "new");
}

static void a_write_skips_connections_that_redis_has_closed(void)
{
    config.unix_socket = REDIS_SOCKET; /* Where the end of a connection shows without delay. */
    tier_open();
    warm("k", "old");
    instance_kill(&redis);
    redis_start();
    CHECK_EQ(set("k", "after a restart"), LFU_REDIS_OK);
    settle();
    CHECK_EQ(set("k", "before a kill"), LFU_REDIS_OK);
    CHECK(redis_do("CLIENT KILL TYPE normal") >= 1);
    CHECK_EQ(set("k", "after a kill"), LFU_REDIS_OK);
}

static void a_paused_redis_costs_a_timeout(void)
{
    config.timeout_ms = config.max_stale_ms = TIMEOUT_MS;
    tier_open();
    warm("k", "value");
    instance_pause(&redis);
    sleep_ms(config.max_stale_ms);
    double start = now_ms();
    check_every_call_fails(LFU_REDIS_TIMEOUT, "timed out waiting for Redis at");
    CHECK(now_ms() - start >= 3 * TIMEOUT_MS);

    static const char large[32 << 20]; /* More than the socket holds. */
    CHECK_EQ(lfu_redis_set(tier, "w", 1, large, sizeof large, 0), LFU_REDIS_TIMEOUT);
    instance_resume(&redis);
    warm("k", "again");
}

static void a_dripping_reply_does_not_extend_the_timeout(void)
{
    config.timeout_ms = TIMEOUT_MS;
    proxy_open();
    redis_do("SETRANGE p:k %d x", 10 * TIMEOUT_MS);
    proxy_set(DATA, DRIP);
    CHECK_EQ(get_status("k"), LFU_REDIS_TIMEOUT);
}

static void a_late_reply_is_not_taken_for_the_next(void)
{
    config.timeout_ms = TIMEOUT_MS;
    proxy_open();
    redis_do("MSET p:a first p:b second");
    proxy_set(DATA, HOLD);
    CHECK_EQ(get_status("a"), LFU_REDIS_TIMEOUT);
    proxy_set_future(DATA, PASS);
    const char *text;
    AWAIT(strcmp(text = get("b"), lfu_redis_strerror(LFU_REDIS_TIMEOUT)) != 0);
    CHECK_TEXT(text, "second");
}

static void cut_the_idle_connection_at_its_next_reply(void)
{
    proxy_open();
    warm("k", "old");
    proxy_set(DATA, CUT);
    proxy_set_future(DATA, PASS);
}

static void a_read_is_repeated_when_its_connection_dies(void)
{
    cut_the_idle_connection_at_its_next_reply();
    CHECK_EQ(get_status("other"), LFU_REDIS_NOT_FOUND);
    CHECK_EQ(proxy_connections(DATA), 2);
}

static void a_write_is_not_repeated_but_drops_the_copy(void)
{
    cut_the_idle_connection_at_its_next_reply();
    proxy_set(LISTENER, HOLD);
    CHECK_EQ(set("k", "new"), LFU_REDIS_UNAVAILABLE);
    CHECK_EQ(proxy_connections(DATA), 1);
    CHECK_TEXT(get("k"), "new");
}

/* Redis hangs up at the header of a value above its limit, while we are still sending. */
static void writing_to_a_closed_connection_raises_no_sigpipe(void)
{
    config.unix_socket = REDIS_SOCKET;
    tier_open();
    redis_do("CONFIG SET proto-max-bulk-len 1mb");
    static const char large[8 << 20];
    CHECK_EQ(lfu_redis_set(tier, "k", 1, large, sizeof large, 0), LFU_REDIS_REFUSED);
    CHECK_CONTAINS(lfu_redis_last_error(), "invalid bulk length");
    CHECK_EQ(set("k", "small"), LFU_REDIS_OK);
}

static void replies_that_redis_does_not_give_are_errors(void)
{
    proxy_open();
    const char *replies[] = {"HTTP/1.1 400 Bad Request\r\n", "*0\r\n*0\r\n", "$x\r\n"};
    for (size_t i = 0; i < COUNT(replies); i++) {
        proxy_forge(DATA, replies[i]);
        check_every_call_fails(LFU_REDIS_PROTOCOL, "reply");
        char enough[160]; /* For each command of the listener's handshake. */
        snprintf(enough, sizeof enough, "%s%s%s", replies[i], replies[i], replies[i]);
        proxy_forge(LISTENER, enough);
        lfu_redis *second;
        CHECK_EQ(lfu_redis_open(cache, &config, &second), LFU_REDIS_PROTOCOL);
    }
    redis_do("SET p:k v");
    AWAIT(lfu_redis_health(tier) == LFU_REDIS_PROTOCOL);
}

static void messages_are_printable_and_quote_no_arguments(void)
{
    proxy_open();
    proxy_forge(DATA, "-LOADING \033[1mwait\r\n");
    CHECK_EQ(set("k", "v"), LFU_REDIS_UNAVAILABLE);
    CHECK_CONTAINS(lfu_redis_last_error(), ": LOADING ?[1mwait");
    proxy_forge(DATA, "-ERR unknown command 'SET', with args beginning with: 'secret'\r\n");
    CHECK_EQ(set("k", "secret"), LFU_REDIS_REFUSED);
    CHECK(!strstr(lfu_redis_last_error(), "secret"));

    lfu_redis *second;
    config.password = "secret";
    proxy_forge(LISTENER, "-WRONGPASS secret is not it\r\n+\r\n+\r\n+\r\n+\r\n");
    CHECK_EQ(lfu_redis_open(cache, &config, &second), LFU_REDIS_DENIED);
    CHECK(!strstr(lfu_redis_last_error(), "secret"));
}

/* The pauses are at least 5, 10, 20, 40, 80 and 160 ms. */
static void reconnection_backs_off(void)
{
    proxy_open();
    proxy_set(LISTENER, CUT);
    double start = now_ms();
    proxy_drop(LISTENER);
    AWAIT(proxy_connections(LISTENER) > 6);
    CHECK(now_ms() - start >= 315);
    proxy_set(LISTENER, PASS);
    warm("k", "value");
}

static void closing_interrupts_a_reconnection(void)
{
    proxy_open();
    proxy_set(LISTENER, HOLD);
    proxy_drop(LISTENER);
    AWAIT(proxy_held(LISTENER) > 0);
    tier_close();
}

static void ignore(int signal)
{
    (void)signal;
}

static void neither_a_signal_nor_cancellation_ends_a_call(void)
{
    CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore}, NULL) == 0);
    proxy_open();
    redis_do("SET p:k value");
    proxy_set(DATA, HOLD);
    struct getter getter;
    getter_start(&getter, "k");
    AWAIT(proxy_held(DATA) > 0);
    CHECK(pthread_kill(getter.thread, SIGUSR1) == 0 && pthread_cancel(getter.thread) == 0);
    proxy_set(DATA, PASS);
    CHECK_TEXT(getter_finish(&getter), "value");
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(opening_needs_redis),
        TEST(calls_fail_while_redis_is_down_and_work_after_a_restart),
        TEST(a_write_skips_connections_that_redis_has_closed),
        TEST(a_paused_redis_costs_a_timeout),
        TEST(a_dripping_reply_does_not_extend_the_timeout),
        TEST(a_late_reply_is_not_taken_for_the_next),
        TEST(a_read_is_repeated_when_its_connection_dies),
        TEST(a_write_is_not_repeated_but_drops_the_copy),
        TEST(writing_to_a_closed_connection_raises_no_sigpipe),
        TEST(replies_that_redis_does_not_give_are_errors),
        TEST(messages_are_printable_and_quote_no_arguments),
        TEST(reconnection_backs_off),
        TEST(closing_interrupts_a_reconnection),
        TEST(neither_a_signal_nor_cancellation_ends_a_call),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
