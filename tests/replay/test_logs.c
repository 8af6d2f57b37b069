/* These tests cover the readers of access logs and of Redis's MONITOR output. */
#include "support.h"

#define LOG AS(.format = FORMAT_ACCESS_LOG)
#define MONITOR AS(.format = FORMAT_MONITOR)
#define DETECTED AS(.detect = true)

#define WHEN "[07/Mar/2025:10:15:00 -0500] "
#define WHO "198.51.100.7 - - " WHEN
#define GET_A WHO "\"GET /a HTTP/1.1\" 200 10\n"
#define AT "1741360500.000123 [0 127.0.0.1:50412] "
#define GET_K AT "\"GET\" \"k\"\n"

Test(access_log, each_dialect_gives_its_target_and_size)
{
    static const char *const lines[] = {
        WHO "\"GET /x?y=1 HTTP/1.1\" 200 42",
        WHO "\"GET /x?y=1 HTTP/2.0\" 404 42 \"https://example.org/\" \"Agent/1.0 (a; b)\"",
        WHO "\"GET /x?y=1 HTTP/1.1\" 200 42 \"-\" \"Age",
        WHO "\"GET /x?y=1 HTTP/1.1\" 200 42 \"-\" \"-\" \"203.0.113.9\" 0.003",
        WHO "\"GET /x?y=1\" 200 42",
        "example.org:443 2001:db8::1 - Some User " WHEN "\"GET /x?y=1 HTTP/1.1\" 200 42",
        "Mar  7 10:15:00 web nginx[81]: " WHO "\"GET /x?y=1 HTTP/1.1\" 200 42",
        "[::1] - - [2025-03-07T10:15:00+00:00] \"GET /x?y=1 HTTP/1.1\" 200 42",
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        struct bytes file = {lines[i], strlen(lines[i])};
        expect_requests(LOG, file, "/x?y=1=42|");
        expect_requests(DETECTED, file, "/x?y=1=42|");
    }
}

Test(access_log, a_target_may_hold_spaces_and_quotes)
{
    expect_requests(LOG,
                    BYTES(WHO "\"GET /a b HTTP/1.0\" 200 1\n" WHO
                              "\"GET /\\\" 200 9 \\\\ HTTP/1.0\" 200 2\n" WHO
                              "\"GET /old\" HTTP/1.0\" 404 -\n"),
                    "/a b=1|/\\\" 200 9 \\\\=2|/old\"=0|");
}

Test(access_log, only_a_get_is_a_request)
{
    expect_requests(LOG,
                    BYTES(WHO "\"POST /a HTTP/1.1\" 200 1\n" WHO "\"HEAD /a HTTP/1.1\" 200 0\n" WHO
                              "\"GETS /a HTTP/1.1\" 501 1\n" WHO "\"-\" 408 -\n" WHO
                              "\"\" 400 0\n" WHO "\"\\x16\\x03\\x01\" 400 157\n" GET_A),
                    "/a=10|");
    expect_error(LOG, BYTES(WHO "\"PUT /a HTTP/1.1\" 200 1\n"), "no requests, since only reads");
}

