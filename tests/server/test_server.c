/* lfu-server on SQLite, from outside. In a sanitizer's build, a leak or a race in the server fails
 * the test that stops it. */
#include "client.h"

#include <signal.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

static void with_server(void (*check)(const struct server *), const char *workers)
{
    struct server server = server_start("--workers", workers);
    check(&server);
    server_stop(&server, SIGTERM);
}

static void keys_are_stored_read_and_deleted(void)
{
    with_server(check_routes, "1");
}

static void keys_and_bodies_are_any_bytes(void)
{
    with_server(check_binary_data, "2");
}

static void a_read_after_an_acknowledged_write_is_never_older(void)
{
    with_server(check_reads_follow_writes, "8");
}

static void send_text(int fd, const char *text)
{
    CHECK(send_all(fd, text, strlen(text)));
}

static sqlite3 *run_sql(const char *sql)
{
    sqlite3 *db;
    CHECK_EQ(sqlite3_open("kv.db", &db), SQLITE_OK);
    CHECK_EQ(sqlite3_exec(db, sql, NULL, NULL, NULL), SQLITE_OK);
    return db;
}

static void a_burst_on_a_cold_key_reads_the_database_once(void)
{
    struct server server = server_start("--db", "kv.db");
    int fds[32];
    for (size_t i = 0; i < COUNT(fds); i++) {
        fds[i] = connect_loopback(server.port);
        CHECK_EQ(http_metric(fds[i], "lfu_database_reads_total"), 0);
    }
    CHECK_EQ(http(fds[0], "PUT", "/kv/cold", "value").status, 204);

    /* A slow view holds up the first read while the other workers miss too. The result does not
     * depend on that, which only makes the overlap likely. */
    sqlite3_close(
        run_sql("ALTER TABLE kv RENAME TO rows; CREATE VIEW kv AS SELECT * FROM rows WHERE "
                "(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < "
                "200000) SELECT count(*) FROM n)"));
    for (size_t i = 0; i < COUNT(fds); i++)
        http_send(fds[i], "GET", "/kv/cold", NULL, 0);
    for (size_t i = 0; i < COUNT(fds); i++)
        CHECK_TEXT(http_receive(fds[i]).body, "value");
    CHECK_EQ(http_metric(fds[0], "lfu_database_reads_total"), 1);
    server_stop(&server, SIGTERM);
}

/* With one worker, which a wait for the lock would hold up. */
static struct server start_on_a_file(void)
{
    return server_start_with((const char *[]){"--db=kv.db", "--workers=1", NULL});
}

static void store_two_keys(int fd)
{
    CHECK_EQ(http(fd, "PUT", "/kv/cached", "one").status, 204);
    CHECK_EQ(http(fd, "PUT", "/kv/uncached", "two").status, 204);
    CHECK_TEXT(http(fd, "GET", "/kv/cached", NULL).body, "one");
}

static void check_reads_go_on(int fd)
{
    CHECK_TEXT(http(fd, "GET", "/kv/cached", NULL).body, "one");
    CHECK_TEXT(http(fd, "GET", "/kv/uncached", NULL).body, "two");
    CHECK_EQ(http(fd, "GET", "/kv/missing", NULL).status, 404);
}

static void a_reader_of_the_file_holds_up_nothing(void)
{
    struct server server = start_on_a_file();
    int fd = connect_loopback(server.port);
    store_two_keys(fd);
    sqlite3 *lock = run_sql("BEGIN; SELECT count(*) FROM kv");
    CHECK_EQ(http(fd, "PUT", "/kv/new", "three").status, 204);
    check_reads_go_on(fd);
    sqlite3_close(lock);
    server_stop(&server, SIGTERM);
}

/* Had the write kept the worker until it gave up, it could not succeed afterwards. */
static void check_a_write_waits_aside(const struct server *server, sqlite3 *lock)
{
    int reader = connect_loopback(server->port), writer = connect_loopback(server->port);
    http_send(writer, "PUT", "/kv/new", "three", 5);
    sleep_ms(100);
    check_reads_go_on(reader);
    CHECK_EQ(recv(writer, &(char){0}, 1, MSG_DONTWAIT), -1);
    sqlite3_close(lock);
    CHECK_EQ(http_receive(writer).status, 204);
    CHECK_TEXT(http(reader, "GET", "/kv/new", NULL).body, "three");
}

static void a_writer_of_the_file_holds_up_only_writes(void)
{
    struct server server = start_on_a_file();
    int fd = connect_loopback(server.port);
    store_two_keys(fd);
    check_a_write_waits_aside(&server, run_sql("BEGIN EXCLUSIVE"));

    sqlite3 *lock = run_sql("BEGIN EXCLUSIVE");
    http_send(connect_loopback(server.port), "DELETE", "/kv/new", NULL, 0);
    sleep_ms(100);
    server_stop(&server, SIGTERM);
    sqlite3_close(lock);
}

static void so_does_a_reader_that_keeps_the_file_from_getting_its_log(void)
{
    sqlite3 *lock = run_sql("CREATE TABLE kv (key BLOB PRIMARY KEY, value BLOB NOT NULL);"
                            "INSERT INTO kv VALUES (CAST('cached' AS BLOB), 'one'),"
                            "                      (CAST('uncached' AS BLOB), 'two');"
                            "BEGIN; SELECT count(*) FROM kv");
    struct server server = start_on_a_file();
    check_a_write_waits_aside(&server, lock);
    server_stop(&server, SIGTERM);
}

static void writes_that_stay_locked_out_fail_together(void)
{
    struct server server = start_on_a_file();
    sqlite3 *lock = run_sql("BEGIN EXCLUSIVE");
    int fds[20]; /* One after another, they would outlast the test. */
    for (size_t i = 0; i < COUNT(fds); i++)
        http_send(fds[i] = connect_loopback(server.port), "PUT", "/kv/a", "x", 1);
    for (size_t i = 0; i < COUNT(fds); i++)
        CHECK_EQ(http_receive(fds[i]).status, 500);
    CHECK_CONTAINS(file_text(server.log), "the database is locked");
    sqlite3_close(lock);
    server_stop(&server, SIGTERM);
}

static bool is_served(int fd)
{
    char start[13] = "";
    send_all(fd, "GET /kv/a HTTP/1.1\r\nHost: x\r\n\r\n", 31);
    recv(fd, start, sizeof start - 1, MSG_WAITALL);
    close(fd);
    return strcmp(start, "HTTP/1.1 404") == 0;
}

static void check_connection_limit(const struct server *server, int limit)
{
    int first = connect_loopback(server->port), last = first;
    CHECK_EQ(http(first, "GET", "/kv/a", NULL).status, 404);
    for (int i = 1; i < limit; i++)
        CHECK_EQ(http(last = connect_loopback(server->port), "GET", "/kv/a", NULL).status, 404);
    struct response refusal = http_receive(connect_loopback(server->port));
    CHECK_EQ(refusal.status, 503);
    CHECK_TEXT(refusal.body, "Too many connections\n");
    char message[64];
    snprintf(message, sizeof message, "the limit of %d connections", limit);
    CHECK_CONTAINS(file_text(server->log), message);
    CHECK_EQ(http_metric(first, "lfu_refused_connections_total"), 1);
    close(last);
    AWAIT(is_served(connect_loopback(server->port)));
    server_stop(server, SIGTERM);
}

static void a_connection_past_the_limit_is_refused_and_logged(void)
{
    struct server server = server_start("--max-connections", "3");
    check_connection_limit(&server, 3);

    /* The server raises the usual soft limit on files for itself. */
    struct rlimit files;
    CHECK(getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_max >= 1100);
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){1024, 1100}) == 0);
    server = server_start(NULL, NULL);
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){1100, 1100}) == 0);
    check_connection_limit(&server, 1020);
}

static void the_limit_fits_the_files_that_the_server_may_open(void)
{
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){100, 100}) == 0);
    struct server server = server_start(NULL, NULL);
    AWAIT(strstr(file_text(server.log), "allows only 52 connections"));
    check_connection_limit(&server, 52);
}