Test(access_log, a_damaged_line_is_skipped_and_counted)
{
    static const char *const lines[] = {
        "198.51.100.7 - - [07/Mar",
        WHO "\"GET /b HT",
        WHO "\"GET /b HTTP/1.1\" 200",
        WHO "\"GET /b HTTP/1.1\" 200 1x",
        WHO "\"GET /b\\",
        "\1\2\3",
        WHO "\"GET /b" WHO "\"GET /c HTTP/1.1\" 200 10",
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        expect_requests(DETECTED, repeat("", lines[i], 1, "\n" GET_A GET_A),
                        "/a=10|/a=10|1 damaged");
    expect_requests(DETECTED, BYTES("\0\0\0\0" GET_A), "/a=10|");
}

Test(access_log, a_line_past_the_limit_is_one_damaged_line)
{
    const size_t lengths[] = {TEXT_LINE_MAX + 1, (size_t)3 * TEXT_LINE_MAX};
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        expect_requests(DETECTED, repeat(GET_A, "x", lengths[i], "\r\n" GET_A),
                        "/a=10|/a=10|1 damaged");
}

Test(access_log, many_damaged_lines_are_an_error)
{
    const char *good = repeat("", GET_A, 190, "").data;
    cr_expect(strstr(read_trace(LOG, repeat(good, "junk\n", 10, "")), "|10 damaged"));
    expect_error(LOG, repeat(good, "junk\n", 11, ""),
                 "line 191: this is the first of 11 lines in 201");
    expect_error(DETECTED, BYTES(GET_A "junk\njunk\n"), "line 2: this is the first of 2 lines");
    /* A file of another kind is refused long before its end. */
    expect_error(LOG, repeat("", "junk\n", 50000, ""), "10000 lines in 10000");
}

Test(logs, an_explicit_format_or_raw_turns_detection_off)
{
    const char *line = WHO "\"GET /a HTTP/1.1\" 200 10|";
    expect_requests(AS(.format = FORMAT_LINES), BYTES(GET_A), line);
    expect_requests(AS(.detect = true, .raw = true), BYTES(GET_A), line);
    expect_requests(DETECTED, BYTES("OK\n/a\n"), "OK|/a|");
}

Test(logs, are_recognised_in_any_encoding)
{
    expect_requests(DETECTED, encode("UTF-16", BYTES(GET_A "\r\n" GET_A)), "/a=10|/a=10|");
    expect_requests(DETECTED, BYTES("\xef\xbb\xbfOK\r\n" GET_K), "k|");
}

Test(monitor, commands_read_write_and_delete_their_keys)
{
    expect_requests(
        DETECTED,
        BYTES("OK\n" AT "\"get\" \"a\"\n" AT "\"MGET\" \"a\" \"b\"\n" AT
              "\"SET\" \"a\" \"v w\" \"EX\" \"9\"\n" AT "\"MSET\" \"c\" \"1\" \"d\" \"\"\n" AT
              "\"HGET\" \"h\" \"field\"\n" AT "\"HDEL\" \"h\" \"field\"\n" AT
              "\"UNLINK\" \"a\" \"b\"\n" AT "\"GETDEL\" \"c\"\n" AT "\"RENAME\" \"d\" \"e\"\n" AT
              "\"PTTL\" \"e\"\n" AT "\"PING\"\n" AT "\"DISCARD\"\n" AT "\"FLUSHALL\"\n"),
        "a|a|b|write a|write c|write d|h|write h|delete a|delete b|take c|delete d|"
        "write e|delete *|");
}

Test(monitor, any_client_will_do)
{
    expect_requests(DETECTED,
                    BYTES("+OK\r\n+1.5 [0 [::1]:6000] \"GET\" \"a\"\r\n"
                          "1.6 [0 lua] \"GET\" \"b\"\n"
                          "1.7 [0 unix:/run/redis.sock] \"GET\" \"c\"\n"),
                    "a|b|c|");
}

Test(monitor, keys_keep_their_escapes_and_their_database)
{
    expect_requests(MONITOR,
                    BYTES(AT "\"MGET\" \"a\\\" \\\"b\" \"\\\\\" \"\\x00\" \"\"\n"
                             "1.5 [12 lua] \"MGET\" \"a\" \"\" \"b\"\n"),
                    "a\\\" \\\"b|\\\\|\\x00|0\"|12\"a|12\"|12\"b|");
}

Test(monitor, flushing_one_of_several_databases_keeps_the_others)
{
    expect_requests(MONITOR, BYTES(GET_K AT "\"FLUSHDB\"\n"), "k|delete *|");
    expect_requests(MONITOR, BYTES(GET_K "1.5 [1 lua] \"FLUSHDB\"\n"), "k|");
}

Test(monitor, a_line_that_is_cut_counts_only_if_its_keys_are_whole)
{
    expect_requests(MONITOR, BYTES(GET_K AT "\"MGET\" \"a\" \"b"), "k|1 damaged");
    expect_requests(MONITOR, BYTES(GET_K AT "\"GET\""), "k|1 damaged");
    expect_requests(MONITOR, BYTES(GET_K "Error: Server closed the connection\n"), "k|1 damaged");
    expect_requests(DETECTED,
                    repeat(AT "\"SET\" \"k\" \"", "v", (size_t)2 * TEXT_LINE_MAX, "\"\n" GET_K),
                    "write k|k|");
}