/* Gives false if the server hangs up first. */
static bool put_chunked(int fd, size_t len)
{
    static const char chunk[65536];
    send_text(fd, "PUT /kv/a HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n");
    for (size_t n = 1; n; len -= n) {
        n = len < sizeof chunk ? len : sizeof chunk;
        char head[24];
        if (!send_all(fd, head, (size_t)snprintf(head, sizeof head, "%zx\r\n", n)) ||
            !send_all(fd, chunk, n) || !send_all(fd, "\r\n", 2))
            return false;
    }
    return true;
}

static void a_body_above_the_limit_is_refused(void)
{
    struct server server = server_start(NULL, NULL);
    int fd = connect_loopback(server.port);
    CHECK(put_chunked(fd, MAX_BODY));
    CHECK_EQ(http_receive(fd).status, 204);
    CHECK(put_chunked(fd, MAX_BODY + 1));
    CHECK_EQ(http_receive(fd).status, 413);

    int announced = connect_loopback(server.port);
    send_text(announced, "PUT /kv/a HTTP/1.1\r\nHost: x\r\nContent-Length: 1048577\r\n\r\n");
    struct response response = http_receive(announced);
    CHECK_EQ(response.status, 413);
    CHECK_CONTAINS(response.body, "1048576 bytes");

    CHECK(!put_chunked(connect_loopback(server.port), (size_t)256 * MAX_BODY));
    CHECK_EQ(http(connect_loopback(server.port), "GET", "/kv/a", NULL).body_len, MAX_BODY);
    server_stop(&server, SIGTERM);
}

static void a_part_of_a_value_is_refused(void)
{
    struct server server = server_start(NULL, NULL);
    int fd = connect_loopback(server.port);
    CHECK_EQ(http(fd, "PUT", "/kv/a", "whole").status, 204);
    send_text(fd, "PUT /kv/a HTTP/1.1\r\nHost: x\r\nContent-Range: bytes 1-2/5\r\n"
                  "Content-Length: 2\r\n\r\nab");
    CHECK_EQ(http_receive(fd).status, 400);
    CHECK_TEXT(http(fd, "GET", "/kv/a", NULL).body, "whole");
    server_stop(&server, SIGTERM);
}

static int put_key_of(const struct server *server, int len)
{
    static char request[34000];
    snprintf(request, sizeof request,
             "PUT /kv/%0*d HTTP/1.1\r\nHost: x\r\nContent-Length: 1\r\n\r\nv", len, 0);
    int fd = connect_loopback(server->port);
    send_text(fd, request);
    return http_receive(fd).status;
}

static void a_key_above_the_limit_is_refused(void)
{
    struct server server = server_start(NULL, NULL);
    CHECK_EQ(put_key_of(&server, 30000), 204);
    CHECK_EQ(put_key_of(&server, 33000), 414);
    server_stop(&server, SIGTERM);
}

static void metrics_count_in_prometheus_format(void)
{
    struct server server = server_start("--bind", "127.0.0.1");
    int fd = connect_loopback(server.port);
    http(fd, "PUT", "/kv/a", "value");
    for (int i = 0; i < 4; i++)
        http(fd, "GET", "/kv/a", NULL);
    http(fd, "GET", "/kv/missing", NULL);
    struct response response = http(fd, "GET", "/metrics", NULL);
    CHECK_CONTAINS(response.headers, "Content-Type: text/plain; version=0.0.4\r\n");
    CHECK_CONTAINS(response.body, "# HELP lfu_hits_total ");
    CHECK_CONTAINS(response.body, "\n# TYPE lfu_hits_total counter\nlfu_hits_total 3\n");
    CHECK_CONTAINS(response.body, "\n# TYPE lfu_entries gauge\nlfu_entries 1\n");
    CHECK_EQ(http_metric(fd, "lfu_misses_total"), 2);
    CHECK_EQ(http_metric(fd, "lfu_loads_total"), 2);
    CHECK_EQ(http_metric(fd, "lfu_database_reads_total"), 2);
    CHECK_EQ(http_metric(fd, "lfu_size_bytes"), strlen("a") + strlen("value"));
    server_stop(&server, SIGTERM);
}

static void the_cache_stays_within_its_memory(void)
{
    static const char value[20000];
    struct server server = server_start("--max-memory", "1M");
    int fd = connect_loopback(server.port);
    for (int i = 0; i < 200; i++) {
        char path[16];
        snprintf(path, sizeof path, "/kv/%d", i);
        http_send(fd, "PUT", path, value, sizeof value);
        CHECK_EQ(http_receive(fd).status, 204);
        CHECK_EQ(http(fd, "GET", path, NULL).body_len, sizeof value);
        CHECK(http_metric(fd, "lfu_memory_bytes") <= 1 << 20);
    }
    CHECK(http_metric(fd, "lfu_size_bytes") > 1 << 19 &&
          http_metric(fd, "lfu_evictions_total") > 0);
    /* Values that cannot be cached are still served. */
    check_binary_data(&server);
    server_stop(&server, SIGTERM);
}

static void the_memory_limit_has_a_default_and_takes_suffixes(void)
{
    const struct {
        const char *text;
        long long bytes;
    } sizes[] = {{NULL, 64 << 20},
                 {"131072", 131072},
                 {"128k", 128 << 10},
                 {"3MB", 3 << 20},
                 {"5GiB", 5LL << 30}};
    for (size_t i = 0; i < COUNT(sizes); i++) {
        struct server server = server_start(sizes[i].text ? "--max-memory" : NULL, sizes[i].text);
        CHECK_EQ(http_metric(connect_loopback(server.port), "lfu_max_memory_bytes"),
                 sizes[i].bytes);
        server_stop(&server, SIGTERM);
    }
    const char *bad[] = {
        "", "M", "-1M", "1.5G", "1T", "1MM", "999999iB", "17179869184G", "18446744073709551616"};
    for (size_t i = 0; i < COUNT(bad); i++)
        server_refuses(2, "is not a size", "--port=0", "--max-memory", bad[i], NULL);
    server_refuses(2, "'64' is below the least, 128K", "--port=0", "--max-memory=64", NULL);
    server_refuses(2, "'0' is below", "--port=0", "--max-memory=0", NULL);
}

static void a_file_survives_a_restart(void)
{
    struct server server = server_start("--db", "kv.db");
    CHECK_EQ(http(connect_loopback(server.port), "PUT", "/kv/a", "kept").status, 204);
    server_stop(&server, SIGINT);
    server = server_start("--db", "kv.db");
    CHECK_TEXT(http(connect_loopback(server.port), "GET", "/kv/a", NULL).body, "kept");
    server_stop(&server, SIGTERM);
}

static void a_database_error_is_a_500_and_is_logged(void)
{
    struct server server = server_start("--db", "kv.db");
    sqlite3_close(run_sql("DROP TABLE kv"));
    int fd = connect_loopback(server.port);
    CHECK_EQ(http(fd, "GET", "/kv/a", NULL).status, 500);
    CHECK_EQ(http(fd, "PUT", "/kv/a", "x").status, 500);
    CHECK_EQ(http(fd, "DELETE", "/kv/a", NULL).status, 500);
    CHECK_CONTAINS(file_text(server.log), "no such table");
    server_stop(&server, SIGTERM);
}

static void sigterm_ends_requests_in_every_state(void)
{
    static const char body[MAX_BODY];
    struct server server = server_start(NULL, NULL);
    int idle = connect_loopback(server.port), unread = connect_loopback(server.port);
    http_send(idle, "PUT", "/kv/large", body, sizeof body);
    CHECK_EQ(http_receive(idle).status, 204);
    send_text(connect_loopback(server.port), "GET /kv/la");
    send_text(connect_loopback(server.port),
              "PUT /kv/a HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nhalf");
    /* More than the socket holds, so that one response stays unsent, with its handle. */
    for (int i = 0; i < 32; i++)
        http_send(unread, "GET", "/kv/large", NULL, 0);
    CHECK_EQ(recv(unread, &(char){0}, 1, 0), 1);
    CHECK_EQ(http(idle, "DELETE", "/kv/large", NULL).status, 204);
    server_stop(&server, SIGTERM);
}

static void bad_arguments_are_named(void)
{
    server_refuses(0, "usage: lfu-server", "--help", NULL);
    server_refuses(2, "--port: is required", NULL);
    const char *ports[] = {"", "-1", "65536", "0x", " 0", "18446744073709551617"};
    for (size_t i = 0; i < COUNT(ports); i++)
        server_refuses(2, "is not a number from 0 to 65535", "--port", ports[i], NULL);
    server_refuses(2, "--workers: '0'", "--port=0", "--workers=0", NULL);
    server_refuses(2, "--workers: '257'", "--port=0", "--workers=257", NULL);
    server_refuses(2, "--colour", "--port=0", "--colour", NULL);
    server_refuses(2, "--db: needs a value", "--port=0", "--db", NULL);
    server_refuses(2, "-x: unknown flag", "--port=0", "-xy", NULL);
    server_refuses(2, "--max-connections: '0'", "--port=0", "--max-connections=0", NULL);
    server_refuses(2, "extra: unexpected argument", "--port=0", "extra", NULL);
    server_refuses(2, "the file name is empty", "--port=0", "--db=", NULL);
    server_refuses(2, "expected HOST:PORT", "--port=0", "--redis=nothing", NULL);
    server_refuses(2, "expected HOST:PORT", "--port=0", "--re=nothing", NULL);
    uint16_t port;
    bind_loopback(&port);
    char redis[32];
    snprintf(redis, sizeof redis, "--redis=127.0.0.1:%d", port);
    server_refuses(2, "cannot be used with", "--port=0", "--db=a", redis, NULL);
    server_refuses(2, "'nowhere' is not an IP address", "--port=0", "--bind=nowhere", NULL);
    server_refuses(1, "cannot open missing/kv.db", "--port=0", "--db=missing/kv.db", NULL);

    FILE *file = fopen("notes.txt", "we");
    CHECK(file && fputs("These are not tables.\n", file) >= 0 && fclose(file) == 0);
    server_refuses(1, "not a database", "--port=0", "--db=notes.txt", NULL);
}

static void a_port_in_use_is_named(void)
{
    struct server server = server_start(NULL, NULL);
    char port[8], message[80];
    snprintf(port, sizeof port, "%d", server.port);
    snprintf(message, sizeof message, "port %s: Address", port);
    server_refuses(1, message, "--port", port, NULL);
    server_stop(&server, SIGTERM);
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(writes_that_stay_locked_out_fail_together),
        TEST(keys_are_stored_read_and_deleted),
        TEST(keys_and_bodies_are_any_bytes),
        TEST(a_read_after_an_acknowledged_write_is_never_older),
        TEST(a_burst_on_a_cold_key_reads_the_database_once),
        TEST(a_reader_of_the_file_holds_up_nothing),
        TEST(a_writer_of_the_file_holds_up_only_writes),
        TEST(so_does_a_reader_that_keeps_the_file_from_getting_its_log),
        TEST(a_connection_past_the_limit_is_refused_and_logged),
        TEST(the_limit_fits_the_files_that_the_server_may_open),
        TEST(a_body_above_the_limit_is_refused),
        TEST(a_part_of_a_value_is_refused),
        TEST(a_key_above_the_limit_is_refused),
        TEST(metrics_count_in_prometheus_format),
        TEST(the_cache_stays_within_its_memory),
        TEST(the_memory_limit_has_a_default_and_takes_suffixes),
        TEST(a_file_survives_a_restart),
        TEST(a_database_error_is_a_500_and_is_logged),
        TEST(sigterm_ends_requests_in_every_state),
        TEST(bad_arguments_are_named),
        TEST(a_port_in_use_is_named),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
